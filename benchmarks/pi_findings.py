"""Measure the four findings on the π-algorithm that docs/validation.md states.

    python benchmarks/pi_findings.py [roots] [mean] [spread] [speed]

A random case is one global analysis of a ring of 200 cells with unit variance and Gaussian
correlations of length 10. The truth and the members are independent draws of it.
"""

import itertools
import math
import statistics
import time
from collections import Counter
from dataclasses import dataclass
from functools import cache

import click
import numpy as np
from scipy.linalg import sqrtm
from threadpoolctl import threadpool_limits

from enkf_cli.cli.common import print_table
from enkf_cli.config.experiment import Setup
from enkf_cli.config.method import FilterConfig
from enkf_cli.engine.local.analyser import Network, NetworkFilter
from enkf_cli.experiments.twin import run_twin
from enkf_cli.filters.perturbations import identify, perturbations
from enkf_cli.geometry.neighbours import Reach
from enkf_cli.geometry.space import Space
from enkf_cli.inflation.chain import Inflation
from enkf_cli.support.arrays import Floats, Ints

CELLS, LENGTH, CASES = 200, 10.0, 400
MEMBERS, COUNTS, ERRORS = (10, 20, 40), (5, 20, 200), (0.3, 1.0, 3.0)
PI, KALMAN = FilterConfig(name="pi"), FilterConfig(name="letkf")


@cache
def network(count: int) -> Network:
    """Observations that act everywhere."""
    keys, nowhere = identify("synthetic", np.arange(float(count))), np.full(count, np.nan)
    source = np.zeros(count, np.int64)
    return Network(Space(False), np.zeros((count, 3)), nowhere, source, keys, [Reach()])


@cache
def network_filter(config: FilterConfig, count: int) -> NetworkFilter:
    return NetworkFilter(config, Inflation(), network(count))


@dataclass(frozen=True)
class Case:
    """A truth, a forecast (cells, members) and observations of some cells."""

    truth: Floats
    forecast: Floats
    cells: Ints
    values: Floats
    error_std: Floats
    time: str

    @classmethod
    def draw(cls, members: int, count: int, error_std: float, number: int) -> "Case":
        random = np.random.default_rng([members, count, round(1000 * error_std), number])
        gain = np.exp(-((np.pi * LENGTH * np.fft.fftfreq(CELLS)) ** 2))
        noise = np.fft.fft(random.standard_normal((members + 1, CELLS)))
        fields = np.fft.ifft(noise * gain / np.sqrt(np.mean(gain**2))).real
        cells = np.resize(random.permutation(CELLS), count)
        values = fields[0, cells] + error_std * random.standard_normal(count)
        return cls(fields[0], fields[1:].T, cells, values, np.full(count, error_std), str(number))

    @property
    def anomalies(self) -> Floats:
        return self.forecast - self.forecast.mean(axis=1, keepdims=True)

    def weights(self, config: FilterConfig, events: Counter[str]) -> Floats:
        """T + w1ᵀ, from the engine of `enkf analyze`."""
        given = self.forecast[self.cells], 1.0, self.values, self.error_std, self.time
        analyser = network_filter(config, len(self.cells)).prepare(*given)
        return analyser.weights(np.full((1, 3), np.nan), np.full((1, 1), np.nan), events)[0][0]

    def variance(self, weights: Floats) -> float:
        """Of the analysis, as a share of the Kalman variance, which the LETKF has exactly."""
        kalman = self.anomalies @ self.weights(KALMAN, Counter())
        return float((self.anomalies @ weights).var(axis=1).sum() / kalman.var(axis=1).sum())

    def squared_error(self, config: FilterConfig) -> float:
        increment = self.anomalies @ self.weights(config, Counter()).mean(axis=1)
        return float(np.mean((self.forecast.mean(axis=1) + increment - self.truth) ** 2))

    def real_part_transform(self) -> Floats:
        """T from the real part of a complex root: what enkf does not do."""
        members = self.forecast.shape[1]
        y, identity = self.anomalies[self.cells], np.eye(members)
        e = perturbations(network(len(y)).keys, PI.seed, self.time, self.error_std, members)
        c = y.T @ ((y + e) / self.error_std[:, None] ** 2) / (members - 1)
        return np.linalg.inv(sqrtm(c + identity / 4).real + identity / 2).T


def cases(members: int, count: int, error_std: float) -> list[Case]:
    return [Case.draw(members, count, error_std, number) for number in range(CASES)]


