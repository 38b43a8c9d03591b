title: ICON
sources:
  - Tried on real output of the ocean.
  - The atmosphere's heights and restarts are from the source of icon-2024.10, and were tried on
    synthetic files only.

recognise:
  names: [[clon, clat], [elon, elat], z_mc, z_ifc, "*.TL?"]
  shared: [clon, elon, vlon, wet_c, wet_e, HHL, "height_?", "layers_*", cells, edges]

# Cells, edges and vertices each have a dimension of their own.
positions:
  in_radians: [clon, elon, vlon]

dimensions:
  vertical: ["layers_*"]
  # Output numbers its vertical dimensions as it meets them. A restart names them by their length.
  staggered:
    - [height, "height_?", "layers_*"]
  aliases: {cells: cell, edges: edge}
  cells_around:
    - {cells: cell, points: edges, variable: adjacent_cell_of_edge}
    - {cells: ncells, points: edges, variable: adjacent_cell_of_edge}

levels:
  coordinates:
    - {dimensions: [height, "height_?"], sum: z_mc}
    - {dimensions: [height, "height_?", "layers_*"], sum: z_ifc}
    - {dimensions: "layers_*", sum: z_mc}
  heights: [z_mc, z_ifc, HHL]
  ground: [z_ifc, topography_c]

masks:
  variables: [wet_c, wet_e]

time:
  # In a restart, this is the date that the next run starts from.
  of_file:
    - {date: tc_startdate, calendar: proleptic_gregorian}

state:
  twins:
    # A restart holds the current time level, whose number changes from one restart to the next.
    - {variables: ["*", "*.TL1", "*.TL2"]}
    # The equation of state ties these three, and the model steps them all.
    - {variables: ["theta_v.TL*", "rho.TL*", "exner.TL*"], bounds: false}
    - {variables: ["exner.TL1", "exner.TL2"], brings: exner_pr, bounds: false}
  restart:
    - variables: [temp, pres, u, v]
      holds: z_ifc
      text: >-
        ICON works out {variables} from its state, and a restart does not hold them. To continue
        from a restart, analyse its vn, w, theta_v and qv.

quantities:
  # Of a restart. The weight of cloud and rain in theta_v is left out, and cp/R is 3.5.
  air_temperature: {expression: interpolate(theta_v * exner / (1 + 0.608 * qv)), units: K}
  air_pressure: {expression: 1e5 * exp(3.5 * interpolate(log(exner))), units: Pa}
  specific_humidity: {expression: qv, units: kg kg-1}
  # The grid file has the two parts of each edge's normal.
  eastward_wind:
    expression: east_of_normal(vn, atan2(meridional_normal_primal_edge, zonal_normal_primal_edge))
    units: m s-1
  northward_wind:
    expression: north_of_normal(vn, atan2(meridional_normal_primal_edge, zonal_normal_primal_edge))
    units: m s-1
