"""From a config and its `compare` section to the configs that are compared."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from enkf_cli.config.compare import CompareConfig
from enkf_cli.config.load import Loaded
from enkf_cli.config.schema import Config
from enkf_cli.config.variants import flattened, without_stale_solver
from enkf_cli.filters.catalogue import COMPARED, FILTERS
from enkf_cli.support.errors import ConfigError

_FIXED = ("output", "compare", "cycle")


@dataclass(frozen=True, eq=False)
class Contender:
    """A config under a label, with the keys that were changed to make it."""

    label: str
    settings: dict[str, Any]
    config: Config


def contenders(loaded: Loaded[Config], filters: Sequence[str] | None = None) -> list[Contender]:
    """Each setting with each filter. A setting that names its own filter runs once."""
    section = loaded.config.compare or CompareConfig()
    place = "compare.filters" if filters is None else "--filters"
    names = section.filters if filters is None else filters
    if not names and not section.settings:
        names = _compared(loaded.config)
    choices = {name: _filter_keys(name, place) for name in names}
    variants = []
    for label, given in (section.settings or {"": {}}).items():
        settings = flattened(given or {})
        if "filter.name" in settings or not choices:
            variants.append((label, settings))
        else:
            prefix = f"{label}, " if label else ""
            variants += [(prefix + name, keys | settings) for name, keys in choices.items()]
    return [Contender(label, keys, _changed(loaded, label, keys)) for label, keys in variants]


def _compared(config: Config) -> list[str]:
    """The filters that suit a config, where it names none."""
    if config.static is None:
        return list(COMPARED)
    if config.filter.name == "enoi":
        return ["enoi"]
    return (
        ["enkf", "letkf", "denkf"] if config.static.variables else ["pi", "enkf", "letkf", "denkf"]
    )


def _filter_keys(text: str, place: str) -> dict[str, str]:
    name, colon, solver = text.partition(":")
    if name not in FILTERS or (colon and solver not in FILTERS[name]):
        known = [f"{name}:{solver}" for name in FILTERS for solver in FILTERS[name] if solver]
        raise ConfigError(
            f"{place}: {text!r} is not a filter; choose from {', '.join([*FILTERS, *known])}"
        )
    return {"filter.name": name} | ({"filter.solver": solver} if solver else {})


def _changed(loaded: Loaded[Config], label: str, settings: dict[str, Any]) -> Config:
    for key in settings:
        if key.split(".")[0] in _FIXED:
            raise ConfigError(
                f"compare.settings.{label}: {key} has no bearing on an analysis; remove it"
            )
    try:
        return loaded.changed(without_stale_solver(settings, loaded.config.filter)).config
    except ConfigError as error:
        raise ConfigError(f"compare.settings.{label}: {error}") from None
