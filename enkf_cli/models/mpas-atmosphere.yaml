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
