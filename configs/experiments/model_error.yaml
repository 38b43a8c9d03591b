# Adaptive inflation against fixed factors, where the model is wrong and half of the ring unobserved.
#   enkf experiment configs/experiments/model_error.yaml
# docs/validation.md has the results.

experiment:
  model: {name: lorenz96, size: 40, forcing: 8}
  model_error: {forcing: 7}         # the members' forcing
  observations: {error_std: 1.0, coverage: 0.5}
  members: 20
  localization: {horizontal: 12}
  cycles: 2000
  burn_in: 200
  seeds: [1, 2, 3]
  sweep:
    filter.name: [ensrf, letkf]
  runs:
    - {name: adaptive, inflation: {adaptive: true}}
    - {name: adaptive gaussian, inflation: {adaptive: {method: gaussian}}}
    - {name: none}
    - {name: prior 1.01, inflation: {prior: 1.01}}
    - {name: prior 1.02, inflation: {prior: 1.02}}
    - {name: prior 1.03, inflation: {prior: 1.03}}
    - {name: prior 1.04, inflation: {prior: 1.04}}
    - {name: prior 1.07, inflation: {prior: 1.07}}
    - {name: rtps 0.6, inflation: {rtps: 0.6}}
    - {name: rtps 0.9, inflation: {rtps: 0.9}}

output:
  directory: ../../out/model_error
