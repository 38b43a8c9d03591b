"""The `filter` and `static` of a new config."""

from collections.abc import Sequence

import numpy as np

from enkf_cli.forecast.layout import Ensemble
from enkf_cli.observations.observe import ScreenedSource
from enkf_cli.setup.init.draft import Draft, flow


def draft_filter(draft: Draft, ensemble: Ensemble, trials: Sequence[ScreenedSource]) -> None:
    """An ensemble brings its own covariance. One state must be given one."""
    if ensemble.size > 1:
        draft.section("filter").set("name", "letkf", "Or pi, enkf, ensrf, denkf.")
        return
    observed = [trial.operator.field.name for trial in trials if trial.operator]
    name = next(iter([*observed, *ensemble.fields]))
    length = "100 km" if ensemble.space.spherical else "10"
    draft.ask(
        "static",
        "the files hold one state, which has no spread. If they hold several, set "
        "forecast.member_dim, or list the other members. Else give states of a long run, as "
        "{files: climate/*.nc, weight: 0.3}, or state the forecast's error, as "
        f"{{variables: {{{flow(name)}: {{std: {_misfit(trials, name)}, length: {length}}}}}}}.",
    )
    draft.section("filter").set("name", "enoi", "The filter for one state.")


def _misfit(trials: Sequence[ScreenedSource], name: str) -> str:
    """The spread of a variable's departures, which bounds its error, where the units agree."""
    for trial in trials:
        h, observed = trial.operator, trial.observed
        if h and h.linear and h.field.name == name and observed.units in ("", h.field.units):
            departures = (observed.table.value - observed.forecast[:, 0])[observed.status == 0]
            if len(departures):
                return f"{np.sqrt(np.mean(departures**2)):.2g}"
    return "NUMBER"
