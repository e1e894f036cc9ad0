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
- id: bits
  label: Fixed-point bits
  dtype: int
  default: '0'
  hide: ${ 'none' if bits else 'part' }
- id: table_entries
  label: Table entries
  dtype: int
  default: '512'
  hide: ${ 'part' if bits else 'all' }
- id: weight_bits
  label: Weight bits
  dtype: int
  default: '0'
  hide: ${ 'part' if bits else 'all' }
- id: converter_bits
  label: Converter bits
  dtype: int
  default: '0'
  hide: ${ 'part' if bits else 'all' }
- id: full_scale
  label: Full scale
  dtype: real
  default: '0'
  hide: ${ 'part' if bits else 'all' }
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
- ${ bits == 0 or 6 <= bits <= 24 }
- ${ 2 <= table_entries <= 4096 and full_scale >= 0 }
- ${ weight_bits == 0 or 2 <= weight_bits <= 24 }
- ${ converter_bits == 0 or 2 <= converter_bits <= 24 }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.transmitter(${coefficients}, ${converters}, bits=${bits}, table_entries=${table_entries},
    weight_bits=${weight_bits}, converter_bits=${converter_bits}, full_scale=${full_scale})
  callbacks:
  - self.${id}.set_beams(${coefficients}.pointing) if ${coefficients}.scheme == 'none' else self.${id}.set_coefficients(${coefficients})
documentation: |
  Crosstalk estimator, predistorters, post-weighting networks and beamformer in one block,
  with the same output and at a higher speed: K streams in, the drives of all elements out.

  New sets, with any terms or with look-up tables, arrive on the coefficients port. The first of our blocks in the stream switches and
  tags that sample; those after it switch at the tag.

  With a number of converters, it stops before the antennas' weights and phase shifters, and an item
  holds so many converters' signals for each subarray. Those that a set does not use are silent.

  With fixed-point bits, every set of tables runs bit-true, as the core of export --rtl would run it.
  With 0, each set runs as it was trained. Weight and converter bits of 0 are as many as the
  words have. A full scale of 0 is the set's own, or else twice the span of its tables.

  The beams turn at a tag mmpw_beams on its first stream, as a Beam Hopper makes, or on a list of
  angles sent to the beams port. Tables that were trained for a scan range hold on all its beams.
  Made from a codebook, it switches to the entry for those beams.
file_format: 1
