id: mmpw_network
label: Network Settings
category: '[mmPW]'
flags: [show_id, python]
parameters:
- id: scenario
  label: Scenario file
  dtype: file_open
  default: ''
  hide: ${ 'none' if scenario else 'part' }
- id: sector
  label: Sector (degrees)
  dtype: real_vector
  default: '[-60, 60]'
  hide: ${ 'all' if scenario else 'none' }
- id: ratio
  label: 'lc: ratio r'
  dtype: real
  default: '0.5'
  hide: ${ 'all' if scenario else 'part' }
- id: nu
  label: 'lc: exponent nu'
  dtype: int
  default: '1'
  hide: ${ 'all' if scenario else 'part' }
- id: rf_chains
  label: 'designed: RF chains'
  dtype: raw
  default: None
  hide: ${ 'all' if scenario else 'part' }
- id: multipliers
  label: 'designed: multipliers'
  dtype: raw
  default: None
  hide: ${ 'all' if scenario else 'part' }
- id: angle_weights
  label: Angle weights
  dtype: raw
  default: '[]'
  hide: ${ 'all' if scenario else 'part' }
- id: adjacent_db
  label: Adjacent weight (dB)
  dtype: real
  default: '0'
  hide: ${ 'all' if scenario else 'part' }
- id: bandwidth
  label: Bandwidth / sample rate
  dtype: real
  default: 200 / 983.04
  hide: ${ 'all' if scenario else 'part' }
- id: carriers
  label: Carriers
  dtype: raw
  default: '[]'
  hide: ${ 'all' if scenario else 'none' if carriers else 'part' }
- id: objective
  label: Objective
  dtype: string
  default: sector
  options: [sector, trp]
  option_labels: [Distortion over the sector, 'All directions, adjacent channels first']
  hide: ${ 'all' if scenario else 'part' if objective == 'sector' else 'none' }
- id: search
  label: Search for (terms)
  dtype: raw
  default: None
  hide: ${ 'all' if scenario else 'none' if search else 'part' }
- id: elevation
  label: Sector elevation (degrees)
  dtype: raw
  default: None
  hide: ${ 'all' if scenario else 'none' if elevation else 'part' }
- id: converters
  label: 'tables: converters'
  dtype: raw
  default: None
  hide: ${ 'all' if scenario else 'none' if converters else 'part' }
- id: table_multipliers
  label: 'tables: multipliers'
  dtype: raw
  default: None
  hide: ${ 'all' if scenario else 'none' if table_multipliers else 'part' }
- id: bits
  label: 'tables: bits'
  dtype: raw
  default: None
  hide: ${ 'all' if scenario else 'none' if bits else 'part' }
- id: table_entries
  label: 'tables: entries'
  dtype: raw
  default: None
  hide: ${ 'all' if scenario else 'none' if table_entries else 'part' }
- id: weight_bits
  label: 'tables: weight bits'
  dtype: raw
  default: None
  hide: ${ 'all' if scenario else 'none' if weight_bits else 'part' }
- id: converter_bits
  label: 'tables: DAC bits'
  dtype: raw
  default: None
  hide: ${ 'all' if scenario else 'none' if converter_bits else 'part' }
value: ${ mmpw.load_scenario(scenario).network if scenario else mmpw.NetworkSettings(tuple(sector), ratio,
  nu, rf_chains, multipliers, None, tuple(angle_weights), adjacent_db, bandwidth,
  objective=objective, search=search, sector_elevation_deg=elevation,
  hardware=mmpw.Hardware(converters, table_multipliers, bits, table_entries, weight_bits, converter_bits),
  carriers=carriers) }
asserts:
- ${ len(sector) == 2 and -90 <= sector[0] <= sector[1] <= 90 }
- ${ 0 < ratio <= 1 }
templates:
  imports: from gnuradio import mmpw
  var_make: self.${id} = ${id} = mmpw.load_scenario(${scenario}).network if ${scenario} else mmpw.NetworkSettings(tuple(${sector}),
    ${ratio}, ${nu}, ${rf_chains}, ${multipliers}, None, tuple(${angle_weights}), ${adjacent_db}, ${bandwidth},
    objective=${objective}, search=${search}, sector_elevation_deg=${elevation},
    hardware=mmpw.Hardware(${converters}, ${table_multipliers}, ${bits}, ${table_entries}, ${weight_bits},
    ${converter_bits}), carriers=${carriers})
  callbacks:
  - self.set_${id}(mmpw.load_scenario(${scenario}).network if ${scenario} else mmpw.NetworkSettings(tuple(${sector}),
    ${ratio}, ${nu}, ${rf_chains}, ${multipliers}, None, tuple(${angle_weights}), ${adjacent_db}, ${bandwidth},
    objective=${objective}, search=${search}, sector_elevation_deg=${elevation},
    hardware=mmpw.Hardware(${converters}, ${table_multipliers}, ${bits}, ${table_entries}, ${weight_bits},
    ${converter_bits}), carriers=${carriers}))
documentation: |
  What post-weighting is to achieve, and with how much hardware. A budget of None is what lc
  costs.

  The sector's elevation is (from, to). None is the beams' own, and on a panel 15° more each way.

  Each angle weight is (from degrees, to degrees, dB). The adjacent weight makes distortion
  outside the channel count more.

  With several carriers, list them, so that training cleans their gaps. Each is (centre, width) as
  fractions of the sample rate, and may have its power as a third number. The bandwidth spans all.

  With a search, the trainer finds the best terms itself, at most so many. The whole Transmitter
  takes them as it is. For the separate blocks, make the Coefficient Set with the terms
  mmpw.room_for_search(array, N).

  The schemes tables and per-antenna have a budget of their own, for each subarray. None is chosen
  for you. Their sets need the whole Transmitter. With bits, they are trained and run in fixed point.

  Name a scenario file to take all of this from there instead.
file_format: 1
