#!/usr/bin/env python3
"""Write the benchmark case: a global ensemble, a truth, observations and a config.

    make_case.py DIR [--step 1] [--levels 20] [--members 40] [--obs 100000] [--radius 450]

Fields have unit variance, a Gaussian horizontal correlation of half the radius, and a
correlation of 0.8 between levels. Observations sample the top level, evenly by area.
The defaults are the standard case: about 125 observations reach each column.
"""

import argparse
from pathlib import Path

import netCDF4
import numpy as np

EARTH_KM = 6371.0
WAVES = 256
ERROR_STD = 0.5

CONFIG = """\
forecast:
  files: ens/mem*_temp.nc
  variables: [temp]
observations:
  - {{name: sst, files: obs.nc, observes: temp, value: temp, error_std: error_std}}
filter: {{name: letkf}}
localization: {{horizontal: {radius:g} km, taper: gaspari_cohn_squared}}
output: {{directory: out, html: false}}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--step", type=float, default=1.0, help="grid step, degrees")
    parser.add_argument("--levels", type=int, default=20)
    parser.add_argument("--members", type=int, default=40)
    parser.add_argument("--obs", type=int, default=100_000)
    parser.add_argument("--radius", type=float, default=450.0, help="taper support, km")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--deflate", type=int, default=0, help="level of the members' compression")
    args = parser.parse_args()

    rng = np.random.default_rng(args.seed)
    lon = np.arange(0, 360, args.step)
    lat = np.arange(-90 + args.step / 2, 90, args.step)
    depth = 5 + 10.0 * np.arange(args.levels)
    phi, lam = np.meshgrid(np.radians(lat), np.radians(lon), indexing="ij")
    points = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)
    points = (EARTH_KM * points).astype("f4")

    def field() -> np.ndarray:
        wavenumbers = (rng.normal(size=(3, WAVES)) / (args.radius / 2)).astype("f4")
        waves = np.cos(points @ wavenumbers + rng.uniform(0, 2 * np.pi, WAVES).astype("f4"))
        amplitudes = rng.normal(size=(args.levels, WAVES)).astype("f4")
        for level in range(1, args.levels):
            amplitudes[level] = 0.8 * amplitudes[level - 1] + 0.6 * amplitudes[level]
        noise = np.sqrt(2 / WAVES) * np.tensordot(amplitudes, waves, (1, 2))
        return 15 + 10 * np.cos(phi) - 0.05 * depth[:, None, None] + noise

    def write(path: Path, values: np.ndarray) -> None:
        with netCDF4.Dataset(path, "w") as file:
            axes = (
                ("depth", depth, "m"),
                ("lat", lat, "degrees_north"),
                ("lon", lon, "degrees_east"),
            )
            for name, coordinate, units in axes:
                file.createDimension(name, coordinate.size)
                file.createVariable(name, "f8", (name,))[:] = coordinate
                file[name].units = units
            file["depth"].positive = "down"
            packing = {"zlib": args.deflate > 0, "complevel": args.deflate}
            file.createVariable("temp", "f4", ("depth", "lat", "lon"), **packing)[:] = values
            file["temp"].units = "degC"

    (args.directory / "ens").mkdir(parents=True, exist_ok=True)
    truth = field()
    write(args.directory / "truth.nc", truth)
    for member in range(1, args.members + 1):
        write(args.directory / "ens" / f"mem{member:03d}_temp.nc", field())

    reach = np.sin(np.radians(lat[-1] - 0.01))
    x = rng.uniform(0, 359.999, args.obs)
    y = np.degrees(np.arcsin(rng.uniform(-reach, reach, args.obs)))
    (i, a), (j, b) = divmod(x / args.step, 1), divmod((y - lat[0]) / args.step, 1)
    i, j = i.astype(int), j.astype(int)
    east = (i + 1) % lon.size
    top = truth[0]
    exact = (1 - b) * ((1 - a) * top[j, i] + a * top[j, east])
    exact += b * ((1 - a) * top[j + 1, i] + a * top[j + 1, east])
    columns = (
        ("lon", x, "degrees_east"),
        ("lat", y, "degrees_north"),
        ("depth", depth[0], "m"),
        ("temp", exact + ERROR_STD * rng.normal(size=args.obs), "degC"),
        ("error_std", ERROR_STD, "degC"),
        ("time", 0.0, "days since 2000-01-01"),
    )
    with netCDF4.Dataset(args.directory / "obs.nc", "w") as file:
        file.createDimension("nobs", args.obs)
        for name, values, units in columns:
            file.createVariable(name, "f8", ("nobs",))[:] = values
            file[name].units = units
    (args.directory / "config.yaml").write_text(CONFIG.format(radius=args.radius))


if __name__ == "__main__":
    main()