def roots() -> None:
    """1. How often the principal root is missing, and what each way out does to the variance."""
    rows = []
    for members in MEMBERS:
        shares, ruled, real = {}, [], []
        for setting in itertools.product(COUNTS, ERRORS):
            before = len(ruled)
            for case in cases(members, *setting):
                weights = case.weights(PI, events := Counter[str]())
                if events["missing_roots"]:
                    ruled.append(case.variance(weights))
                    real.append(case.variance(case.real_part_transform()))
            shares[setting] = 100 * (len(ruled) - before) / CASES
        worst = max(shares, key=shares.__getitem__)
        where = "{} observations, error {}".format(*worst)
        spans = [f"{min(v):.2f} to {max(v):.2f}" if v else None for v in (real, ruled)]
        rows.append([members, statistics.fmean(shares.values()), shares[worst], where, *spans])
    headers = ["members", "no root %", "at worst %", "where", "real part", "C2 = 0"]
    print_table(headers, rows, "1. Cases with no root, and their variance over the Kalman variance")


def mean() -> None:
    """2. The RMSE of filter.mean: ensemble against kalman."""
    other, rows = FilterConfig(name="pi", mean="ensemble"), []
    for count, error_std in itertools.product(COUNTS, ERRORS):
        row = [count, error_std]
        for members in MEMBERS:
            drawn = cases(members, count, error_std)
            ours, theirs = (sum(case.squared_error(c) for case in drawn) for c in (PI, other))
            row.append(round(100 * (math.sqrt(theirs / ours) - 1), 1))
        rows.append(row)
    headers = ["observations", "error", *(f"{n} members" for n in MEMBERS)]
    print_table(headers, rows, "2. RMSE of mean: ensemble above that of mean: kalman (%)")


def spread() -> None:
    """3. π's analysis variance, in random cases, for one observation, and on Lorenz-96."""
    rows = []
    for setting in itertools.product(COUNTS, ERRORS):
        ratios = (
            [case.variance(case.weights(PI, Counter())) for case in cases(members, *setting)]
            for members in MEMBERS
        )
        rows.append([*setting, *(round(statistics.fmean(each), 3) for each in ratios)])
    headers = ["observations", "error", *(f"{n} members" for n in MEMBERS)]
    print_table(headers, rows, "3. Mean analysis variance of pi over the Kalman variance")
    rows = [[s, *_one_observation(s)] for s in (0.1, 1.0, 2.0, 10.0, 100.0)]
    print_table(["s", "measured", "formula"], rows, "   Likewise for one observation, 200 members")
    rows = [[name, *_lorenz96(name)] for name in ("pi", "enkf")]
    print_table(
        ["filter", "RMSE", "spread"], rows, "   Lorenz-96, 40 members, prior inflation 1.04"
    )


def _one_observation(s: float) -> tuple[float, float]:
    ratios = []
    for number in range(20):
        x = np.random.default_rng(number).standard_normal((1, 200))
        error_std = x.std(axis=1, ddof=1) / math.sqrt(s)
        case = Case(np.zeros(1), x, np.zeros(1, np.int64), np.zeros(1), error_std, str(number))
        ratios.append(case.variance(case.weights(PI, Counter())))
    return statistics.fmean(ratios), (1 + s) / (s + 0.5 + math.sqrt(s + 0.25))


def _lorenz96(name: str) -> list[float]:
    keys = {"filter": {"name": name}, "inflation": {"prior": 1.04}}
    setup = Setup.model_validate({"cycles": 3000, "burn_in": 400, "members": 40, **keys})
    runs = [run_twin(setup, seed).numbers for seed in (1, 2, 3)]
    return [statistics.median(run[key] or math.inf for run in runs) for key in ("rmse", "spread")]


def speed() -> None:
    """4. The processor time for the weights of one analysis, perturbations included."""
    solvers = [("enkf", "classical"), ("pi", "schur"), ("pi", "fast"), ("enkf", "ensemble")]
    configs = [FilterConfig.model_validate({"name": n, "solver": s}) for n, s in solvers]
    rows = []
    for count in 20, 200, 2000:
        case = Case.draw(40, count, 1.0, 0)
        rows.append([count, *(_milliseconds(case, config) for config in (*configs, KALMAN))])
    headers = ["observations", *map(":".join, solvers), "letkf"]
    print_table(headers, rows, "4. Milliseconds for the weights of one analysis, 40 members")


def _milliseconds(case: Case, config: FilterConfig) -> float:
    """The median of at least three calls, of which the first may compile."""
    times: list[float] = []
    while len(times) < 3 or sum(times[1:]) < 0.3:
        start = time.process_time()
        case.weights(config, Counter())
        times.append(time.process_time() - start)
    return 1e3 * statistics.median(times)


FINDINGS = {finding.__name__: finding for finding in (roots, mean, spread, speed)}


@click.command(help=__doc__)
@click.argument("names", nargs=-1, type=click.Choice(list(FINDINGS)))
def main(names: tuple[str, ...]) -> None:
    with threadpool_limits(1, user_api="blas"):
        for name in names or FINDINGS:
            FINDINGS[name]()
            click.echo()


if __name__ == "__main__":
    main()
