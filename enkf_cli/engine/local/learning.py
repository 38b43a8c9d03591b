"""The correction of adaptive inflation at sites, by the observations that reach them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from enkf_cli.config.adaptive import AdaptiveConfig
from enkf_cli.filters.base import Filter, Observations, Prepared
from enkf_cli.filters.serial import SerialFilter
from enkf_cli.kernels.adaptive import Rule, learn
from enkf_cli.kernels.correlations import forecast_correlations, in_parts, replay_correlated
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Learner:
    """What the forecast's innovations say of its spread.

    A filter that takes observations one at a time gives the correlations as it goes, as DART's
    does. For the others they are the forecast's.
    """

    rule: Rule
    evidence: Floats  # (p, 2): the variance of H(x) and the squared innovation, both over R
    units: Floats | None  # (p, N): the anomalies of H(x) at unit length, for the others

    @classmethod
    def of(
        cls, settings: AdaptiveConfig, observations: Observations, filter: Filter, in_turn: bool
    ) -> Self:
        anomalies, innovations, error_std = observations[:3]
        members, inverse_gamma = anomalies.shape[1], settings.method == "inverse_gamma"
        rule = Rule(
            inverse_gamma,
            in_turn,
            1 / members if inverse_gamma else 0.0,
            *settings.limits,
            settings.sd_min,
            settings.max_change,
            -1.0 if filter.probit else 0.0,
        )
        length = np.sqrt(np.einsum("ij,ij->i", anomalies, anomalies))
        evidence = (np.stack([length / np.sqrt(members - 1), innovations]) / error_std).T ** 2
        units = None if in_turn else anomalies / np.where(length > 0, length, np.inf)[:, None]
        return cls(rule, np.ascontiguousarray(evidence), units)

    def take(self, kept: Ints) -> Self:
        """Some of the observations."""
        units = None if self.units is None else self.units[kept]
        return replace(self, evidence=self.evidence[kept], units=units)

    def update(
        self,
        filter: Filter,
        prepared: Prepared,
        neighbours: Neighbours,
        rows: Floats,
        field: Floats,
    ) -> bool:
        """Correct λ and σ (sites, rows, 2). True if that has turned `rows` into the analysis."""
        for sites, part, correlations in in_parts(neighbours, rows.shape[1]):
            if self.units is None:
                assert isinstance(filter, SerialFilter)
                replay_correlated(prepared, part, rows[sites], filter.correction, correlations)
            else:
                forecast_correlations(self.units, part, rows[sites], correlations)
            learn(self.rule, self.evidence, part, correlations, field[sites])
        return self.units is None
