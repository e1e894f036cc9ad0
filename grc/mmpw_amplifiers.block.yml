id: mmpw_amplifiers
label: Amplifier Bank
category: '[mmPW]'
flags: [show_id, python]
parameters:
- id: scenario
  label: Scenario file
  dtype: file_open
  default: ''
  hide: ${ 'none' if scenario else 'part' }
- id: array
  label: Array
  dtype: raw
  default: mmpw.default.array
  hide: ${ 'all' if scenario else 'none' }
- id: file
  label: Bank file
  dtype: file_open
  default: ''
  hide: ${ 'all' if scenario else 'part' }
- id: first
  label: First amplifier
  dtype: int
  default: '0'
  hide: ${ 'all' if scenario else 'part' }
- id: memory
  label: Memory
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'all' if scenario else 'none' }
- id: reverse_db
  label: Reverse gain (dB)
  dtype: real
  default: '-10'
  hide: ${ 'all' if scenario else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '1'
  hide: ${ 'all' if scenario else 'part' }
value: ${ mmpw.load_scenario(scenario).amplifiers if scenario else (mmpw.load_amplifiers(file) if file
  else mmpw.synthetic_bank(first + array.size, seed)).in_array(array.size, first, memory, reverse_db)
  }
asserts:
- ${ first >= 0 }
- ${ seed >= 0 }
templates:
  imports: from gnuradio import mmpw
  var_make: self.${id} = ${id} = mmpw.load_scenario(${scenario}).amplifiers if ${scenario} else (mmpw.load_amplifiers(${file})
    if ${file} else mmpw.synthetic_bank(${first} + ${array}.size, ${seed})).in_array(${array}.size, ${first},
    ${memory}, ${reverse_db})
  callbacks:
  - self.set_${id}(mmpw.load_scenario(${scenario}).amplifiers if ${scenario} else (mmpw.load_amplifiers(${file})
    if ${file} else mmpw.synthetic_bank(${first} + ${array}.size, ${seed})).in_array(${array}.size, ${first},
    ${memory}, ${reverse_db}))
documentation: |
  One dual-input amplifier for each element of the array, from a bank file (.json from gr-mmpw
  identify, or Lund's .mat). With no file they are synthetic, drawn from the seed.

  The reverse gain is that of the wave that enters an amplifier's output.

  Name a scenario file to take all of this from there instead.
file_format: 1
