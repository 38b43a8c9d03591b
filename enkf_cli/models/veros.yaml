title: Veros
sources:
  - Read from the source of Veros 1.7, and cycled on the restarts of its setup acc_basic.

recognise:
  names: [int_drhodT, int_drhodS, K_diss_v, [tau, taum1, taup1], [maskT, maskZ]]
  shared: [maskT, maskU, maskV, maskW, maskZ, xt, xu, yt, yu, zt, zw]

# A restart is plain HDF5 with no coordinates, so these are in the grid file, ghost cells included.
# On one process Veros takes the ghost cells of a cyclic x as the restart has them. They have the
# positions of the cells that they repeat, and so get the same analysis.
positions:
  points:
    - {name: T, longitude: xt, latitude: yt, mask: maskT,
       variables: [temp, dtemp, salt, dsalt, rho, Hd, dHd, int_drhodT, int_drhodS]}
    - {name: U, longitude: xu, latitude: yt, mask: maskU, ahead: [x], variables: [u, du]}
    - {name: V, longitude: xt, latitude: yu, mask: maskV, ahead: [y], variables: [v, dv]}
    - {name: W, longitude: xt, latitude: yt, mask: maskW,
       variables: [w, Nsqr, K_diss_v, tke, dtke, eke, deke, E_iw, dE_iw]}
    - {name: Z, longitude: xu, latitude: yu, mask: maskZ, ahead: [x, y], variables: [psi, dpsi]}

masks:
  variables: [maskT, maskU, maskV, maskW, maskZ]
  tracers: [maskT]

values:
  units:
    - {variables: temp, units: degC}
    - {variables: salt, units: g/kg}
    - {variables: [u, v, w], units: m s-1}
    - {variables: rho, units: kg m-3}

state:
  time_levels:
    - {axis: -1, size: 3, current: tau}
  twins:
    # A restart reads the density and what follows from it, and the tendencies of the last steps.
    - {variables: temp, brings: [dtemp, rho, Nsqr, Hd, int_drhodT, int_drhodS], bounds: false}
    - {variables: salt, brings: [dsalt, rho, Nsqr, Hd, int_drhodT, int_drhodS], bounds: false}
    # Each step replaces the depth mean of the flow by that of the streamfunction.
    - {variables: u, brings: [du, w, psi, dpsi], bounds: false}
    - {variables: v, brings: [dv, w, psi, dpsi], bounds: false}
  restart:
    - variables: [u, v]
      holds: dpsi
      text: >-
        Veros takes the depth mean of the flow from psi, which keeps its values on the coasts; so
        the transport between two land masses stays that of the forecast.

quantities:
  sea_water_conservative_temperature: {expression: 'var("core/temp")'}
  sea_water_absolute_salinity: {expression: 'var("core/salt")'}
  sea_water_x_velocity: {expression: 'var("core/u")'}
  sea_water_y_velocity: {expression: 'var("core/v")'}
