forecast:
  files: in/mem*.nc
  variables: {temp: {min: 13.5}, ssh: {}}
observations:
  - {name: floats, files: in/obs00.csv, observes: temp, error_std: 0.5, qc: {outlier: 4}}
  - {name: withheld, files: in/obs06.csv, observes: temp, error_std: 0.5, assimilate: false}
localization: {horizontal: 5000 km, vertical: 100 m}
inflation: {prior: 1.05, rtpp: 0.1, rtps: 0.4, posterior: 1.02}
verification: {truth: in/truth.nc}
output: {directory: analysed, observation_members: true}
