title: FVCOM
sources:
  - Tried on real output of FVCOM 4.3. Restarts and wetting and drying were read from the source.

recognise:
  attributes: {source: "FVCOM*"}
  names: [siglay, siglev, wet_nodes, wet_cells, [nele, lonc]]

positions:
  # The mesh has no nodes on land.
  triangles:
    - {points: node, centres: nele, variable: nv}

dimensions:
  vertical: [siglay, siglev]
  cells_around:
    - {cells: node, points: nele, variable: nv}

levels:
  # Their standard name is not CF's, and the formula_terms of siglev name siglay.
  coordinates:
    - {dimensions: siglay, formula: ocean_sigma_coordinate, terms: {sigma: siglay, depth: h, eta: zeta}}
    - {dimensions: siglev, formula: ocean_sigma_coordinate, terms: {sigma: siglev, depth: h, eta: zeta}}

masks:
  wet_dry: [wet_nodes, wet_cells]

state:
  twins:
    # et is the sea level one step before; ua and va are the mean of the flow over depth.
    - {variables: [zeta, et]}
    - {variables: u, brings: ua, bounds: false}
    - {variables: v, brings: va, bounds: false}
  restart:
    - variables: [temp, salinity, u, v]
      holds: [et]
      text: >-
        Set STARTUP_TS_TYPE and STARTUP_UV_TYPE to 'set values' beside STARTUP_TYPE = 'hotstart', or
        FVCOM does not read {variables}.
