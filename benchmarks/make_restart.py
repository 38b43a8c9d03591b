#!/usr/bin/env python3
"""Write a synthetic case that is laid out like a regional ocean model's restarts.

    make_restart.py DIR [--columns 240 160] [--members 30]

The members are compressed, on a curvilinear grid with land and a sea floor, and hold four 3-D
variables and the sea level. Satellites observe the surface, and floats profile temperature and
salinity. The config localises in the vertical, and leaves all else at its default.
"""

import argparse
from pathlib import Path

import netCDF4
import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

DEPTHS = np.round(2.5 * 1.32 ** np.arange(25), 1)
RADIUS = 120  # km
# Units, surface value, change down to the deepest level, and spread.
VARIABLES = {
    "temp": ("degC", 20, -16, 0.8),
    "salt": ("g/kg", 35.5, -1, 0.15),
    "u": ("m/s", 0, 0, 0.1),
    "v": ("m/s", 0, 0, 0.1),
    "ssh": ("m", 0, 0, 0.08),
}
# The variable, the number of places, whether each is a profile, and the error.
SOURCES = {
    "sst": ("temp", 30_000, False, 0.4),
    "ssh": ("ssh", 8_000, False, 0.04),
    "tem": ("temp", 300, True, 0.3),
    "sal": ("salt", 300, True, 0.05),
}
CONFIG = f"""\
forecast:
  files: ens/mem*.nc
  variables: [{", ".join(VARIABLES)}]
localization: {{horizontal: {RADIUS} km, vertical: 400 m, taper: gaspari_cohn_squared}}
output: {{directory: out}}
observations:
"""


class Ocean:
    """A bent grid with a coast and islands."""

    def __init__(self, nx: int, ny: int) -> None:
        self.rng = np.random.default_rng(0)
        j, i = np.mgrid[:ny, :nx]
        self.lon = 150 + 0.2 * i + 3 * np.sin(np.pi * j / ny)
        self.lat = -45 + 0.18 * j + 2 * np.sin(np.pi * i / nx)
        self.floor = np.clip(1500 * (self._smooth((ny, nx), 12) + 0.8), 0, 2500)
        self.levels = np.searchsorted(DEPTHS, self.floor)
        self.dry = np.arange(len(DEPTHS))[:, None, None] >= self.levels

    def _smooth(self, shape: tuple[int, ...], cells: float) -> np.ndarray:
        noise = gaussian_filter(self.rng.standard_normal(shape, "f4"), cells, mode="wrap")
        return noise / noise.std()

    def state(self) -> dict[str, np.ndarray]:
        """Random fields, each half correlated with the others."""
        common, state = self._smooth(self.dry.shape, 2.5), {}
        for name, (_, surface, change, spread) in VARIABLES.items():
            noise = np.sqrt(0.5) * (common + self._smooth(self.dry.shape, 2.5))
            values = surface + change * np.sqrt(DEPTHS / DEPTHS[-1])[:, None, None] + spread * noise
            state[name] = values[0] if name == "ssh" else values
        return state

    def write(self, path: Path, state: dict[str, np.ndarray]) -> None:
        """A state; with no variables, the grid for programs that need level counts."""
        with netCDF4.Dataset(path, "w") as file:
            for name, size in zip(("depth", "y", "x"), self.dry.shape, strict=True):
                file.createDimension(name, size)
            described = [
                ("depth", DEPTHS, {"units": "m", "positive": "down"}),
                ("lon", self.lon, {"units": "degrees_east"}),
                ("lat", self.lat, {"units": "degrees_north"}),
            ]
            described += [] if state else [("floor", self.floor, {}), ("levels", self.levels, {})]
            for name, values, attributes in described:
                dims = ("y", "x") if values.ndim == 2 else (name,)
                file.createVariable(name, values.dtype, dims)[:] = values
                file[name].setncatts(attributes)
            for name, values in state.items():
                dims = ("depth", "y", "x")[-values.ndim :]
                chunks = (1, *self.lon.shape)[-values.ndim :]
                variable = file.createVariable(
                    name, "f4", dims, "zlib", complevel=1, chunksizes=chunks, fill_value=-1e10
                )
                variable.setncatts({"units": VARIABLES[name][0], "coordinates": "lat lon"})
                dry = self.dry if values.ndim == 3 else self.dry[0]
                variable[:] = np.ma.masked_array(values, dry)

    def observe(self, path: Path, truth: dict[str, np.ndarray], source: str) -> None:
        """Observations in cells whose four corners are wet."""
        name, count, profile, error = SOURCES[source]
        wet = np.lib.stride_tricks.sliding_window_view(self.levels, (2, 2)).min(axis=(2, 3))
        cells = self.rng.choice(np.argwhere(wet > 0), count)
        deep = wet[tuple(cells.T)] if profile else np.ones(count, int)
        level = np.concatenate([np.arange(levels) for levels in deep])
        place = np.repeat(cells + self.rng.uniform(0.05, 0.95, cells.shape), deep, axis=0).T
        index = [level, *place][-truth[name].ndim :]
        values = map_coordinates(truth[name], index, order=1) + self.rng.normal(
            0, error, len(level)
        )
        columns = (
            ("lon", map_coordinates(self.lon, place, order=1), "degrees_east"),
            ("lat", map_coordinates(self.lat, place, order=1), "degrees_north"),
            ("depth", DEPTHS[level], "m"),
            (name, values, VARIABLES[name][0]),
            ("error_std", error, VARIABLES[name][0]),
            ("time", 0.0, "days since 2000-01-01"),
        )
        with netCDF4.Dataset(path, "w") as file:
            file.createDimension("nobs", len(level))
            for column, numbers, units in columns:
                file.createVariable(column, "f8", ("nobs",))[:] = numbers
                file[column].units = units


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--columns", type=int, nargs=2, default=(240, 160))
    parser.add_argument("--members", type=int, default=30)
    args = parser.parse_args()

    folder, ocean, config = args.directory, Ocean(*args.columns), CONFIG
    (folder / "ens").mkdir(parents=True, exist_ok=True)
    ocean.write(folder / "grid.nc", {})
    ocean.write(folder / "truth.nc", truth := ocean.state())
    for member in range(1, args.members + 1):
        ocean.write(folder / "ens" / f"mem{member:03d}.nc", ocean.state())
    for source, (name, *_) in SOURCES.items():
        ocean.observe(folder / f"{source}.nc", truth, source)
        config += f"  - {{name: {source}, files: {source}.nc, observes: {name}}}\n"
    (folder / "config.yaml").write_text(config)


if __name__ == "__main__":
    main()
