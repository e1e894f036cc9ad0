id: mmpw_crosstalk_estimator
label: Crosstalk Estimator
category: '[mmPW]'
flags: [python]
parameters:
- id: coefficients
  label: Coefficients
  dtype: raw
  default: mmpw.default.untrained
inputs:
- label: s
  domain: stream
  dtype: complex
  multiplicity: ${ len(coefficients.subarrays) }
- id: coefficients
  domain: message
  optional: true
- id: beams
  domain: message
  optional: true
outputs:
- label: c
  domain: stream
  dtype: complex
  vlen: ${ max(1, len(coefficients.subarrays[0].crosstalk)) }
  multiplicity: ${ len(coefficients.subarrays) }
asserts:
- ${ isinstance(coefficients, mmpw.CoefficientSet) }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.crosstalk_estimator(${coefficients})
  callbacks:
  - self.${id}.set_beams(${coefficients}.pointing) if ${coefficients}.scheme == 'none' else self.${id}.set_coefficients(${coefficients})
documentation: |
  From the K streams, each subarray's crosstalk input c: a mix of the other streams. Output k
  goes to the Dual-Input DPD of subarray k. It is a vector where a subarray has several
  neighbours.

  New sets arrive on the coefficients port. The first of our blocks in the stream switches and
  tags that sample; those after it switch at the tag.

  Made from a codebook, it switches beams and coefficients together: at a tag mmpw_beams on its
  first stream, as a Beam Hopper makes, or on a list of angles sent to the beams port.
file_format: 1
