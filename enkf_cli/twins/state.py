"""One state of a model, given on the command line."""

import re
from collections.abc import Sequence
from pathlib import Path, PurePath

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.config.load import Loaded
from enkf_cli.config.paths import Finder, describing_files
from enkf_cli.config.schema import Config
from enkf_cli.forecast.detection.ensemble import open_ensemble
from enkf_cli.forecast.detection.members import sources_of
from enkf_cli.forecast.files.header import open_header
from enkf_cli.forecast.layout import Ensemble, Subject
from enkf_cli.models.catalogue import profile_files
from enkf_cli.support.errors import ConfigError, DataError

Files = list[str] | dict[str, list[str]]


def state_files(
    arguments: Sequence[str], forecast: ForecastConfig, finder: Finder, flag: str = "FILE"
) -> Files:
    """One path, or several as KEY=PATH. Those with no key take the keys of forecast.files."""
    known = list(forecast.files) if isinstance(forecast.files, dict) else []
    files = {}
    for place, argument in enumerate(arguments):
        keyed = re.fullmatch(r"([\w.-]+)=(.+)", argument)
        if keyed and not (finder.folder / argument).exists():
            key, argument = keyed.groups()
        elif len(arguments) == len(known):
            key = known[place]
        else:
            key = re.sub(r"[^\w.-]", "_", PurePath(argument).stem)
        if key in files:
            raise ConfigError(f"two files have the key {key}; give each its own, as in KEY=FILE")
        files[key] = [str(finder.file(argument, flag))]
    return files if len(files) > 1 or len(known) == 1 else next(iter(files.values()))


def open_state(
    files: Files, forecast: ForecastConfig, finder: Finder, observed: Sequence[Subject] = ()
) -> Ensemble:
    """A state as an ensemble of one, read as `forecast` says."""
    (source,) = sources_of(files)
    with open_header(source) as header:
        member_dim = forecast.member_dim if forecast.member_dim in header.dims else None
    own = {"files": files, "member_dim": member_dim, "smooth": False}
    forecast = forecast.model_copy(update=own | describing_files(forecast, finder))
    state = open_ensemble(forecast, finder.time, None, observed, single=True)
    if state.size > 1:
        raise DataError(f"{source} holds {state.size} members; give a file with one state")
    return state


def input_files(state: Ensemble, loaded: Loaded[Config]) -> list[Path]:
    """The files that were read to open a state."""
    assert state.config is not None
    forecast = state.config
    names = *forecast.paths, forecast.grid_file, *profile_files(forecast.model), loaded.path
    return [Path(name) for name in names if name]
