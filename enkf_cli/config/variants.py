"""Variants of a config: the settings of `compare`, and the runs and sweeps of `experiment`."""

from collections.abc import Mapping
from typing import Any

from enkf_cli.config.method import FilterConfig
from enkf_cli.filters.catalogue import FILTERS


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested sections as dotted keys, so that a section changes only the keys that it names."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        switch = value == {} and f"{prefix}{key}" == "inflation.adaptive"  # on, with its defaults
        if isinstance(value, Mapping) and not switch:
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def without_stale_solver(settings: Mapping[str, Any], base: FilterConfig) -> dict[str, Any]:
    """Dotted settings that, in choosing another filter, drop the solver of the base's filter."""
    name = str(settings.get("filter.name") or base.name)
    stale = name != base.name and base.solver not in (None, *FILTERS.get(name, ()))
    return {**({"filter.solver": None} if stale else {}), **settings}
