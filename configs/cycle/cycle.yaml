# Fifty cycles of the Lorenz-96 model on synthetic data, with all members in one file.
#
#   python configs/cycle/prepare.py      # makes the input, once
#   enkf cycle configs/cycle/cycle.yaml  # stop it at any moment, and call it again
#   enkf cycle configs/cycle/cycle.yaml --status
cycle:
  start: 2020-01-01T00:00
  end: 2020-01-13T06:00         # without an end, it goes on while observations arrive
  interval: 6h
  # A list of arguments, which no shell reads. {python} is the Python that runs enkf.
  model: ["{python}", model.py, "{input}", "{output}", "{time}", "{next_time}"]
  timeout: 5min
  retries: 1
  keep: 4                       # ensembles of older cycles are removed; their reports stay
  checkpoint: 4d                # but for one every four days, for --redo-from
forecast:
  files: out/input/ensemble.nc  # read by the first cycle only
  member_dim: member
  variables: [u]
  periodic: {x: 40}
observations:
  - name: stations
    files: out/input/obs_{time:%Y%m%d%H}.csv
    observes: u
    error_std: 1.0
filter:
  name: letkf
localization:
  horizontal: 14                # grid points
inflation:
  posterior: 1.04
verification:
  truth: out/input/truth_{time:%Y%m%d%H}.nc
output:
  directory: out/run/{time:%Y%m%d%H}   # the history goes to out/run/cycle
  html: false                   # true: a page for each cycle, and one of scores over time
