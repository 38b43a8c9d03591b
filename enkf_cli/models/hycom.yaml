title: HYCOM
sources:
  - Tried on real output on fixed depths. Output on layers was read from the source of HYCOM-tools.

recognise:
  attributes: {source: "HYCOM*"}
  names: [[MT, Date], [MT, layer_thickness]]
  shared: [MT]

dimensions:
  time: [MT]

levels:
  coordinates:
    - {dimensions: Layer, formula: layer_thickness, terms: {thickness: layer_thickness}}

values:
  bounds:
    - {variables: layer_thickness, min: 0}

state:
  restart:
    - text: HYCOM restarts from .a and .b files, so the analysis must be converted to those.
