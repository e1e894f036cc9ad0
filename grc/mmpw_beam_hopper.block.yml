id: mmpw_beam_hopper
label: Beam Hopper
category: '[mmPW]'
flags: [python]
parameters:
- id: schedule
  label: Beams of each slot (degrees)
  dtype: raw
  default: '[(0, 20), (-20, 0)]'
- id: slot
  label: Slot (samples)
  dtype: int
  default: '122752'
inputs:
- label: s
  domain: stream
  dtype: complex
outputs:
- label: s
  domain: stream
  dtype: complex
asserts:
- ${ len(schedule) > 0 }
- ${ 1 <= slot * len(schedule) <= 2**23 }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.beam_hopper(${schedule}, ${slot})
documentation: |
  Passes a stream on, and tags the start of each slot with the next beams of the schedule,
  round and round. Put it in the first stream, before a Transmitter or Crosstalk Estimator,
  or before a Precoder to move its users.

  Each slot has an azimuth for each subarray, or a pair (azimuth, elevation) for each. Beams that
  a codebook lacks are logged and ignored.
file_format: 1
