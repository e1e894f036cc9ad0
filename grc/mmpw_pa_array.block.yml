id: mmpw_pa_array
label: PA Array
category: '[mmPW]'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: mmpw.default.array
- id: amplifiers
  label: Amplifiers
  dtype: raw
  default: mmpw.default.amplifiers
inputs:
- label: drives
  domain: stream
  dtype: complex
  vlen: ${ array.size }
outputs:
- label: outputs
  domain: stream
  dtype: complex
  vlen: ${ array.size }
asserts:
- ${ len(amplifiers) == array.size }
- ${ mmpw.CoupledArray(amplifiers, array.paths).loop_gain < 1 }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.pa_array(${amplifiers}, ${array}.paths)
  callbacks:
  # GRC does not see a variable that has an attribute after it.
  - set_coupling(getattr(${array}, 'paths'))
  - set_amplifiers(${amplifiers})
documentation: |
  The amplifiers, each driven by its own input and by what the other antennas couple into it.
  The crosstalk loop is solved to -80 dB for every sample.

  An unstable loop turns the block red: weaken the coupling or the reverse gain.
file_format: 1
