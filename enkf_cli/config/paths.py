"""From the paths that a config spells to the files that they mean."""

import glob
import logging
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from enkf_cli.config.forecast import ForecastConfig, is_path
from enkf_cli.config.observations import SourceConfig
from enkf_cli.config.pairing import paired
from enkf_cli.config.schema import Config
from enkf_cli.config.strays import caught, stands_out, strays
from enkf_cli.config.templates import fill
from enkf_cli.config.values import flat
from enkf_cli.support.errors import ConfigError, DataError, EnkfError, MissingInputError
from enkf_cli.support.stores import store_format
from enkf_cli.support.times import Stamp

log = logging.getLogger(__name__)


class Exact(str):
    """An absolute path that is final: braces, `$` and `*` in it are just characters."""

    __slots__ = ()


@dataclass(frozen=True)
class Finder:
    """Resolves the paths of one config at one time. `key` names the config key in messages."""

    folder: Path
    time: Stamp | None
    calendar: str = "standard"

    def path(self, template: str, key: str) -> Exact:
        """The absolute path, whether or not it exists."""
        if isinstance(template, Exact):
            return template
        if os.path.isabs(template) and os.path.lexists(template):  # as report.json records it
            return _absolute(template)
        return _absolute(self._filled(template, key, str))

    def file(self, template: str | None, key: str) -> Exact | None:
        """The one file that must exist, where the key is set."""
        if template is None:
            return None
        found = self.files([template], key)
        if len(found) > 1:
            raise ConfigError(f"{key}: {template} matches {len(found)} files; name one")
        return found[0]

    def files(self, templates: Sequence[str], key: str, optional: bool = False) -> list[Exact]:
        """The files of each path or glob in turn, those of a glob in natural order."""
        found: list[Exact] = []
        for template in templates:
            matches = self._matches(template, key)
            if not matches and not optional:
                raise MissingInputError(f"{key}: no file matches {self.path(template, key)}")
            found += matches
        return found

    def _matches(self, template: str, key: str) -> list[Exact]:
        path = self.path(template, key)
        if _is_folder(path):
            raise DataError(f"{key}: {path} is a folder; name its files, as in {path}/*.nc")
        if os.path.exists(path):
            return [path]
        if isinstance(template, Exact):
            return []
        matches = glob.glob(self._filled(template, key, glob.escape), recursive=True)
        for match in matches:
            if not os.path.exists(match):
                raise MissingInputError(f"{key}: {match} is a link to a file that is not there")
        files = {_absolute(match) for match in matches if not _is_folder(match)}
        return sorted(files, key=natural)

    def _filled(self, template: str, key: str, quote: Any) -> str:
        if not template.strip():
            raise ConfigError(f"{key} is empty; give a path")
        start = str(self.folder.absolute())
        first, _, rest = template.partition("/")
        if re.fullmatch(r"~[\w.-]*", first) and (home := os.path.expanduser(first)) != first:
            start, template = home, rest.lstrip("/")
        filled = fill(template, {"time": self.time}, key, self.calendar, quote)
        return os.path.join(quote(start), filled)


def _is_folder(path: str) -> bool:
    """A store counts as a file."""
    return os.path.isdir(path) and not store_format(path)


def _absolute(path: str) -> Exact:
    """Without `..`, which must follow links. Other links stay: outputs take their names."""
    before, up, after = (path + "/").rpartition("/../")
    return Exact(Path(os.path.realpath(before + up), after.lstrip("/")) if up else Path(path))


def natural(path: str) -> tuple[list[Any], str]:
    """A sort key that puts mem2 before mem10."""
    parts = re.split("([0-9]+)", path)
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], path


def resolve(config: Config, folder: Path, calendar: str = "standard") -> Config:
    """The config with absolute paths, real files for its globs, and a name for each source."""
    finder = Finder(folder, config.time, (config.cycle and config.cycle.calendar) or calendar)
    directory = finder.path(config.output.directory, "output.directory")
    names = source_names(config.observations)
    forecast = {"files": member_files(config, finder), **describing_files(config.forecast, finder)}
    sources = [
        with_operator(source, finder).model_copy(
            update={"name": name, "files": source_files(source, index, finder)}
        )
        for index, (source, name) in enumerate(zip(config.observations, names, strict=True))
    ]
    sections: dict[str, dict[str, Any]] = {
        "forecast": forecast,
        "verification": {"truth": truth_files(config, finder)},
        "output": {"directory": directory},
        "compute": {"scheduler": _scheduler(config.compute.scheduler, finder)},
    }
    if config.static:
        sections["static"] = {"files": static_files(config, finder)}
    if adaptive := config.inflation.adaptive:
        file = finder.file(adaptive.file, "inflation.adaptive.file")
        sections["inflation"] = {"adaptive": adaptive.model_copy(update={"file": file})}
    update = {key: getattr(config, key).model_copy(update=new) for key, new in sections.items()}
    return config.model_copy(update={**update, "observations": sources})


