# The rank histogram filter against a clipped square-root filter, on a tracer that is often zero.
#   enkf experiment configs/experiments/bounded_tracer.yaml
# docs/validation.md has the results.

experiment:
  model: {name: bounded_tracer, size: 24}
  observations: {error_std: 0.2, spacing: 3}
  members: 40
  localization: {horizontal: 8}
  cycles: 220
  burn_in: 20
  seeds: [1, 2, 3]
  runs:
    - filter: {name: ensrf}
    - filter: {name: rhf}
    - {name: rhf linear, filter: {name: rhf, regression: linear}}
  sweep:
    observations.truncated: [true, false]   # false: a measurement may be negative

output:
  directory: ../../out/bounded_tracer
