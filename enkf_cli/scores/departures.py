"""What the departures of one source say about the forecast, the analysis and their errors."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from enkf_cli.inflation.base import Factor, ObservedSpread, factor_of
from enkf_cli.inflation.chain import Inflation
from enkf_cli.observations.observed import Observed
from enkf_cli.observations.table import Status
from enkf_cli.scores.cross_validation import cross_validation_scores
from enkf_cli.scores.truth import rank_histogram
from enkf_cli.support.arrays import Floats, Ints

STAGES = ("forecast", "analysis")

_RANKED = 10_000  # observations in a rank histogram: more would not change its shape
_BINS = 10  # of spread
_LAYERS = 20
_HISTOGRAM_BINS = 41  # at most; always odd, so that one bin is centred on zero


@dataclass(frozen=True)
class _Sample:
    """The observations that are scored."""

    rows: Ints
    error: Floats  # standard deviation
    departure: dict[str, Floats]  # observation minus mean, by stage
    spread: dict[str, Floats]
    prior_factor: Factor
    static: Floats  # the spread that a static covariance adds


def source_statistics(source: Observed, inflation: Inflation) -> dict[str, Any]:
    """The entry of a source in the report. What cannot be computed is None or NaN."""
    counts = np.bincount(source.status, minlength=len(Status)).tolist()
    sample = _sample(source)
    entry: dict[str, Any] = {
        "observes": source.observes,
        "units": source.units,
        "read": len(source.status),
        "assimilated": counts[Status.ASSIMILATED],
        "rejected": {s.name.lower(): counts[s] for s in Status if s and counts[s]},
        "scored": len(sample.rows),
        **{stage: _scores(sample, stage) for stage in STAGES},
    }
    assimilated, single = entry["assimilated"] > 0, source.forecast.shape[1] == 1
    if single:
        entry |= {stage: entry[stage] | {"spread": None} for stage in STAGES}
    if source.static is not None:
        entry["static_spread"] = _rms(sample.static) if entry["scored"] else None
    mixed = assimilated and counts[Status.VERIFICATION_ONLY] > 0
    used = _sample(source, Status.ASSIMILATED) if mixed else sample
    parts = {
        "error_std": lambda: _rms(sample.error),
        "consistency": lambda: _consistency(sample),
        "departure_histogram": lambda: _histogram(sample),
        "rank_histogram": lambda: None if single else _ranks(source, sample),
        "spread_error": lambda: _spread_error(sample),
        "desroziers": lambda: _desroziers(used) if assimilated else None,
        "dfs": lambda: _dfs(source, used, inflation) if assimilated else None,
        "profile": lambda: _profile(source, sample),
        "cross_validation": lambda: cross_validation_scores(source),
    }
    return entry | {key: part() if entry["scored"] else None for key, part in parts.items()}


def _sample(source: Observed, last: Status = Status.VERIFICATION_ONLY) -> _Sample:
    table = source.table
    moments = dict(zip(STAGES, (source.forecast_moments, source.analysis_moments), strict=True))
    scored = source.status <= last
    for mean, _ in moments.values():
        scored &= np.isfinite(mean)
    rows = np.flatnonzero(scored)
    return _Sample(
        rows,
        table.error_std[rows],
        {stage: (table.value - mean)[rows] for stage, (mean, _) in moments.items()},
        {stage: spread[rows] for stage, (_, spread) in moments.items()},
        factor_of(source.prior_factor, rows),
        np.sqrt(source.static_variance[rows]),
    )


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _root(variance: float) -> float | None:
    return float(np.sqrt(variance)) if variance > 0 else None


def _scores(sample: _Sample, stage: str) -> dict[str, float | None]:
    if not len(sample.rows):
        return dict.fromkeys(("bias", "rmse", "spread"))
    departure = sample.departure[stage]
    return {
        "bias": float(departure.mean()),
        "rmse": _rms(departure),
        "spread": _rms(sample.spread[stage]),
    }


def _consistency(sample: _Sample) -> dict[str, float | None]:
    """E[d²] = (λ·spread)² + static² + error² where all are right; λ is the prior inflation."""
    actual = _rms(sample.departure["forecast"])
    error = float(np.hypot(_rms(sample.error), _rms(sample.static)))
    spread = _rms(sample.spread["forecast"])
    prior = sample.prior_factor
    inflated = _rms(prior * sample.spread["forecast"]) if np.ndim(prior) else prior * spread
    expected = float(np.hypot(inflated, error))
    return {
        "expected_rmse": expected,
        "ratio": actual / expected if expected > 0 else None,
        "matching_inflation": _root((actual - error) / spread * (actual + error) / spread)
        if spread > 0
        else None,
    }


def _histogram(sample: _Sample) -> dict[str, Any] | None:
    """Counts in equal bins around zero. The outer bins also take what lies beyond them."""
    reach = max(float(np.quantile(np.abs(_thinned(d)), 0.99)) for d in sample.departure.values())
    if not 1e-300 < reach < 1e300:
        return None
    counts, size = {}, min(_HISTOGRAM_BINS, int(1.5 * len(sample.rows) ** 0.5) | 1)
    for stage, departure in sample.departure.items():
        bins = np.clip((departure / reach + 1) * (size / 2), 0, size - 1)
        counts[stage] = np.bincount(bins.astype(np.intp), minlength=size)
    return {"edges": np.linspace(-reach, reach, size + 1), **counts}


def _thinned(values: Any) -> Any:
    """A fixed random sample; a stride could fall in step with the levels of profiles."""
    if len(values) <= _RANKED:
        return values
    return values[np.sort(np.random.default_rng(0).choice(len(values), _RANKED, replace=False))]


def _ranks(source: Observed, sample: _Sample) -> Floats:
    """Ranks among the inflated forecast members, each with a draw of observation error added."""
    rows = _thinned(sample.rows)
    mean = source.forecast_moments[0][rows, None]
    prior = np.reshape(factor_of(source.prior_factor, rows), (-1, 1))
    errors = prior * (source.forecast[rows] - mean) + (mean - source.table.value[rows, None])
    noise = np.random.default_rng(1).standard_normal(errors.shape, np.float32)
    std = np.hypot(source.table.error_std[rows], np.sqrt(source.static_variance[rows]))
    errors += np.nan_to_num(std[:, None]) * noise
    return rank_histogram(errors, np.full(len(rows), 1 / len(rows)))


class _Groups:
    """Means over the observations that share a group number. Empty groups are left out."""

    def __init__(self, group: Ints) -> None:
        self._group = group
        counts = np.bincount(group)
        self._filled = counts > 0
        self.count = counts[self._filled]

    @classmethod
    def by_quantile(cls, values: Floats, groups: int) -> "_Groups":
        edges = np.quantile(_thinned(values), np.linspace(0, 1, groups + 1)[1:-1])
        return cls(np.searchsorted(edges, values))

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self._group, values)[self._filled] / self.count

    def rms(self, values: Floats) -> Floats:
        return np.sqrt(self.mean(values**2))


def _spread_error(sample: _Sample) -> dict[str, Any]:
    """Forecast departures against what is expected, in groups of like expectation."""
    spread = np.hypot(sample.prior_factor * sample.spread["forecast"], sample.static)
    expected = np.sqrt(spread**2 + np.nan_to_num(sample.error) ** 2)
    groups = _Groups.by_quantile(expected, min(_BINS, max(1, len(spread) // 20)))
    return {
        "count": groups.count,
        "spread": groups.rms(spread),
        "expected_rmse": groups.rms(expected),
        "rmse": groups.rms(sample.departure["forecast"]),
    }


def _desroziers(sample: _Sample) -> dict[str, float | None]:
    """With the right gain, E[dₐ d_f] = R and E[(d_f − dₐ) d_f] = HPHᵀ."""
    before, after = (sample.departure[stage] for stage in STAGES)
    return {
        "error_std": _root(float(np.mean(after * before))),
        "forecast_error": _root(float(np.mean((before - after) * before))),
    }


def _dfs(source: Observed, sample: _Sample, inflation: Inflation) -> dict[str, Any] | None:
    """Degrees of freedom for signal: trace(HK) = Σ analysis variance / error variance.

    The variance is the filter's own, so whatever inflation followed it is undone. The members
    do not tell what is left of a static covariance.
    """
    if sample.static.any():
        return None
    error = sample.error if source.error_std_used is None else source.error_std_used[sample.rows]
    members = source.forecast.shape[1]
    spreads = sample.spread["forecast"], sample.spread["analysis"]
    products = partial(_anomaly_products, source, sample.rows)
    spread = inflation.filter_spread(
        ObservedSpread(sample.prior_factor, *spreads, products, members)
    )
    if spread is None:
        return None
    total = float(np.minimum((spread / error) ** 2, 1).sum())
    return {"total": total, "per_observation": total / len(spread), "method": "analysis_variance"}


def _anomaly_products(source: Observed, rows: Ints) -> Floats:
    assert source.analysis is not None
    anomalies = source.analysis - source.analysis_moments[0][:, None]
    anomalies -= anomalies.mean(axis=1, keepdims=True)  # rounding, which the forecast would scale
    products: Floats = np.einsum("ij,ij->i", anomalies, source.forecast)
    return products[rows]


def _profile(source: Observed, sample: _Sample) -> dict[str, Any] | None:
    """Scores at each height, or in layers of equal count where there are many heights."""
    table = source.table
    if table.z is None:
        return None
    z = table.z[sample.rows]
    placed = np.isfinite(z)
    z = z[placed]
    if not z.size or z.min() == z.max():
        return None
    heights = np.unique(z)
    if len(heights) <= _LAYERS:
        groups = _Groups(np.searchsorted(heights, z))
    else:
        groups = _Groups.by_quantile(z, min(_LAYERS, max(2, len(z) // 10)))
    profile: dict[str, Any] = {"kind": table.z_kind, "units": table.z_units, "z": groups.mean(z)}
    profile |= {"count": groups.count, "error_std": groups.rms(sample.error[placed])}
    for stage in STAGES:
        departure = sample.departure[stage][placed]
        profile[stage] = {
            "bias": groups.mean(departure),
            "rmse": groups.rms(departure),
            "spread": groups.rms(sample.spread[stage][placed]),
        }
    return profile
