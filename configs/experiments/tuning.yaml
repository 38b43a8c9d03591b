# Choosing a radius and an inflation for ten members. sweep.png is a heat map for each filter.
#   enkf experiment configs/experiments/tuning.yaml

experiment:
  model: {name: lorenz96}
  observations: {error_std: 1.0, spacing: 2}    # every second variable
  members: 10
  cycles: 1000
  burn_in: 200
  seeds: [1, 2, 3]
  runs:
    - filter: {name: letkf}
    - filter: {name: pi}
  sweep:
    inflation.posterior: [1.0, 1.02, 1.05, 1.1, 1.15]
    localization.horizontal: [4, 8, 12, 16, 24]   # in grid spacings

output:
  directory: ../../out/tuning
