"""One analysis up to the writing: read → observe → update. Every front end runs through here."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from enkf_cli.config.schema import Config
from enkf_cli.engine.execution.failures import numerical_failures
from enkf_cli.engine.execution.resources import Plan, plan_run
from enkf_cli.engine.execution.runners import Runner, threads
from enkf_cli.engine.execution.state import Group, State, Truth
from enkf_cli.engine.execution.tasks import Totals
from enkf_cli.engine.local.analysis_hofx import observe_analysis
from enkf_cli.engine.local.groups import Grouping
from enkf_cli.engine.local.localisation import Localisation
from enkf_cli.engine.local.unreached import warn_of_unreached
from enkf_cli.engine.validation.buddies import reject_contradicted
from enkf_cli.engine.validation.cross_validation import cross_validate
from enkf_cli.filters.catalogue import make_filter
from enkf_cli.forecast.detection.ensemble import open_ensemble, open_truth
from enkf_cli.forecast.detection.members import sources_of
from enkf_cli.forecast.detection.records import every_record
from enkf_cli.forecast.detection.static import open_static
from enkf_cli.forecast.detection.truth import truth_source
from enkf_cli.forecast.files.zeros import warn_of_zeros
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.inflation.chain import Inflation
from enkf_cli.netcdf import Source
from enkf_cli.observations.inflated import Inflated
from enkf_cli.observations.lacking import require_observations
from enkf_cli.observations.observe import observe
from enkf_cli.observations.observed import Observed
from enkf_cli.observations.operators.base import Members
from enkf_cli.observations.operators.catalogue import fields_of, subjects_of
from enkf_cli.observations.plausibility import warn_of_implausible
from enkf_cli.observations.reading.read import read_source
from enkf_cli.observations.table import Table
from enkf_cli.reports.hints import warn_of_result
from enkf_cli.reports.inflation_file import read_inflation
from enkf_cli.reports.summary import build_report
from enkf_cli.reports.totals import describe_other_records, describe_update, describe_variables
from enkf_cli.support.cores import usable_cores
from enkf_cli.support.progress import Progress
from enkf_cli.support.timing import Stopwatch, peak_memory

if TYPE_CHECKING:
    from enkf_cli.engine.local.static import Static

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Inputs:
    """What the files of a config hold, short of the ensemble's values."""

    ensemble: Ensemble
    tables: list[Table]
    truth: Truth | None
    inflation: Source | None = None  # stands in for inflation.adaptive.file
    static: Ensemble | None = None  # the static ensemble
    records: Ensemble | None = None  # every record of the members, for a smoother

    @property
    def beside(self) -> list[Ensemble]:
        """The ensembles that a run holds beside the forecast."""
        return [each for each in (self.static, self.records) if each]


class Prepared(NamedTuple):
    """All that an update needs."""

    grouping: Grouping
    groups: list[Group]
    plan: Plan
    state: State
    static: State | None
    written: State  # as in Outcome


@dataclass(frozen=True, eq=False)
class Outcome:
    """A finished update."""

    state: State
    plan: Plan
    observed: list[Observed]
    changed: bool  # false where there was nothing to assimilate
    report: dict[str, Any]
    written: State  # what the analysis files get: `state`, or a smoother's with every record


def open_forecast(config: Config, members: Sequence[Source] | None = None) -> Ensemble:
    """Detect the ensemble of a resolved config. `members` stand in for its files."""
    observed = [subject for source in config.observations for subject in subjects_of(source)]
    return open_ensemble(config.forecast, config.time, members, observed, bool(config.static))


def read_inputs(
    config: Config,
    ensemble: Ensemble,
    observations: Sequence[Source] | None = None,
    truth: Source | None = None,
    static: Source | None = None,
) -> Inputs:
    """Read the observations and open the other inputs. The last three stand in for files."""
    files = [[each] for each in observations] if observations else [None] * len(config.observations)
    tables = [
        read_source(source, ensemble.space, ensemble.calendar, ensemble.size, own)
        for source, own in zip(config.observations, files, strict=True)
    ]
    if truth is None and config.verification.truth:
        truth = truth_source(config.verification.truth)
    true = open_truth(truth, ensemble) if truth else None
    return Inputs(ensemble, tables, true, None, *open_beside(config, ensemble, static))


def open_beside(
    config: Config, ensemble: Ensemble, static: Source | None = None
) -> tuple[Ensemble | None, Ensemble | None]:
    """The static ensemble and the smoother's records, where the config asks for them."""
    files = config.static and config.static.files
    states = open_static([static] if static else sources_of(files), ensemble) if files else None
    return states, every_record(ensemble) if config.forecast.smooth else None


def static_covariance(
    config: Config, ensemble: Ensemble, members: Members, states: tuple[Ensemble, Members] | None
) -> "Static | None":
    """What the `static` section adds, given the static ensemble and its values."""
    if config.static is None:
        return None
    from enkf_cli.engine.local.static import Static

    return Static(config, ensemble, members, states)


@contextmanager
def analysed(
    config: Config, inputs: Inputs, scratch: Path | None, watch: Stopwatch, progress: Progress
) -> Iterator[Outcome]:
    """Run the analysis of a resolved config, and keep its workers and values while it is used.

    `scratch` is a folder for what does not fit in memory; with None all stays in memory.
    """
    with ExitStack() as stack:
        yield conclude(
            config, inputs, prepare(config, inputs, scratch, watch, progress, stack), watch
        )


