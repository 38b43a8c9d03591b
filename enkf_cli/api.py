"""The Python API: the analysis of `enkf analyze`, on files or on xarray objects."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from enkf_cli import analysis, netcdf
from enkf_cli.config.load import from_mapping, load
from enkf_cli.config.paths import source_names
from enkf_cli.config.schema import Config
from enkf_cli.engine.execution.store import Store
from enkf_cli.forecast.layout import Block, Stored
from enkf_cli.observations.observed import Observed
from enkf_cli.observations.table import Status
from enkf_cli.pipeline import analysed, open_forecast, read_inputs
from enkf_cli.reports.inflation_file import FACTOR, SD
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.logs import collected_warnings
from enkf_cli.support.progress import silent
from enkf_cli.support.timing import Stopwatch

_MEANING = ("coordinates", "grid_mapping", "bounds", "formula_terms")  # xarray keeps as encoding


@dataclass(frozen=True)
class Analysis:
    """The result of `assimilate`."""

    ensemble: xr.Dataset
    """The forecast, with the analysed values in place."""
    observations: dict[str, xr.Dataset]
    """For each source: status, and the mean and spread of H(x) before and after."""
    report: dict[str, Any]
    """The fields of report.json."""
    inflation: xr.Dataset | None = None
    """With adaptive inflation, the factors for the next analysis."""


def analyze(config: str | os.PathLike[str] | Mapping[str, Any]) -> dict[str, Any]:
    """Do what `enkf analyze` does, given a config's path or its content. Returns the report."""
    if isinstance(config, Mapping):
        loaded = from_mapping(config, Path.cwd())
    else:
        loaded = load(os.fspath(config))
    return analysis.analyze(
        loaded.config, loaded.folder, protected=[loaded.path] if loaded.path else []
    )


def assimilate(
    forecast: xr.Dataset,
    observations: xr.Dataset | Sequence[xr.Dataset],
    config: Mapping[str, Any],
    *,
    truth: xr.Dataset | None = None,
    static: xr.Dataset | None = None,
    inflation: xr.Dataset | None = None,
) -> Analysis:
    """Analyse an ensemble in memory. No file is written, and no argument is changed.

    `forecast` has a member dimension. `config` is as for `enkf analyze`, less `output` and every
    `files`; its `observations` has an entry for each dataset in `observations`. `inflation` is
    that of the last analysis, in place of `inflation.adaptive.file`. `static` is a static
    ensemble; with a static covariance, `forecast` may be one state with no member dimension.
    """
    datasets = [observations] if isinstance(observations, xr.Dataset) else list(observations)
    if static is not None:
        config = {**config, "static": {**(config.get("static") or {}), "files": "static"}}
    elif "files" in (config.get("static") or ()):
        raise ConfigError('config["static"] has files; pass their dataset as `static` instead')
    settings, watch = _settings(config, len(datasets)), Stopwatch()
    with collected_warnings() as warnings:
        with watch.phase("read"):
            ensemble = open_forecast(settings, [_in_memory(forecast, "forecast")])
            sources = [_in_memory(each, f"observations[{n}]") for n, each in enumerate(datasets)]
            true = None if truth is None else _in_memory(truth, "truth")
            states = None if static is None else _in_memory(static, "static")
            inputs = read_inputs(settings, ensemble, sources, true, states)
            if inflation is not None:
                if not settings.inflation.adaptive:
                    raise ConfigError(
                        "an inflation dataset needs inflation.adaptive; set it to true"
                    )
                inputs = replace(inputs, inflation=_in_memory(inflation, "inflation"))
        with analysed(settings, inputs, None, watch, silent) as outcome:
            fields, store = outcome.written.analysed, outcome.written.store
            return Analysis(
                forecast.assign({s.name: _analysed(forecast[s.name], s, store) for s in fields}),
                {source.name: _departures(source) for source in outcome.observed},
                outcome.report | {"warnings": warnings},
                outcome.state.inflation and _factors(fields, outcome.state.inflation.store),
            )


