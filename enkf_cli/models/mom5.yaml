title: MOM5
sources:
  - Not checked against real files or the model's source.

recognise:
  names: [xt_ocean, xu_ocean, yt_ocean, yu_ocean, st_ocean, sw_ocean, geolon_t, geolat_t]
  shared: ["geolon*", "geolat*", kmt, kmu, "yaxis_*", "zaxis_*", ct,
           # These variables take no mask that belongs to another model's points.
           [temp, "?mask"], [salt, "?mask"], [eta_t, "?mask"], [u, "?mask"], [v, "?mask"]]

positions:
  # The 1-D axes are only nominal on a tripolar grid.
  preferred: ["geolon*"]
  nominal: [xt_ocean, xu_ocean]
  # A B grid: both velocities lie on the corners.
  points:
    - {name: T, longitude: geolon_t, latitude: geolat_t, mask: kmt, variables: [temp, salt, eta_t]}
    - {name: U, longitude: geolon_c, latitude: geolat_c, mask: kmu, variables: [u, v]}

dimensions:
  vertical: [st_ocean, sw_ocean, "zaxis_*"]
  y: ["yaxis_*"]
  categories: [ct]

levels:
  depths: [st_ocean, sw_ocean]

masks:
  variables: [kmt, kmu]
  level_counts: [kmt, kmu]
