title: MPAS-Atmosphere
extends: mpas
sources:
  - Read from the source of MPAS 8.3, and tried on synthetic files only.

recognise:
  attributes: {core_name: "*atmosphere"}
  names: [[zgrid, nCells], [nSoilLevels, nCells], [theta_m, nCells], [theta, nCells]]
  shared: [zgrid, nSoilLevels, zs]

dimensions:
  vertical: [nSoilLevels]

levels:
  # zgrid is on the interfaces of the cells. It is averaged to layers, edges and vertices.
  coordinates:
    - {dimensions: [nVertLevels, nVertLevelsP1], sum: zgrid}
    - {dimensions: [nVertLevels, nVertLevelsP1], sum: [pressure_p, pressure_base]}
    - {dimensions: [nVertLevels, nVertLevelsP1], sum: pressure}
    - {dimensions: nSoilLevels, sum: zs}
  heights: [zgrid]
  ground: [zgrid, ter]
  depths: [zs]
  in_metres: [zgrid]

state:
  twins:
    # Each variable, and the form of it that the model steps.
    - {variables: [theta, theta_m], bounds: false}
    - {variables: [rho, rho_zz], bounds: false}
    - {variables: [u, ru], bounds: false}
    - {variables: [w, rw], bounds: false}
    # The winds at the centres are worked out from those across the edges.
    - {variables: [uReconstructZonal], brings: u, bounds: false}
    - {variables: [uReconstructMeridional], brings: u, bounds: false}
    - {variables: [smois, sh2o], bounds: false}
  restart:
    - variables: [theta, theta_m, rho, rho_zz, u, w, qv]
      holds: theta_m
      text: >-
        Set config_do_DAcycling = true beside config_do_restart = true. MPAS then rebuilds its
        pressure and coupled variables from theta, rho, u, w and qv; otherwise it keeps the
        forecast's.
    - variables: [pressure, pressure_p, surface_pressure, exner, relhum]
      unless: [theta, rho]
      text: >-
        MPAS works out {variables} from its state. For the analysis to reach the model, analyse
        theta, rho and qv.

quantities:
  air_potential_temperature:
    - {expression: theta, units: K}
    - {expression: theta_m / (1 + 461.6 / 287 * qv), units: K}
  # The gas law goes first: the pressure of a restart does not follow an analysis of theta and rho.
  air_pressure:
    - expression: >-
        1e5 * exp(1.4 * interpolate(log(287 / 1e5 * rho * theta * (1 + 461.6 / 287 * qv))))
      units: Pa
    - expression: 1e5 * exp(1.4 * interpolate(log(287 / 1e5 * rho_zz * zz * theta_m)))
      units: Pa
      constants: zz
    - expression: exp(interpolate(log(pressure_p + pressure_base)))
      units: Pa
      constants: pressure_base
    - {expression: exp(interpolate(log(pressure))), units: Pa}
  air_temperature:
    expression: interpolate(air_potential_temperature * (air_pressure / 1e5) ** (2 / 7))
    units: K
  humidity_mixing_ratio: {expression: qv, units: kg kg-1}
  eastward_wind:
    - {expression: "east_of_normal(u, angleEdge)", units: m s-1}
    - {expression: uReconstructZonal, units: m s-1}
  northward_wind:
    - {expression: "north_of_normal(u, angleEdge)", units: m s-1}
    - {expression: uReconstructMeridional, units: m s-1}
  surface_air_pressure: {expression: surface_pressure, units: Pa}
  air_temperature_at_2m: {expression: t2m, units: K}
  # Its description says specific humidity, but the surface schemes give it a mixing ratio.
  humidity_mixing_ratio_at_2m: {expression: q2, units: kg kg-1}
  eastward_wind_at_10m: {expression: u10, units: m s-1}
  northward_wind_at_10m: {expression: v10, units: m s-1}
