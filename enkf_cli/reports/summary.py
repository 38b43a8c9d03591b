"""report.json: the numbers of one analysis."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.config.schema import Config
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.inflation.chain import Inflation
from enkf_cli.observations.observed import Observed
from enkf_cli.reports.hints import hints
from enkf_cli.reports.verdict import verdict
from enkf_cli.scores.departures import source_statistics
from enkf_cli.scores.truth import Sums
from enkf_cli.support.errors import RunError
from enkf_cli.version import __version__

FORMAT_VERSION = 1


def build_report(
    config: Config,
    ensemble: Ensemble,
    observed: Sequence[Observed],
    verification: dict[str, dict[str, Sums]],
    variables: dict[str, dict[str, Any]],
    update: dict[str, Any],
    timing: dict[str, float],
    peak_memory: int,
    warnings: list[str],
) -> dict[str, Any]:
    """The report, in plain types and with None for every number that is not finite."""
    with np.errstate(all="ignore"):
        inflation = Inflation.of(config.inflation)
        sources = {s.name: source_statistics(s, inflation) for s in observed}
    units = {name: {"units": field.units} for name, field in ensemble.fields.items()}
    report: dict[str, Any] = _strict(
        {
            "format_version": FORMAT_VERSION,
            "version": __version__,
            "time": None if ensemble.time is None else str(ensemble.time),
            "calendar": ensemble.calendar,
            "model": ensemble.profile.name,
            "restart_needs": ensemble.restart_needs,
            "filter": config.filter.name,
            "members": ensemble.size,
            "static_members": max(
                (s.static.anomalies.shape[1] for s in observed if s.static), default=0
            ),
            "verdict": None,
            "hints": [],
            "observations": sources,
            "verification": {
                name: units[name] | {stage: sums.scores() for stage, sums in stages.items()}
                for name, stages in verification.items()
            },
            "variables": {name: units[name] | counts for name, counts in variables.items()},
            "update": update,
            "timing": timing,
            "peak_memory_bytes": peak_memory,
            "warnings": warnings,
            "config": config.model_dump(mode="json"),
        }
    )
    report["verdict"] = verdict(report)
    return report | {"hints": hints(report)}


def provenance(config: Config) -> dict[str, str]:
    """Global attributes that say what made a file."""
    return {
        "source": f"enkf {__version__}",
        "enkf_version": __version__,
        "enkf_config": json.dumps(config.model_dump(mode="json")),
    }


def write_report(path: Path, report: dict[str, Any]) -> None:
    """Write strict JSON."""
    try:
        path.write_text(json.dumps(_strict(report), indent=2, allow_nan=False) + "\n", "ascii")
    except OSError as error:
        raise RunError(f"{path}: writing failed ({error.strerror})") from error


def _strict(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
