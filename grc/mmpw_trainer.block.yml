id: mmpw_trainer
label: Trainer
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
- id: amplifiers
  label: Amplifiers to probe
  dtype: raw
  default: mmpw.default.amplifiers
  hide: part
- id: probe_snr_db
  label: Probe SNR (dB)
  dtype: real
  default: '60'
  hide: part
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
- label: z
  domain: stream
  dtype: complex
  multiplicity: ${ array.subarrays }
outputs:
- id: coefficients
  domain: message
  optional: true
- id: status
  domain: message
  optional: true
asserts:
- ${ amplifiers is None or len(amplifiers) == array.size }
- ${ isinstance(network, mmpw.NetworkSettings) }
- ${ scheme in mmpw.SCHEMES }
- ${ scheme != 'wired' or network.wiring is not None }
- ${ 2048 <= length <= 2**20 }
- ${ probe_snr_db >= 0 }
templates:
  imports: from gnuradio import mmpw
  make: |-
    mmpw.trainer(${array}, ${terms}, None if ${amplifiers} is None else mmpw.simulate_probes(${amplifiers}, ${probe_snr_db}, ${network}.bandwidth), ${network}, ${scheme}, ${length}, ${track}, ${frozen}, ${bypass}, equalise=${equalise})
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
  Trains the transmitter while it streams. Wire the source streams to s, the observed beams to
  z, and coefficients to every block of the transmitter. It fits on its own thread and never
  holds up the stream.

  The beams may come late, filtered, off frequency and at any gain. A set stays only when it is
  seen to be better, and the status port tells the figures, or what is wrong.

  A post-weighting network needs a model of the amplifiers, which is made from noisy bench probes
  of the bank that you name. For an amplifier of your own, set Amplifiers to None and Scheme to bo.

  If a filter in the feedback is the receiver's, say so, and the transmitter does not undo it.

  It trains again when the array, the network or the scheme changes, when the streams' power
  moves, or when a beam gets worse. Freeze holds the last set. Give Retrain the ID of a push
  button.

  Each trained set is saved to the file, if one is named. A Coefficient Set block loads it.
file_format: 1
