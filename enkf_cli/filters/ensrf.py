"""The serial ensemble square-root filter: F ← F − K̃Y, with K̃ = K·S^½(S^½ + R^½)⁻¹."""

from enkf_cli.filters.base import Filter, Options
from enkf_cli.filters.serial import SerialFilter


class Ensrf(SerialFilter):
    """The serial loop with no perturbations. For one observation K̃ = K/(1 + √(R/S))."""


def make(solver: str | None, options: Options) -> Filter:
    return Ensrf()
