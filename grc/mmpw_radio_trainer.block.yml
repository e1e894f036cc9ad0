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
  options: [ff-refined, designed, lc-refined, wired, ff, ff-noctp, lc, lc-noctp, inter, intra, bo, bo-noctp,
    none]
- id: radio
  label: Radio
  dtype: raw
  default: mmpw.default.radio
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
  label: Bypass (S0)
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Open, Closed]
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
    mmpw.radio_trainer(${array}, ${terms}, ${radio}, ${network}, ${scheme}, ${length}, ${track}, ${frozen}, ${bypass})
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
  The Trainer for a radio with one receiver. Wire the source streams to s, the Drive Limiter's
  sent output to sent, and the receiver to rx. Send coefficients to the Transmitter and probes
  to the Drive Limiter.

  It aligns the feedback, identifies every amplifier from a short burst of probes that takes
  the streams' place, trains, and keeps a set only if the receiver shows it to be no worse. It
  trains again when the array drifts.

  With bad feedback it holds the last good set, and says in the console what to turn.
file_format: 1
