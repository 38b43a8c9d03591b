# No model's names: CF metadata and common usage, which apply under every profile.
#
# To describe a model of your own, save this beside your config as my-model.yaml, fill in what its
# files do not say, and set `forecast.model: my-model.yaml`. The manual's page on profiles has
# every key.
title: Any model that writes CF
sources:
  - Tried on real rectilinear, rotated-pole and hybrid-height files.

# extends: nemo                   # to add to a built-in profile
# positions:
#   longitudes: [east]
#   latitudes: [north]
# dimensions:
#   time: [tick]
#   vertical: [shelf]
# levels:
#   coordinates:
#     - {dimensions: shelf, sum: shelf_depth}
#   depths: [shelf_depth]
#   in_metres: [shelf_depth]
# masks:
#   variables: [is_sea]
