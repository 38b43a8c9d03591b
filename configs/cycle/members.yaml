# Two days of cycle.yaml with a file for each member, so the model runs once for each.
#
#   python configs/cycle/prepare.py
#   enkf cycle configs/cycle/members.yaml
cycle:
  start: 2020-01-01T00:00
  end: 2020-01-03T00:00
  interval: 6h
  members: 10                   # a cycle never runs with fewer
  model: ["{python}", model.py, "{input}", "{output}", "{time}", "{next_time}"]
  parallel: 2                   # members that run at once
forecast:
  files: out/input/member*.nc
  variables: [u]
  periodic: {x: 40}
observations:
  - name: stations
    files: out/input/obs_{time:%Y%m%d%H}.csv
    observes: u
    error_std: 1.0
localization:
  horizontal: 14
inflation:
  posterior: 1.04
verification:
  truth: out/input/truth_{time:%Y%m%d%H}.nc
output:
  directory: out/members/{time:%Y%m%d%H}
