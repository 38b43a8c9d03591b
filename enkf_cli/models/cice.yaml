title: CICE
sources:
  - Read from the source of CICE 6.

recognise:
  names: [aicen, vicen, vsnon, Tsfcn, [TLON, ULON], [TLON, aice], [TLON, tmask]]
  shared: [TLON, TLAT, ULON, ULAT, tmask, umask, nc, nkice, nksnow,
           [TLON, NLON, NLAT, nmask], [TLON, ELON, ELAT, emask]]

positions:
  # All points share their dimensions. E and N are those of the C grid.
  points:
    - {name: U, longitude: ULON, latitude: ULAT, mask: umask, ahead: [x, y], variables: [uvel, vvel]}
    - {name: E, longitude: ELON, latitude: ELAT, mask: emask, ahead: [x], variables: [uvelE, vvelE]}
    - {name: N, longitude: NLON, latitude: NLAT, mask: nmask, ahead: [y], variables: [uvelN, vvelN]}
    - name: T
      longitude: TLON
      latitude: TLAT
      mask: tmask
      variables: [aice, aicen, vicen, vsnon, hi, hs, Tsfc, Tsfcn, sst, frzmlt, iage, FY, alvl, vlvl,
                  apnd, hpnd, ipnd, "qice0*", "sice0*", "qsno0*"]

dimensions:
  categories: [nc]
  vertical: [nkice, nksnow]

masks:
  variables: [tmask, umask, emask, nmask]
  tracers: [tmask]

values:
  # A restart names no units.
  units:
    - {variables: aicen, units: "1"}
    - {variables: [vicen, vsnon], units: m}
    - {variables: Tsfcn, units: degC}
    - {variables: ["uvel", "vvel", "uvel?", "vvel?"], units: m s-1}
  # Its other tracers are per unit of ice, and so need no scaling.
  shares:
    - {variable: aicen, volume: vicen, amounts: [vsnon]}

state:
  restart:
    - variables: [aice, hi, hs]
      unless: [aicen]
      holds: [aicen]
      warn: true
      text: CICE steps its categories, and never reads {variables}. Analyse aicen too.
    - variables: [aicen]
      holds: [qice001]
      text: >-
        Where the analysis puts ice in a category that had none, qice, sice, qsno and Tsfcn are those
        of open water. Set them there before CICE restarts.

quantities:
  sea_ice_area_fraction:
    - {expression: "sum(aicen)", units: "1"}
    - {expression: aice, units: "1"}
  # Over the ice alone. A member with none gives 0.
  sea_ice_thickness:
    - {expression: "sum(vicen) / max(sum(aicen), 1e-11)", units: m}
    - {expression: "hi / max(aice, 1e-11)", units: m}
  surface_snow_thickness:
    - {expression: "sum(vsnon) / max(sum(aicen), 1e-11)", units: m}
    - {expression: "hs / max(aice, 1e-11)", units: m}
  sea_ice_x_velocity:
    - {expression: uvelE}
    - {expression: uvel}
  sea_ice_y_velocity:
    - {expression: vvelN}
    - {expression: vvel}
