id: mmpw_transmitter
label: Transmitter
category: '[mmPW]'
flags: [python]
parameters:
- id: coefficients
  label: Coefficients
  dtype: raw
  default: mmpw.default.untrained
- id: converters
  label: Converters out (0 for the drives)
  dtype: int
  default: '0'
  hide: ${ 'none' if converters else 'part' }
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
- label: drives
  domain: stream
  dtype: complex
  vlen: ${ len(coefficients.subarrays) * (converters or coefficients.elements) }
asserts:
- ${ isinstance(coefficients, mmpw.CoefficientSet) }
- ${ 0 <= converters <= coefficients.elements }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.transmitter(${coefficients}, ${converters})
  callbacks:
  - self.${id}.set_beams(${coefficients}.pointing) if ${coefficients}.scheme == 'none' else self.${id}.set_coefficients(${coefficients})
documentation: |
  Crosstalk estimator, predistorters, post-weighting networks and beamformer in one block,
  with the same output and at a higher speed: K streams in, the drives of all elements out.

  New sets, with any terms or with look-up tables, arrive on the coefficients port. The first of our blocks in the stream switches and
  tags that sample; those after it switch at the tag.

  With a number of converters, it stops before the antennas' weights and phase shifters, and an item
  holds so many converters' signals for each subarray. Those that a set does not use are silent.

  The beams turn at a tag mmpw_beams on its first stream, as a Beam Hopper makes, or on a list of
  angles sent to the beams port. Tables that were trained for a scan range hold on all its beams.
  Made from a codebook, it switches to the entry for those beams.
file_format: 1
