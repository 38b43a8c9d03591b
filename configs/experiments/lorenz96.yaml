# The standard Lorenz-96 benchmark, with the settings of DAPPER's table.
#   enkf experiment configs/experiments/lorenz96.yaml
# docs/experiments.md lists every key, and docs/validation.md has the results.

experiment:
  model: {name: lorenz96, size: 40, forcing: 8, step: 0.05}
  observations: {error_std: 1.0}    # every variable, at every step
  cycles: 3000
  burn_in: 400
  seeds: [1, 2, 3]
  runs:
    - members: 40                   # DAPPER: 0.22
      filter: {name: enkf}
      inflation: {posterior: 1.06}
    - members: 40                   # DAPPER: 0.18
      filter: {name: denkf}
      inflation: {posterior: 1.01}
    - members: 7                    # DAPPER: 0.22
      filter: {name: letkf}
      localization: {horizontal: 14.56}
      inflation: {posterior: 1.04}
    - members: 7                    # DAPPER: 0.23
      filter: {name: ensrf}
      localization: {horizontal: 21.84}
      inflation: {posterior: 1.07}
    - members: 40                   # the settings of enkf
      filter: {name: pi}
      inflation: {posterior: 1.06}

output:
  directory: ../../out/lorenz96
