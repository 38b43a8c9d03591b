"""One twin experiment: a truth, observations drawn from it, and an ensemble that tracks it."""

import math
from collections import Counter
from dataclasses import dataclass
from time import perf_counter, process_time

import numpy as np
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from enkf_cli.config.experiment import Setup
from enkf_cli.config.static import require_compatible
from enkf_cli.experiments.analyser import Analyser
from enkf_cli.experiments.models import make_model
from enkf_cli.experiments.models.base import Model
from enkf_cli.experiments.network import measured, observed_cells
from enkf_cli.experiments.result import SCORES, Result, Trace, judged
from enkf_cli.filters.base import NumericalError
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.filters.sampling import require_members
from enkf_cli.kernels.kernel import kernel
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.progress import Progress, silent

_MOST_VALUES = 2**28  # in an ensemble: 2 GiB
_RUNAWAY = 1e6  # an error or spread so many times the truth's own size is beyond recall
_CLIMATE_SAMPLES = 50
_MEMBERS_LOST = "the members ran away; check the inflation and the radius"


@dataclass(frozen=True)
class _Streams:
    """Separate random numbers, so that all runs with one seed meet the same truth and errors."""

    truth: Generator
    members: Generator
    network: Generator
    errors: Generator


def check(setup: Setup) -> None:
    """Raise the ConfigError that a run of this setup would meet."""
    model = make_model(setup.model, setup.model_error)
    if setup.burn_in >= setup.cycles:
        raise ConfigError(
            f"burn_in is {setup.burn_in}, which leaves none of the {setup.cycles} cycles to score; "
            "lower it, or raise cycles"
        )
    _check_static(setup)
    if (setup.members + ((setup.static and setup.static.members) or 0)) * math.prod(
        model.shape
    ) > _MOST_VALUES:
        raise ConfigError(
            f"the ensemble would hold over {_MOST_VALUES:,} values; lower members or model.size"
        )
    cells = observed_cells(setup.observations, model.shape, 0, np.random.default_rng(0))
    Analyser(setup, model, cells[:1], 0)
    if setup.localization.sampling_correction:
        require_members(setup.members)


def _check_static(setup: Setup) -> None:
    static = setup.static
    try:
        require_compatible(static, setup.filter, setup.inflation)
    except ValueError as error:
        raise ConfigError(str(error)) from None
    if static is None and setup.members == 1:
        raise ConfigError("members must be at least 2, unless `static` gives a covariance")
    if static and (bool(static.std) != bool(static.length) or not (static.std or static.members)):
        raise ConfigError("static: set members, or both std and length, or all three")


def run_twin(setup: Setup, seed: int, progress: Progress = silent) -> Result:
    """Cycle to the end, or until the filter breaks down."""
    make_filter(setup.filter).load_libraries()
    with threadpool_limits(1, user_api="blas"), np.errstate(all="ignore"):
        twin, breakdown = _Twin(setup, seed), None
        try:
            twin.warm_up()
            for cycle in range(setup.cycles):
                if cycle % 16 == 0:
                    progress("Cycles", cycle, setup.cycles)
                twin.cycle(cycle)
        except (NumericalError, np.linalg.LinAlgError) as error:
            breakdown = f"broke down in cycle {twin.trace.cycles + 1}: {error}"
        progress("Cycles", setup.cycles, setup.cycles)
        return judged(twin.trace, setup.burn_in, breakdown)


