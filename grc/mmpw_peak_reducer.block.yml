id: mmpw_peak_reducer
label: Peak Reducer
category: '[mmPW]'
flags: [python]
parameters:
- id: peak
  label: Peak amplitude
  dtype: real
  default: '1.0'
- id: network
  label: Network
  dtype: raw
  default: mmpw.default.network
inputs:
- domain: stream
  dtype: complex
outputs:
- domain: stream
  dtype: complex
asserts:
- ${ peak > 0 }
- ${ isinstance(network, mmpw.NetworkSettings) }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.peak_reducer(${peak}, ${network}.bandwidth)
  callbacks:
  - set_peak(${peak})
documentation: |
  Brings a stream's peaks down to an amplitude, so that the amplifier can be driven harder. The
  error that this makes stays inside the channel, whose width comes from the Network Settings.
  It costs EVM, and no ACLR.

  Put it before the Transmitter, and give the Trainer its output as the stream.
file_format: 1
