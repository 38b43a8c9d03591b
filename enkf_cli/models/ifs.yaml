title: IFS, converted from GRIB
sources:
  - Not checked against real files or the model's source.

recognise:
  names: [lnsp]

levels:
  # CDO may name this as the surface pressure in formula_terms.
  logarithms: [lnsp]
