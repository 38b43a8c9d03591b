# The sample, analysed by the serial ensemble square-root filter, which tapers covariances.
#   enkf analyze configs/ensrf.yaml
# Relative paths start at this file's folder. docs/config.md lists every key.

forecast:
  files: ../sample_data/ensemble/member*.nc   # a file for each member
  variables: [surface_temperature]

observations:
  - name: stations
    files: ../sample_data/observations.nc     # synthetic; holds lon, lat, value and error_std
    observes: surface_temperature             # the variable that is interpolated to them

filter:
  name: ensrf
  batch_size: 1       # observations assimilated together
  order: file         # or random, impact, nearby

localization:
  horizontal: 1000 km   # where an observation's weight reaches zero
  taper: gaspari_cohn

inflation:
  prior: 1.0            # a cycling system needs more; see docs/filters.md

verification:
  truth: ../sample_data/truth.nc              # the member that was held out

output:
  directory: ../out/ensrf
