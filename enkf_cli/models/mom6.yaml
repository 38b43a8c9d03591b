title: MOM6
sources:
  - Tried on a synthetic restart and static file only.

recognise:
  names: [lonh, lath, lonq, latq, geolon_u, geolon_v, [xh, yh, geolon], [xh, yh, zl], [xh, yh, z_l]]
  shared: ["geolon*", xh, xq, yh, yq, wet, wet_u, wet_v, wet_c, zl, zi, z_l, z_i, [Layer, h]]

positions:
  # The 1-D axes are only nominal on a tripolar grid. The static file has the true positions.
  preferred: ["geolon*"]
  nominal: [lonh, lonq, xh, xq]

dimensions:
  # A restart and the static file name their dimensions differently.
  aliases: {lonh: xh, lath: yh, lonq: xq, latq: yq}
  staggered:
    - [lonh, lonq, xh, xq, lon]
    - [lath, latq, yh, yq, lat]

levels:
  # The layers move, so their centres come from the thickness.
  coordinates:
    - {dimensions: [Layer, zl], formula: layer_thickness, terms: {thickness: h}}
  depths: [zl, zi, z_l, z_i]

masks:
  variables: [wet, wet_u, wet_v, wet_c]
