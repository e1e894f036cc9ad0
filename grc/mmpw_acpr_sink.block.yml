id: mmpw_acpr_sink
label: QT GUI ACPR Sink
category: '[mmPW]'
flags: [python]
parameters:
- id: network
  label: Network
  dtype: raw
  default: mmpw.default.network
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  default: ''
  hide: part
inputs:
- domain: stream
  dtype: complex
- id: status
  domain: message
  optional: true
asserts:
- ${ isinstance(network, mmpw.NetworkSettings) }
templates:
  imports: from gnuradio import mmpw
  make: |-
    mmpw.acpr_sink(${network}.bandwidth)
    self._${id}_win = self.${id}.widget()
    ${gui_hint() % ('self._%s_win' % id)}
documentation: |
  Shows a stream's ACPR: the power in its channel over that in the worse neighbouring one. Beside
  it stands the last value that was seen without predistortion. The channel's width comes from
  the Network Settings.

  Wire a trainer's status to it, and it also says what that is doing, or what is wrong.
file_format: 1
