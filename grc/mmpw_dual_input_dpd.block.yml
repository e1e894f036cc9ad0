id: mmpw_dual_input_dpd
label: Dual-Input DPD
category: '[mmPW]'
flags: [python]
parameters:
- id: coefficients
  label: Coefficients
  dtype: raw
  default: mmpw.default.untrained
- id: subarray
  label: Subarray
  dtype: int
  default: '0'
inputs:
- label: s
  domain: stream
  dtype: complex
- label: c
  domain: stream
  dtype: complex
  vlen: ${ max(1, len(coefficients.subarrays[0].crosstalk)) }
  optional: ${ not len(coefficients.subarrays[0].crosstalk) }
- id: coefficients
  domain: message
  optional: true
outputs:
- label: terms
  domain: stream
  dtype: complex
  vlen: ${ len(coefficients.terms) }
asserts:
- ${ isinstance(coefficients, mmpw.CoefficientSet) }
- ${ 0 <= subarray < len(coefficients.subarrays) }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.dual_input_dpd(${coefficients}, ${subarray})
  callbacks:
  - self.${id}.set_beams(${coefficients}.pointing) if ${coefficients}.scheme == 'none' else self.${id}.set_coefficients(${coefficients})
documentation: |
  From one stream s and its crosstalk input c, the linear term and the Q weighted terms, as
  one vector. Their sum is the beam-oriented predistorter's output. c may be left open if no
  term reads it.

  New sets arrive on the coefficients port. The first of our blocks in the stream switches and
  tags that sample; those after it switch at the tag.
file_format: 1