def _settings(config: Mapping[str, Any], count: int) -> Config:
    sources = config.get("observations")
    if not isinstance(sources, list | tuple) or not all(isinstance(s, Mapping) for s in sources):
        raise ConfigError('config["observations"] must be a list, such as [{"observes": "temp"}]')
    if len(sources) != count:
        raise ConfigError(f'config["observations"] has {len(sources)} entries for {count} datasets')
    whole = {
        **config,
        "forecast": {**(config.get("forecast") or {}), "files": "forecast"},
        "observations": [{**own, "files": f"observations[{n}]"} for n, own in enumerate(sources)],
        "output": {"directory": "", "html": False},
    }
    settings = from_mapping(whole, Path.cwd()).config
    names = source_names(settings.observations)
    named = [
        s.model_copy(update={"name": n}) for s, n in zip(settings.observations, names, strict=True)
    ]
    return settings.model_copy(update={"observations": named})


def _in_memory(dataset: xr.Dataset, name: str) -> netcdf.InMemory:
    """A dataset as NetCDF bytes, so that it is understood just as a file would be."""
    plain = dataset.copy()
    for variable in plain.variables.values():
        if variable.dtype.kind == "f":  # Packing again would round the values.
            variable.encoding = {k: v for k, v in variable.encoding.items() if k in _MEANING}
    try:
        with netcdf.LOCK:
            return netcdf.InMemory(name, bytes(plain.to_netcdf(engine="netcdf4")))
    except (TypeError, ValueError) as error:
        raise DataError(f"{name}: not expressible as NetCDF ({error})") from error


def _analysed(before: xr.DataArray, stored: Stored, store: Store) -> xr.DataArray:
    if before.dtype.kind != "f" or {"scale_factor", "add_offset"} & before.attrs.keys():
        raise DataError(
            f"forecast: {stored.name} is packed or holds integers; "
            "unpack it with xarray.decode_cf, or convert it with astype(float)"
        )
    members = {stored.member_dim: before.sizes[stored.member_dim]} if stored.member_dim else {}
    dims = {**members, **stored.row_dims, **stored.column_dims}
    count = sum(members.values()) or 1
    whole = Block(slice(0, count), slice(0, stored.rows), slice(0, stored.columns))
    new = xr.Variable(tuple(dims), store.get(stored.name, whole).reshape(tuple(dims.values())))
    after = before.copy(data=before.values.copy())
    record = after.variable[{stored.time_dim: stored.record} if stored.time_dim else {}]
    values = new.transpose(*record.dims).values
    np.copyto(record.values, values, where=~np.isnan(values))
    return after


def _factors(fields: Sequence[Stored], store: Store) -> xr.Dataset:
    variables = {}
    for stored in fields:
        dims = stored.row_dims | stored.column_dims
        whole = Block(slice(0, 2), slice(0, stored.rows), slice(0, stored.columns))
        for suffix, values in zip((FACTOR, SD), store.get(stored.name, whole), strict=True):
            attributes = {"units": "1", "forecast_variable": stored.name}
            shaped = values.reshape(tuple(dims.values()))
            variables[stored.name + suffix] = tuple(dims), shaped, attributes
    return xr.Dataset(variables)


def _departures(source: Observed) -> xr.Dataset:
    columns = {
        "value": source.table.value,
        "error_std": source.table.error_std,
        **dict(zip(("forecast_mean", "forecast_spread"), source.forecast_moments, strict=True)),
        **dict(zip(("analysis_mean", "analysis_spread"), source.analysis_moments, strict=True)),
    }
    units = {"units": source.units} if source.units else {}
    meanings = {
        "flag_values": list(map(int, Status)),
        "flag_meanings": " ".join(s.name.lower() for s in Status),
    }
    variables = {name: ("obs", values, units) for name, values in columns.items()}
    return xr.Dataset({**variables, "status": ("obs", source.status, meanings)})
