id: mmpw_beamformer
label: Beamformer
category: '[mmPW]'
flags: [python]
parameters:
- id: coefficients
  label: Coefficients
  dtype: raw
  default: mmpw.default.untrained
inputs:
- label: chains
  domain: stream
  dtype: complex
  vlen: ${ coefficients.chain_ports }
  multiplicity: ${ len(coefficients.subarrays) }
- id: coefficients
  domain: message
  optional: true
outputs:
- label: drives
  domain: stream
  dtype: complex
  vlen: ${ len(coefficients.subarrays) * coefficients.elements }
asserts:
- ${ isinstance(coefficients, mmpw.CoefficientSet) }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.beamformer(${coefficients})
documentation: |
  From each subarray's RF chains, through the phase shifters, the drives of all elements as
  one vector. The coefficient set holds the beams.

  New sets arrive on the coefficients port. The first of our blocks in the stream switches and
  tags that sample; those after it switch at the tag.
file_format: 1
