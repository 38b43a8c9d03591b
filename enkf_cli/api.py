"""The Python API: the analysis of `enkf analyze`, on files or on xarray objects."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import xarray as xr

from enkf_cli import analysis, netcdf
from enkf_cli.config.load import from_mapping, load
from enkf_cli.config.paths import source_names
from enkf_cli.config.schema import Config
from enkf_cli.engine.execution.runners import threads
from enkf_cli.engine.execution.store import Store
from enkf_cli.forecast.files.datasets import require_floats, with_analysis, with_lazy_analysis
from enkf_cli.forecast.layout import Block, Stored
from enkf_cli.netcdf.views import Viewed, unpacked, view_dataset
from enkf_cli.observations.observed import Observed
from enkf_cli.observations.table import Status
from enkf_cli.pipeline import (
    Inputs,
    Outcome,
    analysed,
    conclude,
    open_forecast,
    prepare,
    read_inputs,
)
from enkf_cli.reports.names import FACTOR, SD
from enkf_cli.support.errors import ConfigError, DataError
from enkf_cli.support.logs import collected_warnings
from enkf_cli.support.progress import silent
from enkf_cli.support.timing import Stopwatch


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


class _Deferred(Analysis):
    """That of a Dask-backed forecast. The first use of all but `ensemble` runs the update."""

    def __init__(
        self, ensemble: xr.Dataset, finish: Callable[[], Analysis], adaptive: bool
    ) -> None:
        vars(self).update(ensemble=ensemble, _finish=finish)
        if not adaptive:
            vars(self).update(inflation=None)

    def __getattribute__(self, name: str) -> Any:
        if name in ("observations", "report", "inflation") and name not in vars(self):
            vars(self).update(vars(self._finish()), _finish=None)
        return super().__getattribute__(name)

    def __repr__(self) -> str:
        return f"Analysis(ensemble={self.ensemble!r}, ...)"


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
    """Analyse an ensemble in xarray. No file is written, and no argument is changed.

    A Dask-backed forecast gives a lazy `ensemble`, and the rest is computed at its first use.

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
            ensemble = open_forecast(settings, [_viewed(forecast, "forecast")])
            names = [field.name for field in ensemble.fields.values() if field.analysed]
            for name in names:
                require_floats(forecast.variables[name], name)
            sources = [_in_memory(each, f"observations[{n}]") for n, each in enumerate(datasets)]
            true = None if truth is None else _viewed(truth, "truth")
            states = None if static is None else _viewed(static, "static")
            inputs = read_inputs(settings, ensemble, sources, true, states)
            if inflation is not None:
                if not settings.inflation.adaptive:
                    raise ConfigError(
                        "an inflation dataset needs inflation.adaptive; set it to true"
                    )
                inputs = replace(inputs, inflation=_in_memory(inflation, "inflation"))
        if any(forecast.variables[name].chunks is not None for name in names):
            return _lazily(forecast, settings, inputs, watch, warnings)
        with analysed(settings, inputs, None, watch, silent) as outcome:
            fields, fetch = outcome.written.analysed, outcome.written.fetch
            after = {s.name: with_analysis(forecast.variables[s.name], s, fetch) for s in fields}
            return _result(forecast.assign(after), outcome, warnings)


def _lazily(
    forecast: xr.Dataset, config: Config, inputs: Inputs, watch: Stopwatch, warnings: list[str]
) -> Analysis:
    from enkf_cli.engine.lazy.state import LazyState

    kind = partial(LazyState, memory=config.compute.memory)
    with ExitStack() as stack:
        prepared = prepare(config, inputs, None, watch, silent, stack, kind)
    prepared = prepared._replace(plan=replace(prepared.plan, out_of_core=True))
    written = cast(LazyState, prepared.written)
    arrays, before = written.analyses(prepared.groups, prepared.static), forecast.variables
    ensemble = forecast.assign(
        {s.name: with_lazy_analysis(before[s.name], s, arrays[s.name]) for s in written.analysed}
    )

    def finish() -> Analysis:
        with collected_warnings() as later, threads(prepared.plan.workers, silent) as workers:
            prepared.grouping.threads = workers
            outcome = conclude(config, inputs, prepared, watch)
        return _result(ensemble, outcome, warnings + later)

    return _Deferred(ensemble, finish, bool(config.inflation.adaptive))


def _result(ensemble: xr.Dataset, outcome: Outcome, warnings: list[str]) -> Analysis:
    field = outcome.state.inflation
    return Analysis(
        ensemble,
        {source.name: _departures(source) for source in outcome.observed},
        outcome.report | {"warnings": warnings},
        _factors(outcome.state.analysed, field.store) if field else None,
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


def _viewed(dataset: xr.Dataset, name: str) -> Viewed:
    with netcdf.LOCK:  # xarray may read its files.
        return view_dataset(dataset, name)


def _in_memory(dataset: xr.Dataset, name: str) -> netcdf.InMemory:
    """A dataset as NetCDF bytes, so that it is understood just as a file would be."""
    try:
        with netcdf.LOCK:
            plain = unpacked(dataset).load()
            return netcdf.InMemory(name, bytes(plain.to_netcdf(engine="netcdf4")))
    except (TypeError, ValueError) as error:
        raise DataError(f"{name}: not expressible as NetCDF ({error})") from error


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
