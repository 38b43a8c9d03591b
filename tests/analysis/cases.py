"""Small synthetic cases on disk, and the command that analyses them."""

import json
from functools import cached_property

import numpy as np
import xarray as xr
import yaml
from click.testing import CliRunner

from enkf_cli.cli.main import main

LON, LAT, DEPTH = np.arange(0, 360, 30.0), np.arange(-60, 61, 20.0), np.array([5.0, 20, 50, 100])
ATTRIBUTES = {
    "lon": {"units": "degrees_east"},
    "lat": {"units": "degrees_north"},
    "depth": {"units": "m", "positive": "down"},
}


def enkf(*arguments, stdin=None):
    return CliRunner().invoke(
        main, [str(a) for a in arguments], input=stdin, catch_exceptions=False
    )


def described(dataset):
    for name, attributes in ATTRIBUTES.items():
        if name in dataset.variables:
            dataset[name].attrs.update(attributes)
    return dataset


def ocean(seed=0, members=6, dtype=float):
    """A global ensemble with two 3-D variables, a 2-D one and a parameter."""
    rng = np.random.default_rng(seed)
    dims, shape = ("member", "depth", "lat", "lon"), (members, len(DEPTH), len(LAT), len(LON))
    variables = {
        "temp": (dims, (15 + rng.normal(size=shape)).astype(dtype), {"units": "degC"}),
        "salt": (dims, (35 + rng.normal(size=shape)).astype(dtype)),
        "ssh": (("member", "lat", "lon"), rng.normal(size=(members, *shape[2:])).astype(dtype)),
        "drag": ("member", rng.normal(size=members)),
    }
    return described(xr.Dataset(variables, {"lon": LON, "lat": LAT, "depth": DEPTH}))


def points(**columns):
    arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
    return described(
        xr.Dataset({name: ("obs", a.copy()) for name, a in zip(columns, arrays, strict=True)})
    )


def scattered(seed=1, count=40, around=15.0):
    rng = np.random.default_rng(seed)
    return points(
        lon=rng.uniform(0, 330, count),
        lat=rng.uniform(-60, 60, count),
        depth=rng.uniform(5, 100, count),
        value=around + rng.normal(size=count),
        error_std=rng.uniform(0.3, 1, count),
    )


def interpolated(field, observations):
    """H(x) as (observations, members), by xarray."""
    places = {name: observations[name] for name in field.dims if name != "member"}
    return field.interp(places).transpose("obs", "member").values


def cells(field):
    return field.transpose(..., "member").values.reshape(-1, field.sizes["member"])


class Case:
    """A file for each member, and sources given as (dataset, settings)."""

    def __init__(self, folder, forecast, /, *sources, encoding=None, **sections):
        self.folder, self.out, self.members = folder, folder / "out", forecast.sizes["member"]
        folder.mkdir(exist_ok=True)
        for member in range(self.members):
            forecast.isel(member=member).to_netcdf(
                folder / f"mem{member + 1}.nc", encoding=encoding
            )
        entries = []
        for number, (dataset, settings) in enumerate(sources):
            dataset.to_netcdf(folder / f"obs{number}.nc")
            entries.append({"files": f"obs{number}.nc", "name": f"s{number}", **settings})
        variables = {"files": "mem*.nc", "variables": list(forecast.data_vars)}
        self.config = {
            "observations": entries,
            "output": {"directory": "out", "html": False, "observation_members": True},
            **sections,
            "forecast": variables | sections.get("forecast", {}),
        }
        self.path = folder / "config.yaml"
        self.path.write_text(yaml.safe_dump(self.config))

    def invoke(self, *settings):
        return enkf("analyze", self.path, *(part for each in settings for part in ("--set", each)))

    def run(self, *settings):
        result = self.invoke(*settings)
        assert result.exit_code == 0, result.stderr
        return self.load()

    def load(self):
        """The analysis ensemble. The other outputs are attributes, read when first used."""
        for name in "observations", "diagnostics":
            vars(self).pop(name, None)
        self.report = json.loads((self.out / "report.json").read_text())
        files = [self.out / "analysis" / f"mem{n + 1}.nc" for n in range(self.members)]
        return xr.concat(map(xr.load_dataset, files), "member", data_vars="all")

    @cached_property
    def observations(self):
        return xr.load_dataset(self.out / "observations.nc")

    @cached_property
    def diagnostics(self):
        return xr.load_dataset(self.out / "diagnostics.nc")

    def fails(self, status, *settings):
        result = self.invoke(*settings)
        assert result.exit_code == status, result.stderr
        assert not (self.out / "report.json").exists()
        return result.stderr
