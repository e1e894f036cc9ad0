id: mmpw_radio
label: Radio Settings
category: '[mmPW]'
flags: [show_id, python]
parameters:
- id: scenario
  label: Scenario file
  dtype: file_open
  default: ''
  hide: ${ 'none' if scenario else 'part' }
- id: angle
  label: Receiver angle (degrees)
  dtype: real
  default: '0'
  hide: ${ 'all' if scenario else 'none' }
- id: full_scale
  label: Drive at full scale
  dtype: real
  default: '2.75'
  hide: ${ 'all' if scenario else 'none' }
- id: max_power_db
  label: Mean power limit (dB)
  dtype: real
  default: '0'
  hide: ${ 'all' if scenario else 'none' }
- id: max_delay
  label: Longest delay (samples)
  dtype: int
  default: '1000000'
  hide: ${ 'all' if scenario else 'part' }
- id: elevation
  label: Receiver elevation (degrees)
  dtype: real
  default: '0'
  hide: ${ 'all' if scenario else 'none' if elevation else 'part' }
value: ${ mmpw.load_scenario(scenario).radio if scenario else mmpw.RadioSettings(angle, full_scale, max_power_db,
  max_delay, (), elevation) }
asserts:
- ${ -90 <= angle <= 90 }
- ${ full_scale > 0 }
templates:
  imports: from gnuradio import mmpw
  var_make: self.${id} = ${id} = mmpw.load_scenario(${scenario}).radio if ${scenario} else mmpw.RadioSettings(${angle},
    ${full_scale}, ${max_power_db}, ${max_delay}, (), ${elevation})
  callbacks:
  - self.set_${id}(mmpw.load_scenario(${scenario}).radio if ${scenario} else mmpw.RadioSettings(${angle},
    ${full_scale}, ${max_power_db}, ${max_delay}, (), ${elevation}))
documentation: |
  What the Drive Limiter and the Radio Trainer must know of a radio. The drive at full scale
  is the amplitude that fills the converters. The limit is on each amplifier's mean drive,
  against an amplitude of 1.

  Name a scenario file to take all of this from there instead.
file_format: 1
