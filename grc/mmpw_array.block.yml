id: mmpw_array
label: Antenna Array
category: '[mmPW]'
flags: [show_id, python]
parameters:
- id: scenario
  label: Scenario file
  dtype: file_open
  default: ''
  hide: ${ 'none' if scenario else 'part' }
- id: subarrays
  label: Subarrays
  dtype: int
  default: '2'
  hide: ${ 'all' if scenario else 'none' }
- id: elements
  label: Elements in each
  dtype: int
  default: '16'
  hide: ${ 'all' if scenario else 'none' }
- id: spacing
  label: Spacing (wavelengths)
  dtype: real
  default: '0.5'
  hide: ${ 'all' if scenario else 'part' }
- id: beams
  label: Beams (degrees)
  dtype: real_vector
  default: '[0, 20]'
  hide: ${ 'all' if scenario else 'none' }
- id: adjacent_db
  label: Adjacent coupling (dB)
  dtype: real
  default: '-10'
  hide: ${ 'all' if scenario else 'none' }
- id: decay
  label: Decay exponent
  dtype: real
  default: '2'
  hide: ${ 'all' if scenario else 'part' }
- id: rows
  label: Rows in each
  dtype: int
  default: '1'
  hide: ${ 'all' if scenario else 'none' if rows > 1 else 'part' }
- id: row_spacing
  label: Row spacing (wavelengths)
  dtype: real
  default: '0.5'
  hide: ${ 'all' if scenario else 'part' }
- id: elevations
  label: Elevations (degrees)
  dtype: raw
  default: '[]'
  hide: ${ 'all' if scenario else 'none' if elevations else 'part' }
- id: phase_bits
  label: Phase shifter bits
  dtype: int
  default: '0'
  hide: ${ 'all' if scenario else 'part' }
- id: element
  label: Element
  dtype: string
  default: isotropic
  options: [isotropic, cosine, 3gpp]
  option_labels: [Isotropic, Cosine, 3GPP TR 38.901]
  hide: ${ 'all' if scenario else 'part' }
- id: dipoles
  label: Coupling
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Falls with distance, Dipoles over ground]
  hide: ${ 'all' if scenario else 'none' if dipoles else 'part' }
- id: scan
  label: Scan, azimuth (from, to)
  dtype: raw
  default: '[]'
  hide: ${ 'all' if scenario else 'none' if scan else 'part' }
- id: scan_elevation
  label: Scan, elevation (from, to)
  dtype: raw
  default: '[]'
  hide: ${ 'all' if scenario else 'none' if scan_elevation else 'part' }
- id: polarisations
  label: Polarisations
  dtype: int
  default: '1'
  options: ['1', '2']
  hide: ${ 'all' if scenario else 'none' if polarisations > 1 else 'part' }
- id: users
  label: Users
  dtype: int
  default: '0'
  hide: ${ 'all' if scenario else 'none' if users else 'part' }
- id: zero_forcing
  label: Precoder
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Matched beams, Zero forcing]
  hide: ${ 'none' if users and not scenario else 'all' }
value: ${ mmpw.load_scenario(scenario).array if scenario else mmpw.AntennaArray.uniform(subarrays, elements,
  spacing, beams, adjacent_db, decay, rows, row_spacing, elevations, phase_bits, element, dipoles,
  scan, scan_elevation, polarisations, users, zero_forcing) }
asserts:
- ${ scenario or len(beams) == (users or subarrays) }
- ${ scenario or (rows >= 1 and elements % rows == 0 and len(elevations) in (0, users or subarrays)) }
- ${ scenario or adjacent_db <= 0 }
templates:
  imports: from gnuradio import mmpw
  var_make: self.${id} = ${id} = mmpw.load_scenario(${scenario}).array if ${scenario} else mmpw.AntennaArray.uniform(${subarrays},
    ${elements}, ${spacing}, ${beams}, ${adjacent_db}, ${decay},
    ${rows}, ${row_spacing}, ${elevations}, ${phase_bits}, ${element}, ${dipoles},
    ${scan}, ${scan_elevation}, ${polarisations}, ${users}, ${zero_forcing})
  callbacks:
  - self.set_${id}(mmpw.load_scenario(${scenario}).array if ${scenario} else mmpw.AntennaArray.uniform(${subarrays},
    ${elements}, ${spacing}, ${beams}, ${adjacent_db}, ${decay},
    ${rows}, ${row_spacing}, ${elevations}, ${phase_bits}, ${element}, ${dipoles},
    ${scan}, ${scan_elevation}, ${polarisations}, ${users}, ${zero_forcing}))
documentation: |
  K subarrays of S elements, side by side, their beams, and the coupling between elements. Type
  this block's ID into the Array field of the other blocks.

  Coupled power falls as distance to the power of minus the decay exponent. Beams and coupling
  may change while the flowgraph runs.

  With several rows it is a panel. The beams are azimuths, and level unless each has an elevation.
  With 0 bits the phase shifters are exact.

  With a scan range, the scheme tables learns one set for all the beams in it. With two
  polarisations, the second half of the subarrays stands where the first does. With users, the
  beams are theirs, and behind a Precoder each antenna has a stream of its own.

  Name a scenario file to take all of this from there instead. That is also the way to a
  Touchstone file, to coupling across the band, and to patterns and positions from files.
file_format: 1
