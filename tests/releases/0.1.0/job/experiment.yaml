experiment:
  model: {name: tracer, size: 6, levels: 2}
  members: 6
  cycles: 8
  seeds: [1]
  localization: {horizontal: 4}
  inflation: {posterior: 1.05, rtps: 0.2}
  sweep: {filter.name: [letkf, denkf, enkf, ensrf, pi]}
output: {directory: twin, plots: false}
compute: {workers: 1}
