id: mmpw_simulated_array
label: Simulated Array
category: '[mmPW]'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: mmpw.default.array
- id: amplifiers
  label: Amplifiers
  dtype: raw
  default: mmpw.default.amplifiers
- id: snr_db
  label: Receiver SNR (dB)
  dtype: real
  default: '60'
- id: backoff_db
  label: At back-off (dB)
  dtype: real
  default: '3'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '1'
  hide: part
- id: drift_db
  label: Thermal drift (dB)
  dtype: real
  default: '0'
  hide: part
- id: drift_samples
  label: Its time constant (samples)
  dtype: real
  default: 2e7
  hide: ${ 'part' if drift_db else 'all' }
inputs:
- label: drives
  domain: stream
  dtype: complex
  vlen: ${ array.size }
outputs:
- label: z
  domain: stream
  dtype: complex
  multiplicity: ${ array.subarrays }
- label: outputs
  domain: stream
  dtype: complex
  vlen: ${ array.size }
  optional: true
asserts:
- ${ len(amplifiers) == array.size }
- ${ mmpw.CoupledArray(amplifiers, array.paths).loop_gain < 1 }
- ${ snr_db >= 0 }
- ${ seed >= 0 }
- ${ drift_samples > 0 }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.simulated_array(${array}, ${amplifiers}, ${snr_db}, ${backoff_db}, ${seed}, None, ${drift_db}, ${drift_samples})
  callbacks:
  - set_array(${array})
  - set_amplifiers(${amplifiers})
documentation: |
  PA Array and Beam Combiner in one block. Outputs z are each subarray's beam with receiver
  noise, for the Trainer. The last output carries every element, for the Radiation Sink, and
  may be left open.

  With a thermal drift, each amplifier's saturation falls by up to that much as it warms up.
file_format: 1
