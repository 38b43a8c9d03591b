title: HYCOM
sources:
  - Tried on real output on fixed depths.

recognise:
  attributes: {source: "HYCOM*"}
  names: [[MT, Date]]
  shared: [MT]

dimensions:
  time: [MT]
