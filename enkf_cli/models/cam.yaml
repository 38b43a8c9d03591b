title: CAM
sources:
  - Tried on a real history file with hybrid levels and no P0.
  - Initial files and restarts of the FV and SE cores are from the source of CAM 6.4.
  - The model was not run.

recognise:
  attributes: {source: CAM}
  names: [[hyam, PS], [hyai, PS], [hyam, PSDRY], [slon, slat]]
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
    # The spectral-element core has levels of dry pressure, and may write only that.
    - dimensions: lev
      formula: atmosphere_hybrid_sigma_pressure_coordinate
      terms: {a: hyam, b: hybm, ps: PSDRY, p0: P0}
      defaults: {p0: 100000}
  ground: [PHIS]

values:
  units:
    - {variables: PHIS, units: m2 s-2}

state:
  twins:
    # The finite-volume core starts from the staggered winds.
    - {variables: [U, US]}
    - {variables: [V, VS]}
    - {variables: [PS, PSDRY], bounds: false}
  restart:
    - lacks: [PT, nenpnp]
      text: >-
        CAM takes up an analysis from an initial file. Have it write one for each cycle (inithist),
        and start the next run from the analysis of that file (ncdata), not from its restart files.
    - holds: [PT, DELP]
      warn: true
      text: &restart >-
        This is a restart of CAM's dynamical core, whose winds and layers the profile cannot place.
        Analyse the initial files (inithist) and start from them (ncdata).
    - {holds: nenpnp, warn: true, text: *restart}

quantities:
  air_temperature: {expression: T, units: K}
  specific_humidity: {expression: Q, units: kg kg-1}
  eastward_wind: {expression: U, units: m s-1}
  northward_wind: {expression: V, units: m s-1}
  surface_air_pressure: {expression: PS, units: Pa}
