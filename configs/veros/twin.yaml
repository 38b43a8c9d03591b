# A twin experiment with the ocean model Veros, on its own restarts. docs/twin-experiments.md has
# the commands that make its input. The restarts hold no dates, so these only name the cycles.
cycle:
  start: 2020-01-01T00:00
  end: 2020-01-21T00:00
  interval: 2d
  model: [veros, run, acc_basic/acc_basic.py, -s, runlen, "172800",
          -s, restart_input_filename, "{input}", -s, restart_output_filename, "{output}"]
  working_folder: true          # Veros writes diagnostics into the current folder
  parallel: 4
  timeout: 10min
  keep: 2
  free_run: true
forecast:
  files: first/mem*.h5
  grid_file: grid.nc
  variables: [core/temp]        # the profile adds its time levels, and the density
  periodic: {x: 6660}           # km around the channel
observations:
  - name: temperature
    files: obs/{time:%Y%m%d}.csv
    observes: core/temp
    error_std: 0.05
localization:
  horizontal: 1500 km
  vertical: 600 m
inflation:
  rtps: 0.3
  additive:
    core/temp: {std: 0.01, length: 2000 km, vertical: 800 m}
verification:
  truth: truth/{time:%Y%m%d}.h5
output:
  directory: out/{time:%Y%m%d}
