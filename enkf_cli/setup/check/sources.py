"""Each source of observations, taken as far as the forecast allows."""

import logging
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.config.schema import Config
from enkf_cli.engine.local.localisation import Localisation, LocatedSource
from enkf_cli.engine.local.radii import merged, reach_of
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.geometry.space import Space
from enkf_cli.inflation.chain import Inflation
from enkf_cli.observations.observe import ScreenedSource, observe
from enkf_cli.observations.operators.catalogue import subjects_of
from enkf_cli.observations.plausibility import warn_of_implausible
from enkf_cli.observations.reading.describe import describe
from enkf_cli.observations.reading.read import read_source
from enkf_cli.observations.table import Status, Table
from enkf_cli.pipeline import require_observations
from enkf_cli.setup.check.findings import Findings
from enkf_cli.setup.check.reach import check_method, check_reach, local_counts, warn_of_no_radius
from enkf_cli.setup.members import FileMembers
from enkf_cli.setup.misfit import misfit
from enkf_cli.support.errors import EnkfError

if TYPE_CHECKING:
    from enkf_cli.engine.local.static import Static

log = logging.getLogger(__name__)

_KEYS = ("read", "inside_domain", "assimilated", "rejected", "units", "departures", "local")
_OUTSIDE = (Status.OUTSIDE_DOMAIN, Status.ON_LAND, Status.BELOW_BOTTOM, Status.ABOVE_TOP)


def check_sources(
    config: Config,
    absent: set[int],
    ensemble: Ensemble | None,
    members: FileMembers | None,
    size: int | None,
    findings: Findings,
    static: "Static | None" = None,
) -> dict[str, dict[str, Any]]:
    """An entry for each source. `absent` numbers those whose files were not found."""
    localisation = ensemble and _localisation(config, ensemble, findings)
    inflation = Inflation.of(config.inflation)
    entries, sources, located = {}, [], []
    for number, source in enumerate(config.observations):
        subject = f"observations.{number}"
        entry = entries[str(source.name)] = {"observes": source.observes, **dict.fromkeys(_KEYS)}
        if number in absent:
            continue
        if (table := findings.attempt(subject, _read, source, ensemble, size)) is None:
            continue
        entry["read"] = len(table)
        if not (ensemble and members and (source.hofx or _is_known(source, ensemble))):
            continue
        localised = merged(config.localization, source.localization).horizontal is not None
        steps = source, table, ensemble, members, inflation, localised, None, static
        if (screened := findings.attempt(subject, observe, *steps)) is None:
            continue
        sources.append(screened)
        entry |= _describe(screened)
        if localisation and (
            own := findings.attempt(subject, localisation.locate, number, screened)
        ):
            located.append(own)
            entry["local"] = local_counts(own, localisation, members)
    if ensemble:
        _check_together(config, ensemble, sources, located, findings)
    if localisation and len(located) == len(entries) and any(s.used.any() for s in located):
        with suppress(EnkfError):  # What keeps a variable from having sites has been reported.
            check_reach(located, localisation)
    if ensemble and members:
        warn_of_implausible(sources, ensemble, members)
    return entries


def _is_known(source: SourceConfig, ensemble: Ensemble) -> bool:
    """Whether the forecast has all that a source observes. If not, that has been reported."""
    with suppress(EnkfError):
        return all(map(ensemble.reads, subjects_of(source)))
    return False


def _check_together(
    config: Config,
    ensemble: Ensemble,
    sources: list[ScreenedSource],
    located: list[LocatedSource],
    findings: Findings,
) -> None:
    if len(sources) == len(config.observations):
        findings.attempt("observations", require_observations, config, sources)
    acting = [source for source in located if source.may_update(None)]
    findings.attempt("config", check_method, config, ensemble, acting)
    if not (config.static and config.static.variables):
        states = max((o.anomalies.shape[1] for s in sources if (o := s.observed.static)), default=0)
        warn_of_no_radius(acting, ensemble, ensemble.size + states)


def _localisation(config: Config, ensemble: Ensemble, findings: Findings) -> Localisation | None:
    for source in config.observations:
        settings = merged(config.localization, source.localization)
        findings.attempt("localization", reach_of, settings, ensemble.space)
    localisation = findings.attempt("localization", Localisation, config, ensemble)
    if localisation and (localisation.vertical_axis.active or config.compute.stride > 1):
        for field in localisation.fields:
            findings.attempt("localization", localisation.sites, field)
    return localisation


def _read(source: SourceConfig, ensemble: Ensemble | None, size: int | None) -> Table | None:
    """With no forecast to go by, a source is at fault only where it would suit none."""
    if ensemble and size:
        return read_source(source, ensemble.space, ensemble.calendar, size)
    if isinstance(source.hofx, list):
        size = len(source.hofx)
    elif source.hofx and source.files:
        description = describe(Path(source.files[0]))
        if description.hofx != source.hofx:
            return None
        size = description.members
    try:
        return read_source(source, Space(True), "standard", size or 0)
    except EnkfError:
        with suppress(EnkfError):
            return read_source(source, Space(False), "standard", size or 0)
        raise


def _describe(screened: ScreenedSource) -> dict[str, Any]:
    observed = screened.observed
    counts = Counter({Status(s): int(n) for s, n in enumerate(np.bincount(observed.status)) if n})
    used = counts.pop(Status.ASSIMILATED, 0)
    rejected = {status.name.lower(): count for status, count in counts.items()}
    if 2 * sum(counts[status] for status in _OUTSIDE) > len(observed.status):
        log.warning(
            "%s: most lie outside the forecast's domain; check the coordinates and their units",
            observed.name,
        )
    if (departures := misfit(screened)) and departures.gross:
        log.warning(
            "%s: %s; check units, observes, missing_values and error_std", observed.name, departures
        )
    inside = screened.operator and int(np.count_nonzero(screened.operator.status == 0))
    return {
        "inside_domain": inside,
        "assimilated": used,
        "rejected": rejected,
        "units": observed.units,
        "departures": departures and vars(departures),
    }
