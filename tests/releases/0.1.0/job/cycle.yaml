cycle:
  start: 2001-02-01T00:00
  end: 2001-02-01T12:00
  interval: 6h
  settle: 0
  parallel: 1
  model: ["{python}", model.py, "{input}", "{output}", "{member}"]
forecast: {files: in/mem*.nc, variables: [temp]}
observations:
  - {name: floats, files: "in/obs{time:%H}.csv", observes: temp, error_std: 0.5}
filter: {name: enkf, seed: 3}
localization: {horizontal: 5000 km}
inflation: {rtps: 0.5}
output: {directory: "cycled/{time:%Y%m%d%H}", html: false}
