title: ICON
sources:
  - Tried on real output of the ocean.
  - The heights of the atmosphere were not checked against real files or the model's source.

recognise:
  names: [[clon, clat], [elon, elat], z_mc, z_ifc]
  shared: [clon, elon, vlon, wet_c, wet_e, HHL, "height_?"]

# Cells, edges and vertices each have a dimension of their own.
positions:
  in_radians: [clon, elon, vlon]

dimensions:
  # Output numbers its vertical dimensions as it meets them.
  staggered:
    - [height, "height_?"]

levels:
  coordinates:
    - {dimensions: [height, "height_?"], sum: z_mc}
    - {dimensions: [height, "height_?"], sum: z_ifc}
  heights: [z_mc, z_ifc, HHL]

masks:
  variables: [wet_c, wet_e]
