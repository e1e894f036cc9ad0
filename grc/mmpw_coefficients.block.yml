id: mmpw_coefficients
label: Coefficient Set
category: '[mmPW]'
flags: [show_id, python]
parameters:
- id: file
  label: Stored set or codebook
  dtype: file_open
  default: ''
  hide: ${ 'none' if file else 'part' }
- id: array
  label: Array
  dtype: raw
  default: mmpw.default.array
  hide: ${ 'all' if file else 'none' }
- id: terms
  label: DPD terms
  dtype: raw
  default: mmpw.default.terms
  hide: ${ 'all' if file else 'part' }
value: ${ mmpw.load_coefficients(file) if file else mmpw.CoefficientSet.untrained(array, terms) }
templates:
  imports: from gnuradio import mmpw
  var_make: self.${id} = ${id} = mmpw.load_coefficients(${file}) if ${file} else mmpw.CoefficientSet.untrained(${array},
    ${terms})
  callbacks:
  - self.set_${id}(mmpw.load_coefficients(${file}) if ${file} else mmpw.CoefficientSet.untrained(${array},
    ${terms}))
documentation: |
  The set that the transmitter's blocks start from, which also fixes the widths of their
  ports.

  With no file it is untrained, and a Trainer with the same array and terms replaces it. With
  a file, saved by a Trainer or by gr-mmpw simulate, no Trainer is needed.

  The file may also be a codebook, from gr-mmpw codebook.
file_format: 1