def member_files(config: Config, finder: Finder) -> list[Exact] | dict[str, list[Exact]]:
    """The files of the forecast. In a mapping, the n-th file of each key is of the n-th member."""
    given, key = config.forecast.files, "forecast.files"
    files = ensemble_files(given, key, finder)
    named = {finder.path(template, key) for template in flat(given)}
    truth = {os.path.realpath(path) for path in _truth_if_there(config, finder)}
    for paths in files.values() if isinstance(files, dict) else [files]:
        true = [path for path in paths if truth and os.path.realpath(path) in truth]
        found = strays(paths) | {path: "a truth" for path in true if stands_out(path, paths)}
        for path in (path for path in paths if path in found and path not in named):
            raise DataError(caught(key, path, found[path]))
        for path in true:
            log.warning("verification.truth: %s is a member too, so the scores flatter", path)
    return files


def _truth_if_there(config: Config, finder: Finder) -> list[Exact]:
    try:
        return finder.files(config.verification.paths, "verification.truth", optional=True)
    except EnkfError:  # It is reported where the truth is looked for.
        return []


def ensemble_files(
    given: list[str] | dict[str, list[str]], key: str, finder: Finder
) -> list[Exact] | dict[str, list[Exact]]:
    """The files of a key that is written as forecast.files is."""
    files: list[Exact] | dict[str, list[Exact]]
    if isinstance(given, dict):
        files = {part: finder.files(names, f"{key}.{part}") for part, names in given.items()}
    else:
        files = finder.files(given, key)
    for path, count in Counter(flat(files)).items():
        if count > 1:
            raise ConfigError(f"{key} names {path} {count} times; list each member once")
    if isinstance(files, dict):
        return paired(files, len(flat(given)) == len(flat(files)), key)
    return files


def static_files(config: Config, finder: Finder) -> list[Exact] | dict[str, list[Exact]] | None:
    """The files of the static ensemble, where there is one."""
    given = config.static and config.static.files
    return ensemble_files(given, "static.files", finder) if given else None


def truth_files(config: Config, finder: Finder) -> str | dict[str, str] | None:
    """verification.truth, resolved."""
    truth, key = config.verification.truth, "verification.truth"
    if isinstance(truth, dict):
        return {part: finder.file(name, f"{key}.{part}") or "" for part, name in truth.items()}
    return finder.file(truth, key)


def describing_files(forecast: ForecastConfig, finder: Finder) -> dict[str, str | None]:
    """The keys of the forecast that name a file beside the members, resolved."""
    grid_file = finder.file(forecast.grid_file, "forecast.grid_file")
    return {"grid_file": grid_file, "model": model_of(forecast, finder)}


def model_of(forecast: ForecastConfig, finder: Finder) -> str | None:
    """forecast.model, resolved where it is a path. A profile is no input that may yet arrive."""
    if forecast.model is None or not is_path(forecast.model):
        return forecast.model
    try:
        return finder.file(forecast.model, "forecast.model")
    except MissingInputError as error:
        raise ConfigError(str(error)) from None


def source_files(source: SourceConfig, index: int, finder: Finder) -> list[Exact]:
    """The files of a source, each once. Only an optional source may have none."""
    files = finder.files(source.files, f"observations.{index}.files", source.optional)
    unique: dict[str, Exact] = {}
    for path in files:
        unique.setdefault(os.path.realpath(path), path)
    return list(unique.values())


def with_operator(source: SourceConfig, finder: Finder) -> SourceConfig:
    """A source with the absolute path of its operator's code."""
    operator = source.operator
    if not operator or not operator.python or isinstance(operator.python, Exact):
        return source
    file, _, function = operator.python.rpartition(":")
    python = Exact(f"{finder.path(file, 'observations: operator.python')}:{function}")
    return source.model_copy(update={"operator": operator.model_copy(update={"python": python})})


def source_names(sources: Sequence[SourceConfig]) -> list[str]:
    """A name for each source: its own, else what it observes, numbered where that repeats."""
    given = Counter(source.name for source in sources if source.name)
    for name, count in given.items():
        if count > 1:
            raise ConfigError(f"observations: {count} sources have the name {name}; rename one")
    taken, names = set(given), []
    for number, source in enumerate(sources, 1):
        name = source.name or source.observes or f"source_{number}"
        while not source.name and name in taken:
            name += f"_{number}"
        taken.add(name)
        names.append(name)
    return names


def _scheduler(template: str | None, finder: Finder) -> str | None:
    if template is None or isinstance(template, Exact):
        return template
    text = fill(template, {}, "compute.scheduler")
    if "://" in text or re.fullmatch(r"[^/]*:\d+", text):
        return text
    return finder.path(template, "compute.scheduler")
