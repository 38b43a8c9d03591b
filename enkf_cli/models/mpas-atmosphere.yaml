title: MPAS-Atmosphere
extends: mpas
sources:
  - The levels were tried on synthetic files only.

recognise:
  attributes: {core_name: "*atmosphere"}
  names: [[zgrid, nCells], [nSoilLevels, nCells]]
  shared: [zgrid, nSoilLevels]

dimensions:
  vertical: [nSoilLevels]

levels:
  # zgrid is on the interfaces of the cells. It is averaged to layers, edges and vertices.
  coordinates:
    - {dimensions: [nVertLevels, nVertLevelsP1], sum: zgrid}
  heights: [zgrid]
  in_metres: [zgrid]
