"""The table of filters."""

from collections.abc import Callable

from enkf_cli.filters.base import Filter
from enkf_cli.filters.denkf import Denkf
from enkf_cli.filters.enkf import ClassicalEnkf, Enkf, SerialEnkf
from enkf_cli.filters.ensrf import Ensrf
from enkf_cli.filters.letkf import Letkf
from enkf_cli.filters.pi import Pi

# By name, then by solver with the default first. Each maker is given the rule for the mean.
FILTERS: dict[str, dict[str | None, Callable[[str], Filter]]] = {
    "pi": {
        "fast": lambda mean: Pi(ensemble_mean=mean == "ensemble"),
        "schur": lambda mean: Pi(schur=True, ensemble_mean=mean == "ensemble"),
    },
    "enkf": {
        "ensemble": lambda _: Enkf(),
        "classical": lambda _: ClassicalEnkf(),
        "serial": lambda _: SerialEnkf(),
    },
    "ensrf": {None: lambda _: Ensrf()},
    "letkf": {None: lambda _: Letkf()},
    "denkf": {None: lambda _: Denkf()},
}


def solver_of(name: str, solver: str | None) -> str | None:
    """The solver that runs: the one asked for where the filter has it, else its default."""
    return solver if solver in FILTERS[name] else next(iter(FILTERS[name]))
