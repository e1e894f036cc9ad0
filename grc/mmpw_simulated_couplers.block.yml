id: mmpw_simulated_couplers
label: Simulated Couplers
category: '[mmPW]'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: mmpw.default.array
- id: noise_db
  label: Noise power (dB)
  dtype: real
  default: '-55'
- id: switched
  label: Observed
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [All at once, Through a switch]
- id: seed
  label: Seed
  dtype: int
  default: '1'
  hide: part
inputs:
- label: outputs
  domain: stream
  dtype: complex
  vlen: ${ array.size }
- id: switch
  domain: message
  optional: true
  hide: ${ not switched }
outputs:
- label: couplers
  domain: stream
  dtype: complex
  vlen: ${ 1 if switched else array.size }
asserts:
- ${ noise_db <= 100 }
- ${ seed >= 0 }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.simulated_couplers(${array}.size, 10 ** (${noise_db} / 10), ${seed}, ${switched})
documentation: |
  A coupler on each amplifier's output, as a base station has them. Each has a gain, a phase and
  a fractional delay that are drawn from the seed, and that the Coupler Trainer is not told. The
  receiver's noise is against an output of power 1.

  Through a switch, only one coupler comes out. Wire the Coupler Trainer's switch port here.
file_format: 1
