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
  options: [ff-refined, designed, lc-refined, wired, ff, ff-noctp, lc, lc-noctp, inter, intra, bo, bo-noctp,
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
- ${ len(amplifiers) == array.size }
- ${ isinstance(network, mmpw.NetworkSettings) }
- ${ scheme in mmpw.SCHEMES }
- ${ scheme != 'wired' or network.wiring is not None }
- ${ 2048 <= length <= 2**20 }
- ${ probe_snr_db >= 0 }
templates:
  imports: from gnuradio import mmpw
  make: |-
    mmpw.trainer(${array}, ${terms}, mmpw.simulate_probes(${amplifiers}, ${probe_snr_db}, ${network}.bandwidth), ${network}, ${scheme}, ${length}, ${track}, ${frozen}, ${bypass})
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

  It knows the amplifiers only from noisy bench probes of the bank that you name.

  It trains again when the array, the network or the scheme changes, when the streams' power
  moves, or when a beam gets worse. Freeze holds the last set. Give Retrain the ID of a push
  button.

  Each trained set is saved to the file, if one is named. A Coefficient Set block loads it.
file_format: 1
