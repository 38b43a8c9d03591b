title: CAM
sources:
  - Tried on a real history file with hybrid levels and no P0.

recognise:
  names: [[hyam, PS], [hyai, PS], [slon, slat]]
  shared: [hyam, hyai, slon, slat]

dimensions:
  # The winds of the finite-volume core.
  staggered:
    - [lon, slon]
    - [lat, slat]

levels:
  # For files with no formula_terms: hyam * P0 + hybm * PS.
  coordinates:
    - dimensions: lev
      formula: atmosphere_hybrid_sigma_pressure_coordinate
      terms: {a: hyam, b: hybm, ps: PS, p0: P0}
      defaults: {p0: 100000}
    - dimensions: ilev
      formula: atmosphere_hybrid_sigma_pressure_coordinate
      terms: {a: hyai, b: hybi, ps: PS, p0: P0}
      defaults: {p0: 100000}
