title: POP
sources:
  - Restarts and history files were tried on synthetic files only.

recognise:
  names: [TLONG, ULONG, TEMP_CUR, SALT_CUR, UVEL_CUR, VVEL_CUR, PSURF_CUR]
  shared: [TLAT, ULAT, KMT, KMU, "z_t*", "z_w*"]

positions:
  # A B grid, on which all points share their dimensions.
  points:
    - name: T
      longitude: TLONG
      latitude: TLAT
      mask: KMT
      variables: [TEMP, TEMP_CUR, TEMP_OLD, SALT, SALT_CUR, SALT_OLD,
                  PSURF, PSURF_CUR, PSURF_OLD, SSH, SSH_CUR, SSH_OLD]
    - name: U
      longitude: ULONG
      latitude: ULAT
      mask: KMU
      variables: [UVEL, UVEL_CUR, UVEL_OLD, VVEL, VVEL_CUR, VVEL_OLD,
                  UBTROP, UBTROP_CUR, UBTROP_OLD, VBTROP, VBTROP_CUR, VBTROP_OLD]

levels:
  # A restart has only the dimension k. A history file, as the grid file, gives its depths.
  coordinates:
    - {dimensions: k, sum: z_t}
  depths: ["z_t*", "z_w*"]

masks:
  variables: [KMT, KMU]
  level_counts: [KMT, KMU]
