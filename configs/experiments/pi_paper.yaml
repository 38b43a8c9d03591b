# The experiment of the π-algorithm's paper: π against the classical stochastic EnKF on a 3-D
# domain, as the observations in an analysis grow from tens to thousands. The paper gives no
# set-up, so this one is ours. sweep.png shows the RMSE and the time of an update.
#   enkf experiment configs/experiments/pi_paper.yaml
# It takes some minutes, nearly all in the classical EnKF with 2,000 observations.

experiment:
  model: {name: tracer, size: 32, levels: 8}
  observations: {error_std: 1.0, moving: true}   # new random cells in each cycle
  members: 40                                    # no localisation: one analysis has them all
  cycles: 20
  burn_in: 5
  seeds: [1, 2, 3]
  runs:
    - {name: classical EnKF, filter: {name: enkf, solver: classical}}
    - {name: π (Schur), filter: {name: pi, solver: schur}}
    - {name: π (fast), filter: {name: pi, solver: fast}}
    - {name: ensemble-space EnKF, filter: {name: enkf, solver: ensemble}}
    - {name: EnSRF, filter: {name: ensrf}}
    - {name: LETKF, filter: {name: letkf}}
  sweep:
    observations.count: [20, 60, 200, 600, 2000]

output:
  directory: ../../out/pi_paper

compute:
  workers: 1    # so that no other run competes for the processor's caches
