id: mmpw_beam_combiner
label: Beam Combiner
category: '[mmPW]'
flags: [python]
parameters:
- id: array
  label: Array
  dtype: raw
  default: mmpw.default.array
- id: mode
  label: Field of
  dtype: string
  default: beams
  options: [beams, subarrays, array]
  option_labels: ['Each subarray, on its beam', 'Each subarray, at the angles', 'The whole array, at the
      angles']
- id: angles
  label: Angles (degrees)
  dtype: real_vector
  default: '[30]'
  hide: ${ 'all' if mode == 'beams' else 'none' }
- id: elevations
  label: Elevations (degrees)
  dtype: raw
  default: '[]'
  hide: ${ 'all' if mode == 'beams' else 'none' if elevations else 'part' }
- id: noise
  label: Noise power
  dtype: real
  default: '0'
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
outputs:
- label: z
  domain: stream
  dtype: complex
  vlen: ${ 1 if mode == 'beams' else len(angles) }
  multiplicity: ${ 1 if mode == 'array' else array.subarrays }
asserts:
- ${ len(angles) > 0 and all(-90 <= angle <= 90 for angle in angles) }
- ${ len(elevations) in (0, len(angles)) and all(-90 <= angle <= 90 for angle in elevations) }
- ${ noise >= 0 }
- ${ seed >= 0 }
templates:
  imports: from gnuradio import mmpw
  make: mmpw.beam_combiner(${array}.subarrays, ${array}.elements, ${array}.spacing, ${array}.beams_deg
    if ${mode} == 'beams' else ${angles}, ${mode}, ${noise}, ${seed},
    ${array}.elevations_deg if ${mode} == 'beams' else ${elevations}, ${array})
  callbacks:
  - set_directions(*((${array}.beams_deg, ${array}.elevations_deg) if ${mode} == 'beams' else (${angles}, ${elevations})))
  - set_noise_power(${noise})
documentation: |
  The far field of the elements' outputs, plus white receiver noise. Each output is a vector
  with one sample for each angle. The angles are azimuths, and level unless each has an elevation.

  On its beam, a subarray is followed as the transmitter's beams turn. That is the observation
  that the Trainer takes.
file_format: 1
