id: mmpw_radio_trainer
label: Radio Trainer
category: '[mmPW]'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: mmpw.default.array
- id: terms
  label: DPD terms
  dtype: raw
  default: mmpw.default.terms
  hide: part
- id: network
  label: Network
  dtype: raw
  default: mmpw.default.network
- id: scheme
  label: Scheme
  dtype: string
  default: ff-refined
  options: [ff-refined, tables, per-antenna, designed, lc-refined, wired, ff, ff-noctp, lc, lc-noctp, inter, intra, bo, bo-noctp,
    none]
- id: radio
  label: Radio
  dtype: raw
  default: mmpw.default.radio
- id: couplers
  label: Feedback
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [One receiver in the air, A coupler on each channel]
- id: length
  label: Capture (samples)
  dtype: int
  default: '35072'
  hide: part
- id: track
  label: Retrain on change
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: frozen
  label: Freeze
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: bypass
  label: Post-weighting network
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [In use, Bypassed (S0)]
  hide: part
- id: equalise
  label: Feedback's response is
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [The amplifier's, The receiver's]
  hide: part
- id: retrain
  label: Retrain when true
  dtype: raw
  default: 'False'
  hide: part
- id: file
  label: Save to
  dtype: file_save
  default: ''
  hide: ${ 'none' if file else 'part' }
inputs:
- label: s
  domain: stream
  dtype: complex
  multiplicity: ${ array.subarrays }
- label: sent
  domain: stream
  dtype: complex
  vlen: ${ array.size }
- label: rx
  domain: stream
  dtype: complex
  vlen: ${ array.size if couplers else 1 }
outputs:
- id: coefficients
  domain: message
  optional: true
- id: probes
  domain: message
  optional: true
- id: status
  domain: message
  optional: true
asserts:
- ${ array.size <= 64 }
- ${ isinstance(radio, mmpw.RadioSettings) }
- ${ isinstance(network, mmpw.NetworkSettings) }
- ${ scheme in mmpw.SCHEMES }
- ${ scheme != 'wired' or network.wiring is not None }
- ${ 2048 <= length <= 2**20 }
templates:
  imports: from gnuradio import mmpw
  make: |-
    mmpw.radio_trainer(${array}, ${terms}, ${radio}, ${network}, ${scheme}, ${length}, ${track}, ${frozen}, ${bypass}, couplers=${couplers}, equalise=${equalise})
    self.${id}.set_save_file(${file})
  callbacks:
  - set_array(${array})
  - set_network(${network})
  - set_scheme(${scheme})
  - set_frozen(${frozen})
  - set_bypass(${bypass})
  - set_save_file(${file})
  - self.${id}.retrain() if ${retrain} else None
documentation: |
  The Trainer for a radio. Wire the source streams to s, the Drive Limiter's
  sent output to sent, and the receiver to rx. Send coefficients to the Transmitter and probes
  to the Drive Limiter.

  With one receiver in the air, it identifies every amplifier from a short burst of probes that
  takes the streams' place. With couplers, rx is a vector of all receive channels, and nothing is
  sent but your own signal. It corrects the channels' delays and images, trains, keeps a set only
  if it is seen to be better, and follows drift.

  With bad feedback it holds the last good set, and says in the console what to turn.
file_format: 1
