experiment:
  model: {name: lorenz96, size: 12}
  members: 6
  cycles: 8
  seeds: [1]
  localization: {horizontal: 6}
  inflation: {posterior: 1.05, rtps: 0.2}
  sweep: {filter.name: [letkf, denkf, enkf, ensrf, pi]}
output: {directory: twin, plots: false}
compute: {workers: 1}
