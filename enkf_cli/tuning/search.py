"""The search: a pattern search in the logarithms, in stages of growing freedom.

Radii and inflation come first, then the error factors, a new covariance for each variable, and
radii by source. Each stage searches all that is free by then, and stands only if it beats the stage
before by more than chance. So a freedom that merely does the work of a simpler one is not taken.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from enkf_cli.tuning.settings import Setting, Values
from enkf_cli.tuning.trials import Change, Trial, Trials

_STEPS = (2.0, 2**0.5, 2**0.25)
_PROGRESS = 3e-4  # of the score: a step that gains less is not taken
_MOST_SWEEPS = 6  # with one size of step
_CURVE = (2**0.5, 2.0, 4.0)  # factors on either side of the chosen value
_HOPELESS = 0.05  # a loss beyond which a curve is not followed further


class Point(NamedTuple):
    """One value of a setting, with all others as chosen."""

    value: float
    change: Change  # from the chosen one


def search(trials: Trials) -> Trial:
    """The best settings that the data support."""
    settings = trials.settings
    errors = [s for s in settings if s.kind == "variance_factor"]
    free = [s for s in settings if s.start and s not in errors]
    first = trials({})
    best = _pruned(trials, _descend(trials, _localised(trials, first, free), free), free)
    stages = [errors, *_new_covariances(settings)]
    stages.append([s for s in settings if not s.start and s.kind in ("horizontal", "vertical")])
    for added in filter(None, stages):
        start = _with_covariance(trials, best, added, free) if added[0].kind == "std" else best
        moved = _descend(trials, start, added, _STEPS[:2])
        if moved.score < best.score * (1 - _PROGRESS) or added is errors:
            moved = _descend(trials, moved, [*free, *added])
        if not trials.compare(best, moved).is_gain:
            continue
        moved = _pruned(trials, moved, [*free, *added])
        if trials.compare(best, moved).is_gain:
            best, free = moved, [*free, *(s for s in added if s in moved.values)]
    return best if trials.compare(first, best).is_gain else first


def value_of(setting: Setting, values: Values, settings: Sequence[Setting]) -> float:
    """What holds under some values: 0 for a covariance that is not there, inf for no radius."""
    if setting in values or setting.start or setting.kind in ("std", "length"):
        return values.get(setting, setting.start)
    shared = next(s for s in settings if (s.kind, s.owner) == (setting.kind, None))
    return values.get(shared, shared.start)


def _new_covariances(settings: Sequence[Setting]) -> list[list[Setting]]:
    new = [s for s in settings if not s.start and s.kind in ("std", "length")]
    return [[s for s in new if s.owner == owner] for owner in dict.fromkeys(s.owner for s in new)]


def _halvings(setting: Setting) -> Iterator[float]:
    """Its range, from the lowest value up."""
    count = int(math.log2(setting.high / setting.low)) + 1
    return (setting.settled(setting.low * 2**power) for power in range(count))


def _localised(trials: Trials, best: Trial, free: Sequence[Setting]) -> Trial:
    """Where a config has no radius, the best of a coarse scan is the start."""
    for setting in (s for s in free if math.isinf(s.start)):
        base, scanned = best, list[Trial]()
        for value in _halvings(setting):
            scanned.append(trials(base.values | {setting: value}))
            lowest = min(scanned, key=lambda trial: trial.score)
            if len(scanned) > 2 + scanned.index(lowest) and lowest.score < scanned[0].score:
                break  # Long radii cost the most.
        best = min([base, *scanned], key=lambda trial: trial.score)
    return best


def _with_covariance(
    trials: Trials, best: Trial, added: Sequence[Setting], free: Sequence[Setting]
) -> Trial:
    """First guesses: B takes over from the inflation or joins it, under a radius that spares it."""
    std, length = added
    radii = [s for s in free if s.kind == "horizontal"]
    radius = min([value_of(s, best.values, free) for s in radii] + [length.high])
    wider = {s: s.settled(2 * v) for s in radii if (v := value_of(s, best.values, free)) < math.inf}
    plain = {s: v for s, v in best.values.items() if s.kind not in ("prior", "variance_factor")}
    guesses = [
        trials(base | {std: std.settled(share * std.high), length: length.settled(radius / part)})
        for base, share in ((plain | wider, 0.7), (best.values, 0.2))
        for part in (2, 6)
    ]
    return min(guesses, key=lambda trial: trial.score)


def _descend(
    trials: Trials, best: Trial, free: Sequence[Setting], steps: Sequence[float] = _STEPS
) -> Trial:
    """Hooke and Jeeves: a step along each setting, and then the whole move once more."""

    def current(setting: Setting, trial: Trial) -> float:
        return value_of(setting, trial.values, trials.settings)

    def tried(factors: dict[Setting, float]) -> bool:
        nonlocal best
        trial = trials(
            best.values | {s: s.settled(current(s, best) * f) for s, f in factors.items()}
        )
        if better := trial.score < best.score * (1 - _PROGRESS):
            best = trial
        return better

    movable = [s for s in free if 0 < current(s, best) < math.inf]
    for step in steps:
        for _ in range(_MOST_SWEEPS):
            before = best
            for setting in movable:
                if not tried({setting: step}):
                    tried({setting: 1 / step})
            if best is before:
                break
            ratios = {s: current(s, best) / current(s, before) for s in movable}
            tried({s: ratio for s, ratio in ratios.items() if ratio != 1})
    return best


def without(values: Values, setting: Setting) -> Values:
    """With one setting as the config has it. A new covariance goes as a whole."""
    whole = not setting.start and setting.kind in ("std", "length")
    return {
        s: v for s, v in values.items() if s != setting and not (whole and s.owner == setting.owner)
    }


def _pruned(trials: Trials, best: Trial, free: Sequence[Setting]) -> Trial:
    """Take back the changes that chance could explain, the slightest first."""
    while True:
        reverted = [trials(without(best.values, s)) for s in best.values]
        idle = [trial for trial in reverted if not trials.compare(trial, best).is_gain]
        if not idle:
            return best
        best = min(idle, key=lambda trial: trial.score)
        best = _descend(trials, best, [s for s in free if s in best.values], _STEPS[1:])


def curve(trials: Trials, best: Trial, setting: Setting) -> list[Point]:
    """The score against one setting. Empty for a covariance that was not taken."""
    middle = value_of(setting, best.values, trials.settings)
    if not middle:
        return []
    points = {middle: Change(0.0, 0.0)}
    sides = [[middle * f**sign for f in _CURVE] for sign in (-1, 1)]
    if setting.kind == "horizontal":
        sides[1].pop()  # It would have 16 times the neighbours.
    for side in sides if math.isfinite(middle) else [list(_halvings(setting))[::-1]]:
        for value in map(setting.settled, side):
            change = trials.compare(best, trials(best.values | {setting: value}))
            if not np.isfinite(change.change):
                break
            points.setdefault(value, change)
            if change.change > _HOPELESS:
                break
    return [Point(*each) for each in sorted(points.items())]
