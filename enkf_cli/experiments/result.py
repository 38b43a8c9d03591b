"""What one twin experiment found, and whether its filter diverged."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from enkf_cli.support.arrays import Floats

SCORES = ("rmse", "spread", "forecast_rmse", "forecast_spread")

_MOST_POINTS = 500  # of a series
_LOST_CLIMATE = 0.5  # A filter has lost the truth where its RMSE exceeds this share of the
_LOST_SPREAD = 3.0  # climate's standard deviation, and so many times its own spread.


@dataclass
class Trace:
    """What a run has recorded so far."""

    scores: Floats  # (cycles in all, SCORES and the bias)
    climate: float
    cycles: int = 0
    observations: int = 0
    seconds: float = 0.0
    update_seconds: float = 0.0
    events: Counter[str] = field(default_factory=Counter)


@dataclass(frozen=True)
class Result:
    """A finished run, in plain types."""

    note: str  # why it counts as diverged; empty if it does not
    numbers: dict[str, float | None]  # columns of results.csv; no scores after a breakdown
    series: dict[str, list[float]]  # cycle, rmse and spread, as means over equal stretches


def judged(trace: Trace, burn_in: int, breakdown: str | None) -> Result:
    """The result of a run that ended, or that broke down for the reason given."""
    scores, cycles = trace.scores[: trace.cycles], max(trace.cycles, 1)
    *means, bias = [None] * scores.shape[1] if breakdown else scores[burn_in:].mean(axis=0).tolist()
    numbers = {
        **dict(zip(SCORES, means, strict=True)),
        "seconds": trace.seconds,
        "update_seconds": trace.update_seconds / cycles if trace.cycles else None,
        "cycles": trace.cycles,
        "observations": round(trace.observations / cycles),
        "climate_spread": trace.climate if math.isfinite(trace.climate) else None,
        "local_analyses": trace.events["local_analyses"],
        "missing_roots": trace.events["missing_roots"],
        "bias": bias,
        "clipped": trace.events["clipped"],
    }
    note = breakdown or _loss(scores[burn_in:], trace.climate)
    return Result(note, numbers, _series(scores, -(-len(trace.scores) // _MOST_POINTS)))


def _loss(scores: Floats, climate: float) -> str:
    for when, part in (
        ("on average", scores),
        ("in the last quarter", scores[len(scores) * 3 // 4 :]),
    ):
        rmse, spread = part[:, :2].mean(axis=0)
        if rmse > max(_LOST_CLIMATE * climate, _LOST_SPREAD * spread):
            return f"lost the truth: {when} the RMSE was {rmse:.3g} and the spread {spread:.3g}"
    return ""


def _series(scores: Floats, stretch: int) -> dict[str, list[float]]:
    starts = np.arange(0, len(scores), stretch)
    sizes = np.diff(starts, append=len(scores))
    rmse, spread = (np.add.reduceat(scores[:, :2], starts) / sizes[:, None]).T.tolist()
    return {"cycle": (starts + sizes).tolist(), "rmse": rmse, "spread": spread}
