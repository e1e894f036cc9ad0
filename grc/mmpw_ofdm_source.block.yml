id: mmpw_ofdm_source
label: OFDM Source
category: '[mmPW]'
flags: [python]
parameters:
- id: streams
  label: Streams
  dtype: int
  default: '2'
- id: rate
  label: Sample rate (Hz)
  dtype: real
  default: 983.04e6
- id: bandwidth
  label: Bandwidth (Hz)
  dtype: real
  default: 200e6
- id: backoff_db
  label: Back-off (dB)
  dtype: real
  default: '3'
- id: papr_db
  label: PAPR (dB)
  dtype: real
  default: '8'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '1'
  hide: part
- id: symbols
  label: Symbols
  dtype: int
  default: '16'
  hide: part
outputs:
- label: s
  domain: stream
  dtype: complex
  multiplicity: ${ streams }
asserts:
- ${ 1 <= streams <= 64 }
- ${ 2.9504 * bandwidth <= rate <= 500 * bandwidth }
- ${ -20 <= backoff_db <= 100 }
- ${ 3 <= papr_db <= 100 }
- ${ seed >= 0 }
- ${ 1 <= symbols <= 256 }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.ofdm_source(${streams}, ${rate}, ${bandwidth}, ${backoff_db}, ${papr_db}, ${seed}, ${symbols})
  callbacks:
  - set_backoff_db(${backoff_db})
documentation: |
  Independent streams of filtered 64-QAM CP-OFDM, shaped like 5G NR, with peaks reduced to the
  PAPR. Mean power lies the back-off below 1. Each stream repeats after so many symbols of
  8768 samples.

  It is not throttled.
file_format: 1
