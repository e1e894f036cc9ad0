id: mmpw_post_weighting
label: Post-Weighting Network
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
- id: bypass
  label: Bypass this network (S0)
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Open, Closed]
inputs:
- label: terms
  domain: stream
  dtype: complex
  vlen: ${ len(coefficients.terms) }
- id: coefficients
  domain: message
  optional: true
outputs:
- label: chains
  domain: stream
  dtype: complex
  vlen: ${ coefficients.chain_ports }
asserts:
- ${ isinstance(coefficients, mmpw.CoefficientSet) }
- ${ 0 <= subarray < len(coefficients.subarrays) }
templates:
  imports: from gnuradio import mmpw
  make: |-
    mmpw.post_weighting(${coefficients}, ${subarray})
    self.${id}.set_bypass(${bypass})
  callbacks:
  - set_bypass(${bypass})
documentation: |
  From one subarray's terms, the signals of its RF chains. The coefficient set holds the
  wiring, so one block serves every scheme. Ports beyond a scheme's chains are silent.

  Bypassed, which is the paper's switch S0 closed, every chain carries the plain sum of the terms.

  New sets arrive on the coefficients port. The first of our blocks in the stream switches and
  tags that sample; those after it switch at the tag.
file_format: 1
