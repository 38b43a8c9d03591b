"""The `compare` section."""

from typing import Any

from pydantic import Field

from enkf_cli.config.section import Section
from enkf_cli.config.values import Names


class CompareConfig(Section):
    """What `enkf compare` runs. With neither key: every filter."""

    filters: Names = Field(default_factory=list)
    """Filters, each a name or name:solver, as in [letkf, pi:schur]. --filters replaces them."""
    settings: dict[str, dict[str, Any] | None] = Field(default_factory=dict)
    """By label, the keys that differ from the rest of the config, as in {inflation.prior: 1.1}."""
