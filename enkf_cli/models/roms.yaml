title: ROMS
sources:
  - Tried on a history file and a grid file of the real layout, with synthetic values.
  - Restarts, perfect restarts and wetting and drying were read from the source.

recognise:
  attributes: {type: "ROMS*"}
  names: [xi_rho, xi_u, xi_v, xi_psi, eta_rho, eta_u, eta_v, eta_psi, s_rho, s_w, Vtransform,
          "lon*rho", "lat*rho", "lon*psi", "lat*psi", x_rho, y_rho, x_psi, y_psi,
          mask_rho, mask_psi, "wetdry_mask_*", ocean_time, scrum_time]
  shared: ["eta_*", lon_u, lon_v, mask_u, mask_v, z_rho, spherical, xrho, yrho, xpsi, ypsi]

# Each staggered grid has dimensions of its own. lon_u, x_v and their like are common usage.
positions:
  longitudes: [lon_rho, lon_psi, lonrho, lonpsi, longitude_rho, longitude_psi]
  latitudes: [lat_rho, lat_psi, latrho, latpsi, latitude_rho, latitude_psi]
  x: [x_rho, x_psi, xrho, xpsi]
  y: [y_rho, y_psi, yrho, ypsi]
  # Some grid tools label these as metres.
  in_degrees: [lon_rho, lon_u, lon_v, lon_psi]
  planar_when: {spherical: [0, F, f]}

dimensions:
  vertical: [s_rho, s_w]
  y: ["eta_*"]
  staggered:
    - [xi_rho, xi_u, xi_v, xi_psi]
    - [eta_rho, eta_u, eta_v, eta_psi]

levels:
  # For files with no formula_terms. Depths count from the surface at rest.
  coordinates:
    - dimensions: s_rho
      when: {Vtransform: 1}
      formula: ocean_s_coordinate_g1
      terms: &layers {s: s_rho, c: Cs_r, depth: h, depth_c: hc, eta: zeta}
    - dimensions: s_rho
      when: {Vtransform: 2}
      formula: ocean_s_coordinate_g2
      terms: *layers
    - dimensions: s_w
      when: {Vtransform: 1}
      formula: ocean_s_coordinate_g1
      terms: &interfaces {s: s_w, c: Cs_w, depth: h, depth_c: hc, eta: zeta}
    - dimensions: s_w
      when: {Vtransform: 2}
      formula: ocean_s_coordinate_g2
      terms: *interfaces
  heights: [z_rho]

masks:
  variables: [mask_rho, mask_u, mask_v, mask_psi]
  tracers: [mask_rho]
  wet_dry: [wetdry_mask_rho, wetdry_mask_u, wetdry_mask_v, wetdry_mask_psi]

time:
  variables: [ocean_time, scrum_time]

values:
  # ROMS writes no units for what it calls nondimensional.
  units:
    - {variables: salt, units: psu}

state:
  twins:
    # The barotropic flow is the mean of the flow over depth.
    - {variables: u, brings: ubar, bounds: false}
    - {variables: v, brings: vbar, bounds: false}
    # These are only output: the model starts from u and v.
    - {variables: [u_eastward, v_northward], brings: [u, v], bounds: false}
  # With PERFECT_RESTART. The current levels are those that a history file would hold.
  time_levels:
    - {dimension: three, variables: [zeta, ubar, vbar], current: kstp, first: 1, default: 1}
    - {dimension: two, current: nrhs, first: 1, default: 1}

quantities:
  sea_surface_height_above_geoid: {expression: zeta, units: m}
  sea_water_potential_temperature: {expression: temp, units: degC}
  sea_water_practical_salinity: {expression: salt, units: psu}
  sea_water_x_velocity: {expression: u}
  sea_water_y_velocity: {expression: v}
