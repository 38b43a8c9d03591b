"""Fill the cache of compiled code, by analysing a tiny synthetic ensemble in many ways."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from enkf_cli import netcdf
from enkf_cli.analysis import analyze
from enkf_cli.config.load import from_mapping
from enkf_cli.filters.catalogue import FILTERS
from enkf_cli.kernels.folders import machine_folder
from enkf_cli.kernels.hessenberg import transform_rows
from enkf_cli.kernels.local_sums import Scaled
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.products import BLOCK
from enkf_cli.support.errors import RunError
from enkf_cli.support.progress import Progress

_MEMBERS, _OBSERVATIONS = 6, 30
_AXES = {"depth": "m", "lat": "degrees_north", "lon": "degrees_east"}
_POINTS = np.arange(6.0)

Settings = dict[str, Any]


def fill_cache(filters: Sequence[str], progress: Progress) -> Path:
    """Compile what these filters need, and return the folder that keeps it."""
    if (cache := machine_folder()) is None:
        raise RunError("no folder can keep compiled code; set NUMBA_CACHE_DIR to a writable one")
    runs = [(kind, each) for name in filters for each in _variants(name) for kind in ("f4", "f8")]
    # What these runs would say is about made-up data. The cache itself may still speak.
    quieted, kernels = logging.getLogger("enkf_cli"), logging.getLogger("enkf_cli.kernels")
    levels = quieted.level, kernels.level
    kernels.setLevel(kernels.getEffectiveLevel())
    quieted.setLevel(logging.ERROR)
    try:
        with tempfile.TemporaryDirectory(prefix="enkf-compile-") as name:
            folder = Path(name)
            _write_inputs(folder)
            for done, (kind, settings) in enumerate(runs):
                progress("Compiling", done, len(runs))
                analyze(from_mapping(_config(kind, settings, not done), folder).config, folder)
            if "pi" in filters:
                _compile_inverses()
            progress("Compiling", len(runs), len(runs))
    finally:
        quieted.setLevel(levels[0])
        kernels.setLevel(levels[1])
    if not any(cache.rglob("*.nbc")):
        raise RunError(f"nothing could be written to {cache}; free space, or set NUMBA_CACHE_DIR")
    return cache


def _compile_inverses() -> None:
    """π takes this way only with more members than are worth writing here."""
    scaled = Scaled(np.ones((1, BLOCK)), np.ones(1), np.zeros((1, BLOCK)))
    transform_rows(scaled, Neighbours.everywhere(1, 1), np.ones((1, 1, BLOCK)), True)


def _variants(name: str) -> Iterator[Settings]:
    """Settings that between them reach a filter's kernels."""
    if name == "enoi":
        yield {"filter": {"name": name}, "static": {"files": "f4/member*.nc"}}
        return
    for solver in FILTERS[name] or (None,):
        yield {"filter": {"name": name, "solver": solver}}
    chosen = {"filter": {"name": name}}
    yield chosen | {"inflation": {"adaptive": True, "rtps": 0.5}}
    yield chosen | {"inflation": {"rtpp": 0.5}, "localization": {"vertical": "3 m"}}
    if name != "rhf":
        yield chosen | {"compute": {"stride": 2}}
    if name == "ensrf":
        yield {"filter": {"name": name, "batch_size": 4}}
    if name in ("ensrf", "rhf"):
        yield chosen | {"localization": {"sampling_correction": True}}


def _config(kind: str, settings: Settings, page: bool) -> Settings:
    members = "truth" if "static" in settings else "member*"  # That filter takes one state.
    return settings | {
        "forecast": {"files": f"{kind}/{members}.nc", "variables": ["field"]},
        "observations": [
            {"files": "observed.nc", "observes": "field", "value": "field", "error_std": 0.5}
        ],
        "localization": {"horizontal": "300 km", **settings.get("localization", {})},
        "verification": {"truth": f"{kind}/truth.nc"},
        "output": {"directory": "out", "html": page},
    }


def _write_inputs(folder: Path) -> None:
    random = np.random.default_rng(0)
    for kind in "f4", "f8":
        (folder / kind).mkdir()
        for name in "truth", *(f"member{n}" for n in range(_MEMBERS)):
            values = random.normal(size=(len(_POINTS),) * len(_AXES)).astype(kind)
            _write(folder / kind / f"{name}.nc", dict.fromkeys(_AXES, _POINTS), values)
    places = {axis: random.uniform(0, _POINTS[-1], _OBSERVATIONS) for axis in _AXES}
    _write(folder / "observed.nc", places, random.normal(size=_OBSERVATIONS))


def _write(path: Path, axes: dict[str, Any], values: Any) -> None:
    dims = tuple(axes) if values.ndim > 1 else ("observation",)
    with netcdf.LOCK, netCDF4.Dataset(path, "w") as file:
        for dim, size in zip(dims, values.shape, strict=True):
            file.createDimension(dim, size)
        for axis, points in axes.items():
            variable = file.createVariable(axis, "f8", (axis,) if axis in dims else dims)
            variable.units, variable[:] = _AXES[axis], points
        file["depth"].positive = "down"
        file.createVariable("field", values.dtype, dims)[:] = values
