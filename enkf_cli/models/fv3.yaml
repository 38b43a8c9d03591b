title: FV3
sources:
  - Not checked against real files or the model's source.

# Every model built on FMS numbers the axes of its restarts, so those do not identify this one.
recognise:
  names: [[pfull, grid_xt], [delp, "zaxis_*"], grid_lont]
  shared: [pfull, phalf, "yaxis_*", "zaxis_*"]

dimensions:
  vertical: [pfull, phalf, "zaxis_*"]
  y: ["yaxis_*"]
