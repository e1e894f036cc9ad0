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
- id: model
  label: Built-in model
  dtype: string
  default: polynomial
  options: [polynomial, doherty]
  option_labels: [Polynomial, Doherty]
  hide: ${ 'all' if scenario or file else 'part' if model == 'polynomial' else 'none' }
- id: slow_memory
  label: Heat and traps
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [As the model has them, 'Yes']
  hide: ${ 'all' if scenario else 'none' if slow_memory else 'part' }
- id: rate
  label: Sample rate (Hz)
  dtype: real
  default: '0'
  hide: ${ 'all' if scenario else 'part' }
value: ${ mmpw.load_scenario(scenario).amplifiers if scenario else mmpw.amplifiers_for(array.size,
    rate, file=file, model=model, first=first, memory=memory, slow_memory=slow_memory or None,
    reverse_gain_db=reverse_db, seed=seed) }
asserts:
- ${ first >= 0 }
- ${ seed >= 0 }
- ${ rate >= 0 }
templates:
  imports: from gnuradio import mmpw
  var_make: self.${id} = ${id} = mmpw.load_scenario(${scenario}).amplifiers if ${scenario} else mmpw.amplifiers_for(${array}.size,
    ${rate}, file=${file}, model=${model}, first=${first}, memory=${memory}, slow_memory=${slow_memory} or None,
    reverse_gain_db=${reverse_db}, seed=${seed})
  callbacks:
  - self.set_${id}(mmpw.load_scenario(${scenario}).amplifiers if ${scenario} else mmpw.amplifiers_for(${array}.size,
    ${rate}, file=${file}, model=${model}, first=${first}, memory=${memory}, slow_memory=${slow_memory} or None,
    reverse_gain_db=${reverse_db}, seed=${seed}))
documentation: |
  One dual-input amplifier for each element of the array, from a bank file (.json from gr-mmpw
  identify or bank, or Lund's .mat). With no file they are built in, and drawn from the seed:
  polynomials, or Doherty amplifiers.

  The reverse gain is that of the wave that enters an amplifier's output. For a Doherty amplifier,
  or any from load-pull data, it is the isolator's.

  Heat and traps are slow memory. "Yes" gives made-up ones to a model that has none. A file's own
  come with its memory.

  A model that was measured at another sample rate is resampled to this one. With 0 it keeps its own.

  Name a scenario file to take all of this from there instead.
file_format: 1
