title: POP
sources:
  - Tried on real output of one level. Restarts were read from the source of POP2 in CESM.

recognise:
  names: [TLONG, ULONG, TEMP_CUR, SALT_CUR, UVEL_CUR, VVEL_CUR, PSURF_CUR]
  shared: [TLAT, ULAT, KMT, KMU, "z_t*", "z_w*"]

positions:
  # A B grid, on which all points share their dimensions. The first that has a name takes it.
  points:
    - name: U
      longitude: ULONG
      latitude: ULAT
      mask: KMU
      ahead: [x, y]
      variables: [UVEL, UVEL_CUR, UVEL_OLD, VVEL, VVEL_CUR, VVEL_OLD, "GRADP?_CUR", "GRADP?_OLD",
                  UBTROP, UBTROP_CUR, UBTROP_OLD, VBTROP, VBTROP_CUR, VBTROP_OLD]
    - name: T
      longitude: TLONG
      latitude: TLAT
      mask: KMT
      variables: [TEMP, SALT, PSURF, SSH, PGUESS, "*_CUR", "*_OLD"]

levels:
  # A restart has only the dimension k. A history file, as the grid file, gives its depths.
  coordinates:
    - {dimensions: k, sum: z_t}
  depths: ["z_t*", "z_w*"]

masks:
  variables: [KMT, KMU]
  tracers: [KMT]
  level_counts: [KMT, KMU]

state:
  twins:
    - {variables: ["*_CUR", "*_OLD"]}
    # The barotropic flow, and the gradient of the surface pressure, are read and not recomputed.
    - {variables: UVEL_CUR, brings: UBTROP_CUR, bounds: false}
    - {variables: VVEL_CUR, brings: VBTROP_CUR, bounds: false}
    - {variables: PSURF_CUR, brings: [PGUESS, GRADPX_CUR, GRADPY_CUR], bounds: false}

quantities:
  sea_surface_height_above_geoid:
    - {expression: PSURF_CUR / 980.6, units: cm}
    - {expression: SSH}
  sea_water_potential_temperature:
    - {expression: TEMP_CUR, units: degC}
    - {expression: TEMP, units: degC}
  sea_water_practical_salinity:
    - {expression: SALT_CUR, units: psu}
    - {expression: SALT, units: psu}
  sea_water_x_velocity:
    - {expression: UVEL_CUR}
    - {expression: UVEL}
  sea_water_y_velocity:
    - {expression: VVEL_CUR}
    - {expression: VVEL}
