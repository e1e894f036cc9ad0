id: mmpw_terms
label: DPD Terms
category: '[mmPW]'
flags: [show_id, python]
parameters:
- id: scenario
  label: Scenario file
  dtype: file_open
  default: ''
  hide: ${ 'none' if scenario else 'part' }
- id: array
  label: Array
  dtype: raw
  default: mmpw.default.array
  hide: ${ 'all' if scenario else 'part' }
- id: order
  label: Order
  dtype: int
  default: '9'
  hide: ${ 'all' if scenario else 'none' }
- id: crosstalk_order
  label: Crosstalk order
  dtype: int
  default: '5'
  hide: ${ 'all' if scenario else 'none' }
- id: taps
  label: Taps
  dtype: int
  default: '1'
  hide: ${ 'all' if scenario else 'none' }
- id: names
  label: Or these terms
  dtype: raw
  default: '[]'
  hide: ${ 'all' if scenario else 'part' }
value: ${ mmpw.load_scenario(scenario).terms if scenario else mmpw.named_terms(names) if names else mmpw.array_terms(array,
  order, crosstalk_order, taps) }
asserts:
- ${ order % 2 == 1 }
- ${ crosstalk_order == 0 or crosstalk_order % 2 == 1 }
- ${ taps >= 1 }
templates:
  imports: from gnuradio import mmpw
  var_make: self.${id} = ${id} = mmpw.load_scenario(${scenario}).terms if ${scenario} else mmpw.named_terms(${names})
    if ${names} else mmpw.array_terms(${array}, ${order}, ${crosstalk_order}, ${taps})
  callbacks:
  - self.set_${id}(mmpw.load_scenario(${scenario}).terms if ${scenario} else mmpw.named_terms(${names})
    if ${names} else mmpw.array_terms(${array}, ${order}, ${crosstalk_order}, ${taps}))
documentation: |
  The predistorter's basis functions. Orders are odd; a crosstalk order of 0 leaves the
  crosstalk terms out.

  To choose terms one by one, list their names, such as ['c', 's|s|^2', 's|s|^2@1'].

  Name a scenario file to take all of this from there instead.
file_format: 1
