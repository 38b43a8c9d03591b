"""The bounded normal rank histogram filter (Anderson, 2010 and 2023).

An observation multiplies the rank histogram of its H(x) by the likelihood, and each member keeps
its quantile. The increments δ of u, which is H(x) or its probits, are regressed on the rest:

    z ← z + ρ·cov(z, u)/var(u)·δ

That is a step of the serial loop with G = δ/var(u). Under probit regression the engine hands
`update` the probits of the state.
"""

import numpy as np

from enkf_cli.filters.base import Filter, Observations, Options, Turns
from enkf_cli.filters.serial import SerialFilter, all_of
from enkf_cli.kernels.histogram import rank_probits, to_probits
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.replay import Steps
from enkf_cli.kernels.scalar_steps import Ranked, rank_steps

_ROUNDING = 8 * np.finfo(float).eps  # by which interpolation may miss a bound


class Rhf(SerialFilter):
    """It takes one observation at a time."""

    bounded = True

    def __init__(self, probit: bool) -> None:
        self.probit = probit

    def prepare(self, observations: Observations, turns: Turns | None) -> Steps:
        assert turns is not None
        assert turns.bounded is not None
        rows, values, bounds = turns.bounded
        count, members = rows.shape
        for bound in bounds.T[:, :, None]:
            np.copyto(rows, bound, where=abs(rows - bound) < _ROUNDING * abs(bound))
        ordered, probits = np.empty((count if self.probit else 0, members)), rank_probits(members)
        if self.probit:
            to_probits(rows, bounds, probits, ordered)
        given = Ranked(rows[:, None, :], ordered, bounds, values, observations.error_std, probits)
        steps = Steps(np.empty(rows.shape), np.empty(rows.shape), np.arange(count))
        running = np.zeros((0, members))
        if turns.near:
            near = turns.near(0, count)
        elif self.linear:
            near, running = iter([Neighbours.everywhere(count, 0)]), np.zeros((members, members))
        else:
            near = all_of(count, 0, count)
        for neighbours in near:
            rank_steps(given, steps, neighbours, self.correction, running)
        return steps


def make(solver: str | None, options: Options) -> Filter:
    return Rhf(probit=options.regression == "probit")
