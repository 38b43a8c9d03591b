# The correction of sampling error, for ten members at a good radius and at radii that are too long.
#   enkf experiment configs/experiments/sampling_error.yaml
# docs/validation.md has the results.

experiment:
  model: {name: lorenz96}
  members: 10
  filter: {name: ensrf}
  inflation: {adaptive: true}
  cycles: 1200
  burn_in: 200
  seeds: [1, 2, 3]
  runs:
    - {name: plain}
    - {name: corrected, localization: {sampling_correction: true}}
  sweep:
    localization.horizontal: [15, 40, 1000]

output:
  directory: ../../out/sampling_error
