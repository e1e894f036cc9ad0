id: mmpw_array
label: Antenna Array
category: '[mmPW]'
flags: [show_id, python]
parameters:
- id: scenario
  label: Scenario file
  dtype: file_open
  default: ''
  hide: ${ 'none' if scenario else 'part' }
- id: subarrays
  label: Subarrays
  dtype: int
  default: '2'
  hide: ${ 'all' if scenario else 'none' }
- id: elements
  label: Elements in each
  dtype: int
  default: '16'
  hide: ${ 'all' if scenario else 'none' }
- id: spacing
  label: Spacing (wavelengths)
  dtype: real
  default: '0.5'
  hide: ${ 'all' if scenario else 'part' }
- id: beams
  label: Beams (degrees)
  dtype: real_vector
  default: '[0, 20]'
  hide: ${ 'all' if scenario else 'none' }
- id: adjacent_db
  label: Adjacent coupling (dB)
  dtype: real
  default: '-10'
  hide: ${ 'all' if scenario else 'none' }
- id: decay
  label: Decay exponent
  dtype: real
  default: '2'
  hide: ${ 'all' if scenario else 'part' }
value: ${ mmpw.load_scenario(scenario).array if scenario else mmpw.AntennaArray.uniform(subarrays, elements,
  spacing, beams, adjacent_db, decay) }
asserts:
- ${ scenario or len(beams) == subarrays }
- ${ scenario or adjacent_db <= 0 }
templates:
  imports: from gnuradio import mmpw
  var_make: self.${id} = ${id} = mmpw.load_scenario(${scenario}).array if ${scenario} else mmpw.AntennaArray.uniform(${subarrays},
    ${elements}, ${spacing}, ${beams}, ${adjacent_db}, ${decay})
  callbacks:
  - self.set_${id}(mmpw.load_scenario(${scenario}).array if ${scenario} else mmpw.AntennaArray.uniform(${subarrays},
    ${elements}, ${spacing}, ${beams}, ${adjacent_db}, ${decay}))
documentation: |
  K subarrays of S elements on one line, their beams, and the coupling between elements. Type
  this block's ID into the Array field of the other blocks.

  Coupled power falls as distance to the power of minus the decay exponent. Beams and coupling
  may change while the flowgraph runs.

  Name a scenario file to take all of this from there instead.
file_format: 1
