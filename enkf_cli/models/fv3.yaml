title: FV3, regional or one tile
sources:
  - Read from the source of GFDL's dynamical core, and tried on synthetic files only.

# Every model built on FMS numbers the axes of its restarts, so those do not identify this one.
recognise:
  names: [[pfull, grid_xt], [delp, "zaxis_*"], [sphum, "zaxis_*"], grid_lont]
  shared: [pfull, phalf, "yaxis_*", "zaxis_*"]

# Each file of a restart numbers its axes anew, so only a variable's shape says where it lies:
# u has one row more than the cells, and v one column more. The positions are in grid_spec.nc.
positions:
  computed:
    - dimensions: ["yaxis_*", "xaxis_*"]
      function: fv3.py:centres
      terms: {lon: grid_lont, lat: grid_latt}
    - dimensions: ["yaxis_*", "xaxis_*"]
      function: fv3.py:among_corners
      terms: {lon: grid_lon, lat: grid_lat}

dimensions:
  vertical: [pfull, phalf, "zaxis_*"]
  y: ["yaxis_*"]
  staggered:
    - ["xaxis_*"]
    - ["yaxis_*"]

levels:
  coordinates:
    # The pressure at the top is the first of ak, in fv_core.res.nc.
    - dimensions: "zaxis_*"
      formula: fv3.py:pressure
      kind: pressure
      terms: {thickness: delp, top: ak}
      firsts: top
      defaults: {top: 0}
    - dimensions: "zaxis_*"
      formula: fv3.py:height
      kind: height
      terms: {thickness: DZ, ground: phis}
  ground: [phis]

# A restart gives "none" as the units of everything.
values:
  units:
    - {variables: T, units: K, instead_of: none}
    - {variables: [u, v, ua, va, W], units: m s-1, instead_of: none}
    - {variables: delp, units: Pa, instead_of: none}
    - {variables: DZ, units: m, instead_of: none}
    - {variables: phis, units: m2 s-2, instead_of: none}
    - {variables: sphum, units: kg kg-1, instead_of: none}

state:
  twins:
    # The model steps u and v, along the edges of its cells. ua and va are east and north at the
    # centres, and it reads them only with restart_from_agrid_winds.
    - {variables: ua, brings: [u, v], bounds: false}
    - {variables: va, brings: [u, v], bounds: false}
    - {variables: u, brings: [ua, va], bounds: false}
    - {variables: v, brings: [ua, va], bounds: false}
  restart:
    - holds: "zaxis_*"
      text: >-
        Set warm_start = .true., external_ic = .false. and na_init = 0 in fv_core_nml.
    - variables: [ua, va]
      lacks: u
      holds: "zaxis_*"
      text: >-
        Set restart_from_agrid_winds = .true. in fv_core_nml, or FV3 does not start from ua and va.
    - variables: [T, delp, sphum]
      unless: DZ
      holds: DZ
      text: >-
        A non-hydrostatic run reads the thickness DZ as it is. Analyse it too (max: 0), to keep it
        in balance with {variables}.

quantities:
  air_temperature: {expression: T, units: K}
  specific_humidity: {expression: sphum, units: kg kg-1}
  x_wind: {expression: u, units: m s-1}
  y_wind: {expression: v, units: m s-1}
  eastward_wind: {expression: ua, units: m s-1}
  northward_wind: {expression: va, units: m s-1}
