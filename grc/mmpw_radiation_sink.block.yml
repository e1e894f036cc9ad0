id: mmpw_radiation_sink
label: QT GUI Radiation Sink
category: '[mmPW]'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: mmpw.default.array
- id: network
  label: Network
  dtype: raw
  default: mmpw.default.network
- id: subarray
  label: Subarray
  dtype: int
  default: '0'
- id: title
  label: Title
  dtype: string
  default: Radiation
  hide: part
- id: frame_rate
  label: Frames a second
  dtype: real
  default: '5'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part
inputs:
- label: s
  domain: stream
  dtype: complex
  multiplicity: ${ array.streams }
- label: outputs
  domain: stream
  dtype: complex
  vlen: ${ array.size }
- id: status
  domain: message
  optional: true
asserts:
- ${ 0 <= subarray < array.streams }
- ${ 0.1 <= frame_rate <= 60 }
- ${ isinstance(network, mmpw.NetworkSettings) }
templates:
  imports: from gnuradio import mmpw
  make: |-
    mmpw.radiation_sink(${array}, ${network}, ${subarray}, ${title}, ${frame_rate})
    self._${id}_win = self.${id}.widget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_subarray(${subarray})
  - set_network(${network})
  - set_array(${array})
documentation: |
  One subarray's wanted signal and distortion against angle, with the sector shaded and the
  current figures. Wire the source streams to s, and the elements' outputs to the last port.
  For a panel it also maps the whole array over azimuth and elevation. Wire a trainer's status to it,
  and it also says what that is doing, or what is wrong.

  With users, s takes their streams, and Subarray numbers a user. While beams hop, each frame is of
  one choice of them, which must last 2200 samples.

  The dashed trace is the last that was seen without predistortion, or the one that you hold.
  Samples between frames are dropped, so it never slows the stream.
file_format: 1
