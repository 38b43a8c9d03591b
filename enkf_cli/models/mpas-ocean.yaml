title: MPAS-Ocean
extends: mpas
sources:
  - The levels and the mask were not checked against real files or the model's source.

recognise:
  attributes: {core_name: ocean}
  names: [maxLevelCell, [zMid, nCells]]
  shared: [zMid]

levels:
  # zMid is negative below the surface.
  coordinates:
    - {dimensions: nVertLevels, sum: zMid}
  heights: [zMid]
  in_metres: [zMid]

masks:
  variables: [maxLevelCell]
  level_counts: [maxLevelCell]