def prepare(
    config: Config,
    inputs: Inputs,
    scratch: Path | None,
    watch: Stopwatch,
    progress: Progress,
    stack: ExitStack,
    kind: Callable[..., State] = State,
) -> Prepared:
    """Screen the observations, and do the filter's work among them."""
    grouping, plan, state, held = screen(config, inputs, scratch, watch, progress, stack, kind)
    with watch.phase("read"):
        written = state.beside("records", inputs.records, set()) if inputs.records else state
    with numerical_failures(), watch.phase("update"):
        return Prepared(grouping, grouping.groups(), plan, state, held, written)


def conclude(config: Config, inputs: Inputs, prepared: Prepared, watch: Stopwatch) -> Outcome:
    """Update, and report. A smoother repeats on all records the update that the totals are of."""
    ensemble, (grouping, groups, plan, state, held, written) = inputs.ensemble, prepared
    with numerical_failures():
        with watch.phase("update"):
            totals = state.update(groups, held)
            if written is not state:
                describe_other_records(totals, written.update(groups, held))
            totals.add(Totals(grouping.events))
        del prepared, groups, held  # What follows needs their memory.
        with watch.phase("observe"):
            observe_analysis(grouping, state)
            for located in grouping.sources if config.output.observation_members else ():
                located.screened.observed.perturbations = grouping.perturbations(located)
        with watch.phase("report"):
            cross_validate(config, grouping)
    changed, observed = not grouping.idle, [s.screened.observed for s in grouping.sources]
    del grouping
    with watch.phase("report"):
        counts = (
            describe_variables(ensemble, totals, state.gaps),
            describe_update(config.filter, replace(plan, workers=state.workers), totals),
        )
        usage = watch.seconds(), peak_memory()
        report = build_report(config, ensemble, observed, totals.scores, *counts, *usage, [])
        warn_of_result(report, changed and not totals.events["local_analyses"])
        if changed and totals.events["local_analyses"]:
            warn_of_unreached(ensemble, totals.reached)
    return Outcome(state, plan, observed, changed, report, written)


def screen(
    config: Config,
    inputs: Inputs,
    scratch: Path | None,
    watch: Stopwatch,
    progress: Progress,
    stack: ExitStack,
    kind: Callable[..., State] = State,
) -> tuple[Grouping, Plan, State, State | None]:
    """All that precedes the update. The last is the static ensemble. `stack` holds the workers."""
    ensemble = inputs.ensemble
    with watch.phase("read"):
        localisation = Localisation(config, ensemble)
        inflation = Inflation.of(config.inflation)
        local, runner = _runners(config, scratch, progress, stack)
        sizes, adaptive = [len(t) for t in inputs.tables], inflation.adaptive is not None
        plan = plan_run(config.compute, ensemble, sizes, runner.workers, adaptive, inputs.beside)
        state = kind(ensemble, plan, runner, scratch)
        state.load(
            {f.name for s in config.observations for f in fields_of(s, ensemble)}, inputs.truth
        )
        warn_of_zeros(ensemble, state.fetch)
        inflated = _inflated(config, inputs, inflation, state)
        held = _load_static(inputs.static, state) if inputs.static else None
        states = (inputs.static, held) if inputs.static and held else None
        static = static_covariance(config, ensemble, state, states)
    with watch.phase("observe"):
        given = ensemble, state, inflation
        sources = [
            observe(source, table, *given, reach.horizontal < np.inf, inflated, static)
            for source, table, reach in zip(
                config.observations, inputs.tables, localisation.reaches, strict=True
            )
        ]
        require_observations(config, sources)
        warn_of_implausible(sources, ensemble, state)
        with numerical_failures():
            grouping = Grouping(config, ensemble, localisation, inflation, sources, local, static)
            reject_contradicted(grouping)
    return grouping, plan, state, held


def _inflated(
    config: Config, inputs: Inputs, inflation: Inflation, state: State
) -> Inflated | None:
    """Load adaptive inflation. Returns the members for H, where they must be inflated first."""
    probit = make_filter(config.filter).probit
    if adaptive := inflation.adaptive:
        file = inputs.inflation or (adaptive.settings.file and Path(adaptive.settings.file))
        state.load_inflation(adaptive, read_inflation(file, inputs.ensemble) if file else ())
    elif not probit or config.inflation.prior == 1:
        return None
    return Inflated(state, inputs.ensemble, inflation, state.inflation, probit)


def _load_static(static: Ensemble, state: State) -> State:
    held = state.beside("static", static, {*static.fields})
    for name, gaps in held.gaps.items():
        if (more := int(gaps.counts.max() - state.gaps[name].counts.max())) > 0:
            logger.warning(
                "static.files lack %s in %d cells more than the forecast, which have no static "
                "covariance; %s lacks the most",
                *(name, more, static.label(int(gaps.counts.argmax()))),
            )
    return held


def _runners(
    config: Config, scratch: Path | None, progress: Progress, stack: ExitStack
) -> tuple[Runner, Runner]:
    """This machine's threads, and the runner for the state: the same, or a cluster."""
    compute = config.compute
    make_filter(config.filter).load_libraries()
    local = stack.enter_context(threads(compute.workers or usable_cores(), progress))
    if compute.scheduler is None or scratch is None:
        return local, local
    from enkf_cli.engine.execution.cluster import cluster

    return local, stack.enter_context(
        cluster(compute.scheduler, compute.timeout, scratch, progress)
    )
