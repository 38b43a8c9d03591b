title: MOM6
sources:
  - Read from the source, and from that of SOCA for its grid file.

recognise:
  names: [lonh, lath, lonq, latq, geolon_u, geolon_v, [xh, yh, geolon], [xh, yh, zl], [xh, yh, z_l],
          [mask2d, mask2du, mask2dv], [mask2d, lon, lat, lonu, latu], [mask2d, lonv, latv]]
  shared: ["geolon*", xh, xq, yh, yq, wet, wet_u, wet_v, wet_c, zl, zi, z_l, z_i, [Layer, h]]

positions:
  # The 1-D axes are only nominal on a tripolar grid. The static file has the true positions.
  preferred: ["geolon*"]
  nominal: [lonh, lonq, xh, xq]
  # SOCA's grid file has them on dimensions of its own, all of one length.
  points:
    - {name: U, longitude: lonu, latitude: latu, mask: mask2du, ahead: [x],
       dimensions: [[lath, lonq], [yh, xq]]}
    - {name: V, longitude: lonv, latitude: latv, mask: mask2dv, ahead: [y],
       dimensions: [[latq, lonh], [yq, xh]]}
    - {name: T, longitude: lon, latitude: lat, mask: mask2d, dimensions: [[lath, lonh], [yh, xh]]}

dimensions:
  # A restart and the static file name their dimensions differently.
  aliases: {lonh: xh, lath: yh, lonq: xq, latq: yq}
  staggered:
    - [lonh, lonq, xh, xq, lon]
    - [lath, latq, yh, yq, lat]

levels:
  # The layers move, so their centres come from the thickness: a mass, unless BOUSSINESQ is set.
  coordinates:
    - {dimensions: [Layer, zl], formula: layer_thickness, terms: {thickness: h}}
  depths: [zl, zi, z_l, z_i]
  downwards: [Layer, Interface]

masks:
  variables: [wet, wet_u, wet_v, wet_c, mask2d, mask2du, mask2dv]
  tracers: [wet, mask2d]

values:
  bounds:
    - {variables: [h, h2], min: 0}

state:
  twins:
    # The split scheme restarts its barotropic mode from these, and not from h, u and v.
    - {variables: h, brings: h2}
    - {variables: h, brings: [sfc, p_bot, ave_ssh], bounds: false}
    - {variables: u, brings: u2}
    - {variables: v, brings: v2}
    - {variables: u, brings: [uh, ubtav, ubt_IC], bounds: false}
    - {variables: v, brings: [vh, vbtav, vbt_IC], bounds: false}
  restart:
    - variables: [ave_ssh, sfc]
      unless: [h]
      holds: [h]
      warn: true
      text: The sea level of MOM6 is the sum of its layers, and not {variables}. Analyse h too.

quantities:
  sea_surface_height_above_geoid: {expression: ave_ssh, units: m}
  sea_water_conservative_temperature: {expression: contemp, units: degC}
  sea_water_absolute_salinity: {expression: abssalt}
  sea_water_potential_temperature:
    - expression: Temp
      units: degC
      assumes: >-
        Temp is taken as potential temperature, which a restart calls it in any case. With
        USE_CONTEMP_ABSSAL, set operator: in_situ_from_conservative(Temp, Salt, depth(Temp))
    - {expression: temp, units: degC}
  sea_water_practical_salinity:
    - {expression: Salt, units: psu}
    - {expression: salt, units: psu}
  sea_water_x_velocity: {expression: u}
  sea_water_y_velocity: {expression: v}
