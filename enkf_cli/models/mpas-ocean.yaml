title: MPAS-Ocean
extends: mpas
sources:
  - Tried on a real mesh and real output with no levels.
  - Restarts, levels and masks were read from parts of the source.

recognise:
  attributes: {core_name: ocean}
  names: [maxLevelCell, [zMid, nCells], [layerThickness, nCells], refZMid]
  shared: [zMid]

positions:
  # The mesh has no cells on land.
  triangles:
    - {points: nCells, variable: cellsOnVertex}
    - {points: nCells, variable: verticesOnCell}

levels:
  # zMid is negative below the surface. A restart has only the thickness.
  coordinates:
    - {dimensions: nVertLevels, sum: zMid}
    - dimensions: nVertLevels
      formula: layer_thickness
      terms: {thickness: layerThickness, draft: landIceDraft}
    - {dimensions: nVertLevels, sum: timeMonthly_avg_zMid}
    - dimensions: nVertLevels
      formula: layer_thickness
      terms: {thickness: timeMonthly_avg_layerThickness, draft: landIceDraft}
    - {dimensions: nVertLevels, sum: refZMid}
  heights: [zMid, refZMid]
  in_metres: [zMid, refZMid]

masks:
  variables: [maxLevelCell]
  tracers: [maxLevelCell]
  level_counts: [maxLevelCell]
  top_levels: {maxLevelCell: minLevelCell}

values:
  bounds:
    - {variables: layerThickness, min: 0}

state:
  twins:
    - {variables: normalVelocity, brings: normalBarotropicVelocity, bounds: false}
  restart:
    - variables: [ssh]
      unless: [layerThickness]
      holds: [layerThickness]
      warn: true
      text: MPAS-Ocean does not read ssh from a restart. Analyse layerThickness too.
    - variables: [velocityZonal, velocityMeridional]
      unless: [normalVelocity]
      holds: [normalVelocity]
      warn: true
      text: MPAS-Ocean does not read {variables} from a restart. Analyse normalVelocity too.

quantities:
  sea_surface_height_above_geoid: {expression: ssh, units: m}
  sea_water_potential_temperature: {expression: temperature, units: degC}
  sea_water_practical_salinity: {expression: salinity, units: psu}
  eastward_sea_water_velocity:
    - {expression: "east_of_normal(normalVelocity, angleEdge)", units: m s-1}
    - {expression: velocityZonal, units: m s-1}
  northward_sea_water_velocity:
    - {expression: "north_of_normal(normalVelocity, angleEdge)", units: m s-1}
    - {expression: velocityMeridional, units: m s-1}
