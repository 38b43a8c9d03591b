"""history.csv and history.html. Both are made anew from the records, so no cycle is there twice."""

from collections.abc import Sequence
from typing import Any

from enkf_cli.cycling.job import Job
from enkf_cli.cycling.store import Record
from enkf_cli.cycling.watch import departure_ratio
from enkf_cli.output.durable import write_atomically
from enkf_cli.output.tables import csv_bytes

_STAGES = ("forecast", "analysis")
FREE = "free"  # the stage of a record's scores that is the free run


def summary(report: dict[str, Any], warnings: Sequence[str]) -> dict[str, Any]:
    """What a record keeps of a report: its single numbers and words, and the warnings."""
    kept = _scalars({key: value for key, value in report.items() if key != "config"})
    return kept | {"warnings": [*report.get("warnings", ()), *warnings]}


def _scalars(data: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _scalars(value) if isinstance(value, dict) else value
        for key, value in data.items()
        if not isinstance(value, list)
    }


def row(record: Record) -> dict[str, Any]:
    """The columns of one cycle."""
    report = record.report
    cells = {"time": record.time, "filter": report.get("filter"), "members": record.members}
    for name, source in report.get("observations", {}).items():
        key = f"observations.{name}"
        cells |= {f"{key}.{count}": source.get(count) for count in ("read", "assimilated")}
        cells |= _scores(key, source, ("bias", "rmse", "spread"))
        cells[f"{key}.error_std"] = source.get("error_std")
        cells[f"{key}.departure_ratio"] = departure_ratio(source)
        cells |= _cross_validation(f"{key}.cross_validation", source.get("cross_validation"))
    for name, variable in (report.get("verification") or {}).items():
        cells |= _scores(f"verification.{name}", variable, ("rmse", "spread", "crps"))
    cells |= {f"timing.{phase}": seconds for phase, seconds in report.get("timing", {}).items()}
    return cells | {
        "timing.model": record.model_seconds,
        "peak_memory_bytes": report.get("peak_memory_bytes"),
        "late": ", ".join(record.late),
        "replaced": ", ".join(map(str, record.replaced)),
        "warnings": len(report.get("warnings", ())),
        "finished": record.finished,
    }


def _scores(key: str, holder: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {
        f"{key}.{stage}.{name}": (holder.get(stage) or {}).get(name)
        for stage in (*_STAGES, *([FREE] if FREE in holder else []))
        for name in names
    }


def _cross_validation(key: str, entry: dict[str, Any] | None) -> dict[str, Any]:
    if not entry:
        return {}
    names = ("count", "forecast_rmse", "rmse", "change", "uncertainty")
    cells = {f"{key}.{name}": entry[name] for name in names}
    causes = entry["by_source"].items()
    return cells | {f"{key}.by_source.{cause}.change": own["change"] for cause, own in causes}


def write_table(job: Job) -> None:
    """Replace history.csv."""
    write_atomically(job.store.history, csv_bytes([row(record) for record in job.store.records()]))


def write_page(job: Job) -> None:
    """Replace history.html."""
    from enkf_cli.reports.history_page import write_history_page

    reports = [record.report for record in job.store.records()]
    write_history_page(reports, job.store.page, str(job.store.folder))
