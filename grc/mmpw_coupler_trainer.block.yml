id: mmpw_coupler_trainer
label: Coupler Trainer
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
  options: [ff-refined, tables, per-antenna, designed, lc-refined, wired, bo, bo-noctp, none]
- id: switched
  label: Observed
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [All at once, Through a switch]
- id: settle
  label: Switch settles in (samples)
  dtype: int
  default: '0'
  hide: ${ 'part' if switched else 'all' }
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
- label: couplers
  domain: stream
  dtype: complex
  vlen: ${ 1 if switched else array.size }
outputs:
- id: coefficients
  domain: message
  optional: true
- id: switch
  domain: message
  optional: true
  hide: ${ not switched }
- id: status
  domain: message
  optional: true
asserts:
- ${ isinstance(network, mmpw.NetworkSettings) }
- ${ scheme in mmpw.SCHEMES }
- ${ scheme != 'wired' or (network.wiring is not None and not network.search) }
- ${ 2048 <= length <= 2**20 }
- ${ settle >= 0 }
templates:
  imports: from gnuradio import mmpw
  make: |-
    mmpw.coupler_trainer(${array}, ${terms}, ${network}, ${scheme}, ${length}, ${track}, ${frozen}, ${bypass}, None, ${switched}, ${settle}, ${equalise})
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
  The Trainer for a coupler on each amplifier's output. It needs no model of the amplifiers or of
  their coupling, and sends nothing but your own signal. Wire the source streams to s, the
  couplers to the last input, and coefficients to every block of the transmitter. Each coupler may
  have its own gain, phase and delay. The blocks in between must pass tags on.

  Through a switch, the last input carries one coupler at a time. The switch port names the one
  that is wanted, from 0, as the stock Selector's iindex port takes it.

  If the array has a scan range, tables are learnt for all of it: from the beams that the traffic
  hops to, or else from beams that the trainer picks.

  With a search in the Network Settings, it finds the terms itself.

  Each trained set is saved to the file, if one is named. A Coefficient Set block loads it.
file_format: 1