class _Twin:
    def __init__(self, setup: Setup, seed: int) -> None:
        self._setup, self._seed, self._model = setup, seed, make_model(setup.model)
        self._random = random = _Streams(*np.random.default_rng(seed).spawn(4))
        model, self._wrong_model = self._model, make_model(setup.model, setup.model_error)
        self._truth, climate = _spun_up(model, random.truth)
        spread = model.initial_spread if setup.initial_spread is None else setup.initial_spread
        # The members' centre is itself off by one draw, so that their error matches their spread.
        draws = spread * model.noise(setup.members + 1, random.members)
        self._members = np.clip(self._truth + draws[0] + draws[1:], *model.bounds)
        self._limit = _RUNAWAY * max(np.abs(self._truth).max(), spread, 1.0)
        self._static = None
        if setup.static and setup.static.members:
            from enkf_cli.experiments import static

            own = np.random.default_rng(seed).spawn(5)[-1]
            self._static = static.climate(self._wrong_model, setup.static.members, own)
        self._analyser = self._new_analyser(0)
        self.trace = Trace(np.empty((setup.cycles, len(SCORES) + 1)), climate)

    def warm_up(self) -> None:
        """Analyse a copy with a few observations, so that no cycle's time includes compiling."""
        self._require_sanity()
        analyser = Analyser(
            self._setup, self._model, self._analyser.cells[:4], self._seed, self._static
        )
        values = self._truth.ravel()[analyser.cells]
        statistics = analyser.analyse(self._members.copy(), values, 0, Counter())
        _score(statistics, self._truth, np.empty(len(SCORES) + 1))

    def cycle(self, cycle: int) -> None:
        """Forecast, observe, analyse and score."""
        network, random, trace = self._setup.observations, self._random, self.trace
        start = perf_counter()
        self._model.advance(self._truth, network.interval, random.truth)
        self._wrong_model.advance(self._members, network.interval, random.members)
        self._require_sanity()
        if network.moving and cycle:
            factors, self._analyser = self._analyser.factors, self._new_analyser(cycle)
            self._analyser.factors = factors
        cells = self._analyser.cells
        values = measured(network, self._truth.ravel()[cells], self._model.bounds, random.errors)
        observed = process_time()  # Unlike the clock, it stands while other runs have the core.
        statistics = self._analyser.analyse(self._members, values, cycle, trace.events)
        trace.update_seconds += process_time() - observed
        _score(statistics, self._truth, trace.scores[cycle])
        if not trace.scores[cycle, 1] <= self._limit:
            raise NumericalError(_MEMBERS_LOST)
        trace.cycles += 1
        trace.observations += len(cells)
        trace.seconds += perf_counter() - start

    def _new_analyser(self, cycle: int) -> Analyser:
        setup, model = self._setup, self._model
        cells = observed_cells(setup.observations, model.shape, cycle, self._random.network)
        return Analyser(setup, model, cells, self._seed, self._static)

    def _require_sanity(self) -> None:
        if not _within(self._truth, self._limit):
            raise NumericalError("the truth itself ran away; lower model.step")
        if not _within(self._members, self._limit):
            raise NumericalError(_MEMBERS_LOST)


def _spun_up(model: Model, random: Generator) -> tuple[Floats, float]:
    """A state of the model's climate, and the RMS of the cells' standard deviations in time."""
    state = model.noise(1, random)
    model.advance(state, model.spin_up // 2, random)
    total, squares = np.zeros_like(state), np.zeros_like(state)
    for _ in range(_CLIMATE_SAMPLES):
        model.advance(state, model.spin_up // (2 * _CLIMATE_SAMPLES), random)
        total += state
        squares += state**2
    variance = np.mean(squares / _CLIMATE_SAMPLES - (total / _CLIMATE_SAMPLES) ** 2)
    return state, math.sqrt(max(float(variance), 0.0))


@kernel
def _within(states: Floats, limit: float) -> bool:
    outside = 0
    for value in states.ravel():
        outside += not abs(value) <= limit
    return outside == 0


@kernel
def _score(statistics: Floats, truth: Floats, scores: Floats) -> None:
    """Root mean squares over the cells, in the order of SCORES, and then the mean error."""
    error = spread = forecast_error = forecast_spread = bias = 0.0
    for level in range(truth.shape[1]):
        for column in range(truth.shape[2]):
            miss = statistics[0, level, column] - truth[0, level, column]
            bias += miss
            error += miss**2
            spread += statistics[1, level, column] ** 2
            forecast_error += (miss - statistics[2, level, column]) ** 2
            forecast_spread += statistics[3, level, column] ** 2
    for k, total in enumerate((error, spread, forecast_error, forecast_spread)):
        scores[k] = math.sqrt(total / truth.size)
    scores[-1] = bias / truth.size
