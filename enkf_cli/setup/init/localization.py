"""The `localization` of a new config."""

from collections.abc import Sequence

import numpy as np

from enkf_cli.config.document import Bare
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.observations.observe import ScreenedSource
from enkf_cli.setup.distances import spelled
from enkf_cli.setup.init.draft import Draft, flow
from enkf_cli.setup.init.radius import FEWEST_MEMBERS, estimate_radius

_MOST_VARIABLES = 4  # whose correlations are measured
_DEPTHS = (1 / 6, 1 / 2, 5 / 6)  # the levels that are measured, where no observation says which


def draft_localization(draft: Draft, ensemble: Ensemble, trials: Sequence[ScreenedSource]) -> None:
    """The median of the radii that the observed variables suggest, or else the analysed ones."""
    gridded = [field for field in ensemble.fields.values() if field.grid]
    if not gridded:
        return
    section = draft.section("localization")
    if "horizontal" not in section.given:
        observed = {f.name for trial in trials if trial.operator for f in trial.operator.fields}
        fields = [field for field in gridded if field.name in observed] or gridded
        _horizontal(section, ensemble, fields[:_MOST_VARIABLES], trials)
    if any(field.vertical and field.vertical.levels > 1 for field in gridded):
        section.offer("vertical", "3 levels", "An observation acts on every level, unless you set:")


def _horizontal(
    section: Draft, ensemble: Ensemble, fields: list[Field], trials: Sequence[ScreenedSource]
) -> None:
    found = sorted(
        (estimate, flow(field.name))
        for field in fields
        if (estimate := estimate_radius(ensemble, field, _rows(field, trials)))
    )
    if not found:
        example = "500 km" if ensemble.space.spherical else "10, in the grid's units"
        section.ask(
            "horizontal",
            f"the distance at which an observation's weight reaches zero, as in {example}. To "
            f"estimate it takes at least {FEWEST_MEMBERS} members that differ.",
        )
        return
    middle, name = found[(len(found) - 1) // 2]
    each = ", ".join(f"{n} {spelled(estimate.radius, ensemble.space)}" for estimate, n in found)
    section.set(
        "horizontal",
        Bare(spelled(middle.radius, ensemble.space)),
        f"Where an observation's weight reaches zero. A first estimate, from {name} in "
        f"{ensemble.size} members: {middle.why}. `enkf tune` finds a better one.",
        *[f"By variable: {each}."] * (len(found) > 1),
    )


def _rows(field: Field, trials: Sequence[ScreenedSource]) -> list[int]:
    """Three rows that span the observed levels, or all levels."""
    stencils = (
        m.operator.stencil for m in trials if m.operator and m.operator.field.name == field.name
    )
    levels = np.concatenate([np.empty(0), *(s.level[s.status == 0] for s in stencils)])
    levels = levels[np.isfinite(levels)]
    spanned = levels if len(levels) else np.arange(field.stored.rows)
    return sorted({round(float(level)) for level in np.quantile(spanned, _DEPTHS)})
