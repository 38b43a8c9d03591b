title: WRF
sources:
  - Tried on a real history file of WRF 3.8.1, on a Mercator grid.

recognise:
  attributes: {TITLE: "*OUTPUT FROM WRF*"}
  names: [XLONG, "XLONG_?", XLAT, "XLAT_?", west_east_stag, south_north_stag,
          bottom_top, bottom_top_stag, soil_layers_stag]
  shared: [west_east, south_north, XTIME, PH, PHB, ZS]

# Each staggered grid has dimensions of its own, so a variable finds its positions by them.
positions:
  longitudes: [XLONG, XLONG_M, XLONG_U, XLONG_V]
  latitudes: [XLAT, XLAT_M, XLAT_U, XLAT_V]

dimensions:
  vertical: [bottom_top, bottom_top_stag, soil_layers_stag]
  y: [south_north]
  staggered:
    - [west_east, west_east_stag]
    - [south_north, south_north_stag]
    - [bottom_top, bottom_top_stag]

levels:
  # Pressure and geopotential are each stored as a perturbation and a base state.
  coordinates:
    - {dimensions: [bottom_top, bottom_top_stag], sum: [P, PB]}
    - {dimensions: [bottom_top, bottom_top_stag], sum: [PH, PHB]}
    - {dimensions: soil_layers_stag, sum: ZS}
  depths: [ZS]
  gravity: {PH: 9.81, PHB: 9.81}

# There is no mask. LANDMASK is none: the atmosphere is there over land too.

# The text in Times goes before XTIME, which counts minutes in float32.
time:
  variables: [XTIME]
