"""The table of filters. The config reads it, so it imports no filter until one is made."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from enkf_cli.filters.base import Filter, Options

# A filter is made by `make` in the file of its name. Its solvers follow, the default first.
FILTERS: dict[str, tuple[str, ...]] = {
    "pi": ("fast", "schur"),
    "enkf": ("ensemble", "classical", "serial"),
    "ensrf": (),
    "letkf": (),
    "denkf": (),
    "rhf": (),
    "enoi": (),
}
COMPARED = ("pi", "enkf", "ensrf", "letkf", "denkf")  # by `compare`, unless it is told which


def solver_of(name: str, solver: str | None) -> str | None:
    """The solver that runs: the one asked for where the filter has it, else its default."""
    return solver if solver in FILTERS[name] else next(iter(FILTERS[name]), None)


def make_filter(options: "Options") -> "Filter":
    """The filter that the `filter` section names."""
    module = import_module(f"{__package__}.{options.name}")
    made: Filter = module.make(solver_of(options.name, options.solver), options)
    return made
