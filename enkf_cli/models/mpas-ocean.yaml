title: MPAS-Ocean
extends: mpas
sources:
  - The levels and the mask were tried on synthetic files only.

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
