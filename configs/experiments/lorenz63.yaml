# Lorenz-63, observed so seldom that the forecasts are far from linear. The first three
# runs have the settings of DAPPER's table, whose RMSE stands behind them.
#   enkf experiment configs/experiments/lorenz63.yaml

experiment:
  model: {name: lorenz63, step: 0.01}
  observations: {error_std: 1.41421356, interval: 25}   # all three variables, with variance 2
  cycles: 5000
  burn_in: 100
  initial_spread: 1.41421356
  seeds: [1, 2, 3]
  runs:
    - {name: letkf 3, members: 3, filter: {name: letkf}, inflation: {posterior: 1.3}}    # 0.80
    - {name: enkf 10, members: 10, filter: {name: enkf}, inflation: {posterior: 1.04}}   # 0.65
    - {name: enkf 100, members: 100, filter: {name: enkf}, inflation: {posterior: 1.01}} # 0.56
    - {name: letkf 100, members: 100, filter: {name: letkf}, inflation: {posterior: 1.01}}
    - {name: pi 100, members: 100, filter: {name: pi}, inflation: {posterior: 1.01}}
    - {name: pi 100 inflated, members: 100, filter: {name: pi}, inflation: {posterior: 1.15}}

output:
  directory: ../../out/lorenz63
