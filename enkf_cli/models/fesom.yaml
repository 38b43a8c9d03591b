title: FESOM2
sources:
  - Tried on real output and its mesh diagnostics. Restarts were read from the source.

recognise:
  attributes: {FESOM_model: "FESOM*"}
  names: [nod2, nlevels_nod2D, [nod2, nz1], [nz_1, node], [nz_1, elem], [nlevels, elem]]

positions:
  # The mesh has no nodes on land.
  triangles:
    - {points: [nod2, node], centres: elem, variable: face_nodes}

dimensions:
  vertical: [nz1, nz_1]
  cells_around:
    - {cells: nod2, points: elem, variable: face_nodes}

levels:
  # A restart names its dimensions in its own way, and has no depths.
  coordinates:
    - {dimensions: nz_1, sum: nz1}
  in_metres: [nz1]

masks:
  variables: [nlevels_nod2D, nlevels]
  interface_counts: [nlevels_nod2D, nlevels]
  top_levels: {nlevels_nod2D: ulevels_nod2D, nlevels: ulevels}

values:
  bounds:
    - {variables: area, min: 0, max: 1}
    - {variables: [hice, hsnow], min: 0}
  units:
    - {variables: area, units: "1", instead_of: ["%"]}
    - {variables: vice, units: m s-1, instead_of: [m]}

state:
  twins:
    # Adams-Bashforth advects a blend of a tracer and its earlier values.
    - {variables: "*", brings: ["*_M1", "*_M2"]}
    - {variables: [ssh, hbar]}
    - {variables: ssh, brings: hnode, bounds: false}
  restart:
    - holds: [iter]
      text: >-
        FESOM reads its raw or binary restart where there is one, and not the NetCDF files. Remove
        those before it restarts.

quantities:
  sea_surface_height_above_geoid: {expression: ssh, units: m}
  # By default the mesh is rotated, and u and v with it. A restart never turns them back.
  sea_water_x_velocity: {expression: u, units: m s-1}
  sea_water_y_velocity: {expression: v, units: m s-1}
  eastward_sea_water_velocity:
    {expression: u, units: m s-1, when: {FESOM_autorotate_back_to_geo: 1}}
  northward_sea_water_velocity:
    {expression: v, units: m s-1, when: {FESOM_autorotate_back_to_geo: 1}}
  sea_water_potential_temperature: {expression: temp, units: degC}
  sea_water_practical_salinity: {expression: salt, units: psu}
  sea_ice_area_fraction: {expression: area, units: "1"}
  sea_ice_thickness: {expression: "hice / max(area, 1e-11)", units: m}
