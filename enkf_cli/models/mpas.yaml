# What the cores of MPAS share. A file that shows its core gets mpas-atmosphere or mpas-ocean.
title: MPAS, any core
sources:
  - The names of the mesh are those of a real MPAS-Ocean restart.
  - Edges and times were tried on synthetic files only.

recognise:
  attributes: {model_name: mpas, on_a_sphere: "*"}
  names: [lonCell, latCell, lonEdge, latEdge, lonVertex, latVertex, cellsOnEdge, cellsOnVertex,
          nVertLevels, nVertLevelsP1]
  shared: [nEdges, nVertices, xtime]

positions:
  in_radians: [lonCell, lonEdge, lonVertex]
  # A planar mesh still has longitudes, which mean nothing.
  planar_when: {on_a_sphere: "NO"}

dimensions:
  vertical: [nVertLevels, nVertLevelsP1]
  staggered:
    - [nVertLevels, nVertLevelsP1]
  cells_around:
    - {cells: nCells, points: nEdges, variable: cellsOnEdge}
    - {cells: nCells, points: nVertices, variable: cellsOnVertex}

time:
  variables: [xtime]
  texts: [xtime]
  calendar_attribute: config_calendar_type

quantities:
  # For a file that does not show its core. Only the atmosphere calls its normal wind u.
  eastward_wind: {expression: "east_of_normal(u, angleEdge)", units: m s-1}
  northward_wind: {expression: "north_of_normal(u, angleEdge)", units: m s-1}
