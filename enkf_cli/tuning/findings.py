"""What the search found, as plain data and in words."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from enkf_cli.config.schema import Config
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.observations.table import GROSS
from enkf_cli.reports.cross_validation import LEFT_OUT
from enkf_cli.reports.wording import listing
from enkf_cli.tuning.search import Point, curve, value_of, without
from enkf_cli.tuning.settings import Setting
from enkf_cli.tuning.trials import Change, Trial, Trials

Entry = dict[str, Any]

_FEW = 100  # observations


def describe_change(change: Change) -> Entry:
    """With None for what is not known."""
    return {key: value if math.isfinite(value) else None for key, value in change._asdict().items()}


def describe_setting(trials: Trials, best: Trial, setting: Setting) -> Entry:
    """Its old and new value, the gain that it brings, and the score against it."""
    points, changed = curve(trials, best, setting), setting in best.values
    gain = trials.compare(trials(without(best.values, setting)), best)
    old, new = (value_of(setting, values, trials.settings) for values in ({}, best.values))
    return {
        "key": setting.key,
        "changed": changed,
        "from": setting.text(old),
        "to": setting.text(new),
        "gain": describe_change(gain) if changed else None,
        "note": _note(setting, new, points, changed),
        "unit": setting.unit,
        "start": old / setting.scale if 0 < old < math.inf else None,
        "chosen": new / setting.scale if 0 < new < math.inf else None,
        "curve": [
            {"value": point.value / setting.scale, **describe_change(point.change)}
            for point in points
            if math.isfinite(point.value)
        ],
    }


def _note(setting: Setting, chosen: float, points: list[Point], changed: bool) -> str:
    """What the data cannot tell of a setting."""
    if not points:
        return "a stated covariance gains too little"
    notes = []
    if changed and chosen in (setting.settled(setting.low), setting.settled(setting.high)):
        notes.append("at the end of the range that is searched")
    alike = [p.value for p in points if not Change(-p.change.change, p.change.uncertainty).is_gain]
    if len(alike) == len(points):
        notes.append("the data cannot tell it")
    elif math.isinf(chosen):
        notes.append("no radius gains enough")
    elif len(alike) > 1:
        notes.append(f"{setting.text(alike[0])} to {setting.text(alike[-1])} do as well")
    return "; ".join(notes)


def describe_sources(trials: Trials, best: Trial) -> dict[str, Entry]:
    """How well each source is predicted: by the forecast, with the config, and when tuned."""
    sources: dict[str, Entry] = {}
    for case in trials.cases:
        for part, units in zip(case.pool.parts, case.units, strict=True):
            if not (rows := trials.source == part.number).any():
                continue
            entry = {"units": units, "count": int(rows.sum()), "left_out": part.sharing.kind}
            entry["forecast_rmse"] = _rms(trials.departures[rows])
            for stage, trial in (("config", trials({})), ("tuned", best)):
                entry[stage] = {
                    "rmse": _rms(trial.misses[rows]),
                    "expected_rmse": _rms(trial.expected[rows]),
                }
            sources[part.name] = entry
    return sources


def _rms(values: Any) -> float:
    return float(np.sqrt(np.mean(values**2)))


def far_off(trials: Trials) -> list[str]:
    """The sources whose departures are mostly a bias that no setting should be fitted to."""
    first, names = trials({}), {p.number: p.name for c in trials.cases for p in c.pool.parts}
    rows = {name: trials.source == number for number, name in names.items()}
    return [
        name
        for name, own in rows.items()
        if own.any() and _rms(trials.departures[own]) > GROSS * _rms(first.expected[own])
    ]


def cautions(
    trials: Trials, best: Trial, config: Config, sources: dict[str, Entry]
) -> Iterator[str]:
    """What a user should know before taking the result."""
    for kind, words in LEFT_OUT.items():
        if names := [name for name, source in sources.items() if source["left_out"] == kind]:
            yield f"Each observation of {listing(names)} was left out {words}."
    if len(trials.source) < _FEW:
        yield f"With only {len(trials.source)} observations, small gains are lost in chance."
    if 2 * best.reached < len(trials.source):
        yield "Most observations have no neighbour within reach, so they say little of the radii."
    if make_filter(config.filter).serial:
        yield f"The predictions are those of letkf, which stands in for {config.filter.name}."
    if config.inflation.adaptive:
        yield "inflation.prior is left alone, since inflation.adaptive learns the inflation."
    elif any(case.inflated for case in trials.cases):
        yield "inflation.prior is left alone, since the H(x) in the files holds it already."
    kinds = {setting.kind for setting in trials.settings}
    if "vertical" not in kinds and trials.cases[-1].config.localization.vertical:
        yield "The observations all lie at one height, so they cannot tell a vertical radius."
    yield "The data say nothing of variables, levels and regions that are not observed."
    yield (
        "The best inflation for one analysis need not be the best for a cycling system, in which "
        "it builds up from cycle to cycle, also where nothing is observed. Try it on a few cycles."
    )
