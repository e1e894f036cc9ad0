id: mmpw_drive_limiter
label: Drive Limiter
category: '[mmPW]'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: mmpw.default.array
- id: radio
  label: Radio
  dtype: raw
  default: mmpw.default.radio
- id: phases
  label: Phase corrections (degrees)
  dtype: raw
  default: '[]'
  hide: part
inputs:
- label: drives
  domain: stream
  dtype: complex
  vlen: ${ array.size }
- id: probes
  domain: message
  optional: true
outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ array.size }
- label: sent
  domain: stream
  dtype: complex
  vlen: ${ array.size }
  optional: true
asserts:
- ${ isinstance(radio, mmpw.RadioSettings) }
- ${ len(phases) in (0, array.size) }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.drive_limiter(${array}.size, ${radio}.full_scale, ${radio}.max_power_db, [], ${phases})
documentation: |
  The last block before a radio, with an output for each channel. Whatever comes in, no sample
  reaches the converters' full scale, and no channel's mean power over 16384 samples passes
  the limit.

  Wire sent to the Radio Trainer, and its probes back here. Phase corrections, one for each
  channel, make up for unequal cables.
file_format: 1
