title: CICE
sources:
  - Not checked against real files or the model's source.

recognise:
  names: [aicen, vicen, vsnon, Tsfcn, [TLON, ULON], [TLON, aice], [TLON, tmask]]
  shared: [TLON, TLAT, ULON, ULAT, tmask, umask, nc,
           [aice, "?mask"], [hi, "?mask"], [hs, "?mask"], [Tsfc, "?mask"],
           [uvel, "?mask"], [vvel, "?mask"]]

positions:
  # A B grid, on which all points share their dimensions.
  points:
    - name: T
      longitude: TLON
      latitude: TLAT
      mask: tmask
      variables: [aice, aicen, vicen, vsnon, hi, hs, Tsfc, Tsfcn]
    - {name: U, longitude: ULON, latitude: ULAT, mask: umask, variables: [uvel, vvel]}

dimensions:
  categories: [nc]

masks:
  variables: [tmask, umask]
