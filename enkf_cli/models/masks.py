"""The `masks` section of a profile."""

# ruff: noqa: RUF012
# Pydantic copies a mutable default for each instance.

from enkf_cli.config.section import Section
from enkf_cli.config.values import Names


class Drying(Section):
    """How to tell the columns that have fallen dry, where no mask marks them."""

    surface: str
    """The variable with the sea level."""
    floor: str
    """The variable with the depth of the floor at rest."""
    depth: float
    """A column with at most this much water is dry."""
    when: dict[str, Names] = {}
    """Global attributes or variables that must each have one of these values."""


class Masks(Section):
    """The cells that the model leaves out."""

    variables: Names = []
    """Masks that are applied wherever they fit. They are 0 on land."""
    level_counts: Names = []
    """Masks that give the last wet level of each column, from 1."""
    interface_counts: Names = []
    """Masks that count the interfaces of the wet levels, of which there is one more."""
    top_levels: dict[str, str] = {}
    """For such a mask, the variable with the first wet level, as under an ice shelf."""
    tracers: Names = []
    """Masks of the tracer points. A variable with none of its own gets one from the first there."""
    wet_dry: Names = []
    """Masks in the members that are 0 where a column has fallen dry."""
    drying: list[Drying] = []
    """Instead of such a mask: columns that are too shallow."""
