"""The score of some settings: the CRPS of each sampled observation, predicted without its group."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from enkf_cli.engine.execution.runners import Runner
from enkf_cli.engine.validation.pool import Part, Pool, StaticPart
from enkf_cli.engine.validation.prediction import predict
from enkf_cli.geometry.neighbours import Reach
from enkf_cli.observations.screening.moderation import moderated
from enkf_cli.observations.table import Table
from enkf_cli.scores.cross_validation import normal_crps, relative_change
from enkf_cli.support.arrays import Floats
from enkf_cli.tuning.cases import TRACE, Case
from enkf_cli.tuning.settings import Setting, Values, follows

_WORTHWHILE = 0.002  # of the score: a smaller gain is not worth a change, however certain

Chosen = dict[tuple[str, Any], float]  # by the kind and the owner of a setting


@dataclass(frozen=True, eq=False)
class Trial:
    """Arrays run over the sampled observations of all cases."""

    values: Values
    losses: Floats  # the CRPS, over the mean forecast departure of the source
    misses: Floats  # observation minus prediction
    expected: Floats  # their standard deviation
    reached: int  # the observations that had a neighbour

    @property
    def score(self) -> float:
        mean = float(self.losses.mean())
        return mean if math.isfinite(mean) else math.inf


class Change(NamedTuple):
    """Of the score, as a share: below zero is better."""

    change: float
    uncertainty: float

    @property
    def is_gain(self) -> bool:
        return self.change < -_WORTHWHILE and self.change < -self.uncertainty


class Trials:
    """Scores settings, each set once. `announce` is told of each new trial."""

    def __init__(
        self,
        cases: Sequence[Case],
        settings: Sequence[Setting],
        threads: Runner,
        announce: Callable[["Trials", Trial], None],
    ) -> None:
        self.cases, self._threads, self._announce = cases, threads, announce
        self.settings = settings
        self.made: dict[frozenset[Any], Trial] = {}
        parts = [(c, *each) for c in cases for each in zip(c.pool.parts, c.targets, strict=True)]
        self.source = np.concatenate([np.full(len(rows), p.number) for _, p, rows in parts])
        self.departures = np.concatenate([case.pool.departure[rows] for case, _, rows in parts])
        sizes, counts = np.bincount(self.source, np.abs(self.departures)), np.bincount(self.source)
        self._scale = np.where(sizes > 0, sizes / np.maximum(counts, 1), 1.0)[self.source]
        firsts = np.cumsum([0, *(case.block.max() + 1 for case in cases)])
        self.block = np.concatenate([c.block + n for c, n in zip(cases, firsts, strict=False)])

    def __call__(self, values: Values) -> Trial:
        values = {s: v for s, v in values.items() if not math.isclose(v, s.start)}
        if (key := frozenset(values.items())) not in self.made:
            self.made[key] = self._trial(values)
            self._announce(self, self.made[key])
        return self.made[key]

    def compare(self, old: Trial, new: Trial) -> Change:
        return Change(*relative_change(old.losses, new.losses, self.block))

    def _trial(self, values: Values) -> Trial:
        chosen: Chosen = {(s.kind, s.owner): value for s, value in values.items()}
        increments, variances, reached = [], [], 0
        for case in self.cases:
            pool, error = _pool(case, chosen)
            for part, rows in zip(pool.parts, case.targets, strict=True):
                made = predict(pool, part, rows, self._threads)
                increments.append(made.increment)
                variances.append(made.variance + error[rows] ** 2)
                reached += int(np.count_nonzero(made.neighbours))
        misses = self.departures - np.concatenate(increments)
        with np.errstate(all="ignore"):
            expected = np.sqrt(np.concatenate(variances))
            losses = normal_crps(misses, expected) / self._scale
        return Trial(values, losses, misses, expected, reached)


def _pool(case: Case, chosen: Chosen) -> tuple[Pool, Floats]:
    """The pool under other settings; and the errors before moderation, which peeks at the value."""
    config, pool, static = case.config, case.pool, _static(case, chosen)
    factor = pool.factor * (
        chosen.get(("prior", None), config.inflation.prior) / config.inflation.prior
    )
    error, told = case.stated_error.copy(), case.stated_error.copy()
    for part in pool.parts:
        source, rows = config.observations[part.number], part.rows
        times = chosen.get(("variance_factor", part.number), source.variance_factor)
        table = Table(
            pool.mean[rows] + pool.departure[rows], case.stated_error[rows], "", None, None
        )
        source = source.model_copy(update={"variance_factor": times})
        added = _static_variance(static, rows) if source.qc.moderate else 0.0
        told[rows] = moderated(table, source, pool.hofx[rows], factor[rows], added).error_std
        error[rows] *= math.sqrt(times)
    reaches = [_reach(case, chosen, p, r) for p, r in zip(pool.parts, pool.reaches, strict=True)]
    return replace(pool, reaches=reaches, factor=factor, error_std=told, static=static), error


def _reach(case: Case, chosen: Chosen, part: Part, reach: Reach) -> Reach:
    radii: dict[str, Any] = {}
    number = part.number
    for kind in ("horizontal", "vertical"):
        shared = chosen.get((kind, None)) if follows(case.config, number, kind) else None
        radii[kind] = chosen.get((kind, number)) or shared or getattr(reach, kind)
    if not np.isfinite(case.pool.points[part.rows.start]).all():
        radii["horizontal"] = reach.horizontal  # It has no position.
    return replace(reach, **radii)


def _static(case: Case, chosen: Chosen) -> StaticPart | None:
    section, part = case.config.static, case.pool.static
    if section is None or part is None:
        return None
    root = math.sqrt(chosen.get(("weight", None), section.weight) / section.weight)
    ratios, lengths = np.zeros(len(section.variables) + 1), part.metric.lengths.copy()
    for number, (name, stated) in enumerate(section.variables.items()):
        std = float(np.max(stated.std))
        ratios[number] = chosen.get(("std", name), 0.0 if std == TRACE else std) / (std or 1)
        lengths[number] = chosen.get(("length", name), lengths[number])
    if not ratios.any() and not section.files:
        return None
    anomalies, footprints, _ = part.observed
    amplitude = footprints.amplitude * (root * ratios[footprints.variable, None])
    observed = part.observed._replace(
        anomalies=root * anomalies, footprints=footprints._replace(amplitude=amplitude)
    )
    metric = part.metric._replace(lengths=lengths if ratios.any() else lengths[:0])
    return part._replace(observed=observed, metric=metric)


def _static_variance(static: StaticPart | None, rows: slice) -> Floats | float:
    if static is None:
        return 0.0
    from enkf_cli.kernels.whitening import variances

    anomalies, footprints, _ = static.observed.take(np.arange(rows.start, rows.stop))
    variance: Floats = (anomalies**2).sum(axis=1) / max(anomalies.shape[1] - 1, 1)
    return variance + (variances(static.metric, footprints) if len(static.metric.lengths) else 0)
