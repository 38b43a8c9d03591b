"""The loop of the serial filters, run once in observation space and replayed on the state.

For each batch: S = ρ∘YYᵀ/(N−1) + R and K = (ρ∘FYᵀ/(N−1))S⁻¹. Whatever the filter, the members
of a row f then change by (ρ∘fYᵀ/(N−1))G, where the batch's response G does not depend on the row:

    EnSRF: G = S⁻¹d1ᵀ − S^(−½)(S^½ + R^½)⁻¹Y        EnKF: G = S⁻¹(d1ᵀ − Y − E)

The state never feeds back. So Y and G are kept as they were when each batch's turn came, and each
site replays the batches near it, in order. The prior of a later observation is one more such row.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np

from enkf_cli.filters.base import Filter, NumericalError, Observations, Turns
from enkf_cli.filters.sampling import correction_table
from enkf_cli.kernels.neighbours import Neighbours
from enkf_cli.kernels.replay import Steps, replay, single_steps, tapers_within
from enkf_cli.support.arrays import Floats

_STRETCH = 48  # observations of a global analysis between updates of the running weights


class SerialFilter(Filter):
    """A filter that takes observations in turn, and localises by tapering covariances."""

    serial = True
    correction: Floats = np.empty((0, 3))  # the table of sampling error; empty for none

    def corrected(self, members: int) -> Self:
        """The same filter, with the correction of sampling error. It takes no batches."""
        corrected = copy(self)
        corrected.correction, corrected.linear = correction_table(members), False
        return corrected

    def prepare(self, observations: Observations, turns: Turns | None) -> Steps:
        assert turns is not None
        shape = observations.anomalies.shape
        steps = Steps(np.empty(shape), np.empty(shape), turns.batch)
        if not self.linear:
            near = turns.near or partial(all_of, shape[0])
            _loop_corrected(observations, steps, near(0, shape[0]), self.correction)
        elif turns.near is None:
            _loop_globally(observations, steps)
        else:
            _loop(observations, steps, turns.near)
        return steps

    def update(
        self, prepared: Steps, neighbours: Neighbours, rows: Floats, events: Counter[str]
    ) -> Floats:
        if self.linear:
            replay(prepared, neighbours, rows, len(prepared.batch))
        else:
            from enkf_cli.kernels.correlations import in_parts, replay_correlated

            for sites, part, correlations in in_parts(neighbours, rows.shape[1]):
                replay_correlated(prepared, part, rows[sites], self.correction, correlations)
        return rows


def _loop(
    given: Observations, steps: Steps, near: Callable[[int, int], Iterator[Neighbours]]
) -> None:
    """Fill in the steps. Each observation first catches up with the earlier ones near it."""
    count = len(steps.batch)
    misfits = (given.anomalies - given.innovations[:, None])[:, None, :]  # H(x) − y
    starts = np.flatnonzero(np.diff(steps.batch, prepend=-1))
    if len(starts) == count:
        for neighbours in near(0, count):
            single_steps(given.error_std, given.perturbations, steps, neighbours, misfits)
        return
    for start, stop in pairwise([*starts, count]):
        rho = np.zeros((stop - start, stop - start))
        for neighbours in near(start, stop):
            replay(
                steps, neighbours, misfits[neighbours.sites[0] : neighbours.sites[-1] + 1], start
            )
            tapers_within(neighbours, start, rho)
        np.fill_diagonal(rho, 1.0)
        batch = slice(start, stop)
        y, response = _batch_step(
            misfits[batch, 0], rho, given.error_std[batch], given.perturbations[batch]
        )
        steps.anomalies[batch], steps.response[batch] = y / (y.shape[1] - 1), response


def _loop_corrected(
    given: Observations, steps: Steps, near: Iterator[Neighbours], table: Floats
) -> None:
    from enkf_cli.kernels.scalar_steps import corrected_steps

    misfits = (given.anomalies - given.innovations[:, None])[:, None, :]
    for neighbours in near:
        corrected_steps(given.error_std, given.perturbations, steps, neighbours, misfits, table)


def _loop_globally(given: Observations, steps: Steps) -> None:
    """With no taper all rows share one matrix of weights, which spares the loop over pairs."""
    count, members = given.anomalies.shape
    weights = np.eye(members)[None]
    starts = np.flatnonzero(np.diff(steps.batch, prepend=-1))
    starts = starts[np.diff(starts // _STRETCH, prepend=-1) > 0]
    for start, stop in pairwise([*starts, count]):
        part, size = slice(start, stop), stop - start
        stretch = Observations(*(array[part] for array in given))
        own = Steps(steps.anomalies[part], steps.response[part], steps.batch[part])
        stretch = stretch._replace(anomalies=stretch.anomalies @ weights[0])
        _loop(stretch, own, partial(all_of, size))
        replay(own, Neighbours.everywhere(1, size), weights, size)


def all_of(count: int, start: int, stop: int) -> Iterator[Neighbours]:
    """The neighbours of a range of observations, where each reaches all."""
    yield Neighbours.everywhere(count, count).take(slice(start, stop))


def _batch_step(
    misfits: Floats, rho: Floats, error_std: Floats, e: Floats
) -> tuple[Floats, Floats]:
    """Y and G of a batch."""
    d = -misfits.mean(axis=1, keepdims=True)
    y = misfits + d
    s = rho * (y @ y.T) / (y.shape[1] - 1) + np.diag(error_std**2)
    try:
        lower = np.linalg.cholesky(s)
    except np.linalg.LinAlgError:
        raise NumericalError(
            "the covariance of a batch of observations is not positive definite, as a boxcar "
            "taper or a tiny error_std can make it; set filter.batch_size: 1"
        ) from None
    if e.size:
        return y, np.linalg.solve(s, d - y - e)
    # The symmetric root is the Cholesky factor times a rotation. Unlike the eigenvalues of S,
    # that stays accurate where a batch mixes units of very different size.
    u, _, vt = np.linalg.svd(lower)
    root = lower @ (u @ vt).T
    reduced = np.linalg.solve(root.T, np.linalg.solve(root + np.diag(error_std), y))
    return y, np.linalg.solve(s, d) - reduced
