id: mmpw_precoder
label: Precoder
category: '[mmPW]'
flags: [python]
parameters:
- id: array
  label: Array, with users
  dtype: raw
  default: mmpw.AntennaArray.uniform(1, 4, users=2)
inputs:
- label: user
  domain: stream
  dtype: complex
  multiplicity: ${ array.streams }
- id: beams
  domain: message
  optional: true
- id: matrix
  domain: message
  optional: true
outputs:
- label: s
  domain: stream
  dtype: complex
  multiplicity: ${ array.size }
asserts:
- ${ array.users is not None }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.precoder(${array})
  callbacks:
  - set_beams(getattr(${array}, 'users').pointing) if getattr(${array}, 'users').matrix is None else None
documentation: |
  A stream for each user in, and one for each antenna out, by matched beams or by zero forcing, as
  the array says. Wire the outputs to a Transmitter and a Coupler Trainer of the same array.

  The users move at a tag mmpw_beams on the first stream, as a Beam Hopper makes, or on a list of
  angles sent to the beams port. The matrix port takes your own precoder: a c32vector of antennas x
  users, row by row.
file_format: 1
