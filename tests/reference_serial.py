"""Plain statements of adaptive inflation, the rank histogram filter and sampling correction.

One observation and one cell at a time, with library root finders and distributions.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri


def correlation(a, b):
    return np.corrcoef(a, b)[0, 1] if np.ptp(a) > 0 and np.ptp(b) > 0 else 0.0


def learn(settings, members, factor, sd, applied, gamma, variance, innovation, error, dart):
    """A cell's λ and σ after one observation. `dart` takes the nearer of two extrema."""
    flavour5 = settings.method == "inverse_gamma"
    uninflated = variance / (1 + gamma * (np.sqrt(applied) - 1)) ** 2

    def likelihood(trial):
        growth = (1 + gamma * (np.sqrt(trial) - 1)) ** 2
        total = (growth - flavour5 / members) * uninflated + error**2
        return -np.log(total) / 2 - innovation**2 / (2 * total)

    new, new_sd = factor, sd
    if gamma > 1e-9:
        slope = likelihood(factor + 1e-30j).imag * 1e30
        ratio = (factor / sd) ** 2
        a = brentq(
            lambda a: (a - 1) ** 2 * (a - 2) - (a + 1) ** 2 * ratio, 2, ratio + 9, xtol=1e-14
        )
        b = (a + 1) * factor

        def prior(x):
            return -(a + 1) * np.log(x) - b / x if flavour5 else -((x - factor) ** 2) / (2 * sd**2)

        def rise(x):  # of the prior times the likelihood's tangent
            return prior(x + 1e-30j).imag * 1e30 * (1 + slope * (x - factor)) + slope

        ends = (factor, factor + 50) if slope > 0 else (1e-9 if flavour5 else factor - 50, factor)
        new = brentq(rise, *ends, xtol=1e-15)
        if dart and flavour5 and slope * factor > 1:
            new = min(new, brentq(rise, 1e-9, factor, xtol=1e-15), key=lambda x: abs(x - factor))
        fall = likelihood(new + sd) + prior(new + sd) - likelihood(new) - prior(new)
        if sd != settings.sd_min and flavour5:
            scale = fall / (1 / new - 1 / (new + sd) - np.log(1 + sd / new) / new)
            shape = scale / new - 1
            fitted = scale / ((shape - 1) * np.sqrt(shape - 2)) if shape > 2 else np.inf
            new_sd = fitted if fitted <= settings.max_change * sd else sd
        elif sd != settings.sd_min and fall < 0:
            new_sd = min(sd, sd / np.sqrt(-2 * fall))
    return np.clip(new, *settings.limits), max(new_sd, settings.sd_min)


class Histogram:
    def __init__(self, members, low, high):
        self.x, self.low, self.high, n = np.sort(members), low, high, len(members)
        self.delta, self.spread = 1 / (n + 1), members.std(ddof=1)
        self.even = self.delta * np.arange(1, n + 1)
        self.mirror = lambda: Histogram(-members, -high, -low)
        self.centre = self.x[0] - self.spread * ndtri(self.delta)
        self.beyond = ndtr((low - self.centre) / self.spread)
        self.flat = self.beyond > 0.99 * self.delta

    def quantile(self, x):
        equal, below = (self.x == x).sum(), (self.x < x).sum()
        if x > self.x[-1] or x == self.high:
            return 1 - self.mirror().quantile(-x)
        if equal:
            return self.delta * (equal / 2 if x == self.low else below + (equal + 1) / 2)
        if below:
            return self.delta * (below + np.interp(x, self.x[below - 1 : below + 1], (0, 1)))
        if self.flat:
            return self.delta * (x - self.low) / (self.x[0] - self.low)
        inside = ndtr((x - self.centre) / self.spread) - self.beyond
        return self.delta * inside / (self.delta - self.beyond)

    def value(self, q, cumulative):
        if q > cumulative[-1]:
            return -self.mirror().tail((1 - q) / (1 - cumulative[-1]))
        return (
            self.tail(q / cumulative[0]) if q < cumulative[0] else np.interp(q, cumulative, self.x)
        )

    def tail(self, share):
        if self.flat:
            return self.low + share * (self.x[0] - self.low)
        return self.centre + self.spread * ndtri(self.beyond + share * (self.delta - self.beyond))

    def probits(self, members):
        return ndtri([self.quantile(x) for x in members])

    def members(self, probits):
        return np.array([self.value(q, self.even) for q in ndtr(probits)])

    def updated(self, members, value, error):
        within = ndtr((self.high - self.x) / error) - ndtr((self.low - self.x) / error)
        likelihood = np.exp(-((value - self.x) ** 2) / (2 * error**2)) / within
        weights = np.r_[likelihood[0], (likelihood[1:] + likelihood[:-1]) / 2, likelihood[-1]]
        cumulative = np.cumsum(weights)[:-1] / weights.sum()
        return np.array([self.value(self.quantile(x), cumulative) for x in members])


def kept(table, c):
    expected, alpha = (np.interp(c, table[:, 0], table[:, k]) for k in (1, 2))
    return alpha * np.clip(expected / c, 0, 1) if abs(c) > 0.001 else 0.0


def serial(problem, name, bounds=(-np.inf, np.inf), probit=False, table=None):
    """The analysis of a Problem, and each cell's correlation with each observation at its turn."""
    cells = len(problem.state)
    rows, rho = (
        np.vstack([problem.state, problem.priors]),
        np.vstack([problem.rho, problem.rho_obs]),
    )
    histograms = [Histogram(row, *bounds) for row in rows] if probit else None
    if probit:
        rows = np.array([each.probits(row) for each, row in zip(histograms, rows, strict=True)])
    correlations = np.zeros(problem.rho.shape)
    for j, (value, error) in enumerate(zip(problem.values, problem.error_std, strict=True)):
        u = histograms[cells + j].members(rows[cells + j]) if probit else rows[cells + j].copy()
        share = u.var(ddof=1) / (u.var(ddof=1) + error**2)
        if name == "rhf":
            own = Histogram(u, *bounds)
            new = own.updated(u, value, error)
            u, new = (own.probits(u), own.probits(new)) if probit else (u, new)
        elif name == "enkf":
            new = u + share * (value - problem.noise[j] - u)
        else:
            new = u.mean() + share * (value - u.mean()) + np.sqrt(1 - share) * (u - u.mean())
        for i in np.flatnonzero(rho[:, j]):
            c = correlation(rows[i], u)
            if i < cells:
                correlations[i, j] = c
            slope = c * rows[i].std() / u.std() * (1 if table is None else kept(table, c))
            rows[i] += rho[i, j] * slope * (new - u)
    if probit:
        rows = np.array([each.members(row) for each, row in zip(histograms, rows, strict=True)])
    return rows[:cells], correlations
