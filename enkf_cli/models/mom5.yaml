title: MOM5
sources:
  - Read from the source.

recognise:
  names: [xt_ocean, xu_ocean, yt_ocean, yu_ocean, st_ocean, sw_ocean, geolon_t, geolat_t,
          eta_t_bar, rho_dzt]
  shared: ["geolon*", "geolat*", kmt, kmu, "yaxis_*", "zaxis_*", ct]

positions:
  # The 1-D axes are only nominal on a tripolar grid.
  preferred: ["geolon*"]
  nominal: [xt_ocean, xu_ocean]
  # A B grid: both velocities lie on the corners.
  points:
    - name: T
      longitude: geolon_t
      latitude: geolat_t
      mask: kmt
      variables: [temp, salt, age_global, eta_t, eta_t_bar, anompb, anompb_bar, rho_dzt]
      dimensions: [[yt_ocean, xt_ocean]]
    - name: U
      longitude: geolon_c
      latitude: geolat_c
      mask: kmu
      ahead: [x, y]
      variables: [u, v, udrho, vdrho, eta_u, pbot_u]
      dimensions: [[yu_ocean, xu_ocean]]

dimensions:
  vertical: [st_ocean, sw_ocean, "zaxis_*"]
  y: ["yaxis_*"]
  categories: [ct]
  staggered:
    - [xt_ocean, xu_ocean]
    - [yt_ocean, yu_ocean]

levels:
  # The axes of a restart only count. Its depths come from the grid file, or from the layers' mass.
  coordinates:
    - {dimensions: "zaxis_*", sum: st_ocean}
    - {dimensions: "zaxis_*", formula: layer_thickness, terms: {thickness: rho_dzt}}
  depths: [st_ocean, sw_ocean]

masks:
  variables: [kmt, kmu]
  tracers: [kmt]
  level_counts: [kmt, kmu]

values:
  units:
    - {variables: temp, units: degC, instead_of: none}
    - {variables: salt, units: psu, instead_of: none}
    - {variables: [u, v], units: m s-1, instead_of: none}
    - {variables: eta_t, units: m, instead_of: none}
    - {variables: rho_dzt, units: kg m-2, instead_of: none}

state:
  # With three-level stepping, the two records of a restart are the old level and the new.
  time_levels:
    - {dimension: Time, size: 2, first: 1, default: 2}
  twins:
    - {variables: eta_t, brings: [eta_t_bar, eta_u]}
    - {variables: eta_t, brings: rho_dzt, bounds: false}
    - {variables: anompb, brings: [anompb_bar, pbot_u, rho_dzt], bounds: false}
    - {variables: u, brings: udrho, bounds: false}
    - {variables: v, brings: vdrho, bounds: false}

quantities:
  sea_surface_height_above_geoid: {expression: eta_t, units: m}
  sea_water_potential_temperature: {expression: pot_temp, units: degC}
  sea_water_conservative_temperature:
    expression: temp
    units: degC
    assumes: >-
      temp is taken as conservative temperature. With temperature_variable = 'potential_temp', set
      operator: in_situ_from_potential(temp, salt, depth(temp))
  sea_water_practical_salinity: {expression: salt, units: psu}
  sea_water_x_velocity: {expression: u}
  sea_water_y_velocity: {expression: v}
