"""The rows of compare.csv: one for each contender and each thing that it is scored against."""

import logging
from collections import defaultdict
from typing import Any

from enkf_cli.comparison.contenders import Contender
from enkf_cli.filters.catalogue import solver_of

logger = logging.getLogger(__name__)

Row = dict[str, Any]

_COLUMNS = (
    *("label", "filter", "solver", "members", "status", "against", "name", "units", "scored"),
    *("forecast_rmse", "rmse", "forecast_spread", "spread", "bias", "crps"),
    *("seconds", "update_seconds", "note"),
)


def failed_row(contender: Contender, cause: str) -> Row:
    """The one row of a contender whose analysis failed."""
    return _head(contender) | {"status": "failed", "note": cause}


def scored_rows(contender: Contender, report: dict[str, Any]) -> list[Row]:
    """Scores against the truth; else against withheld sources; else against assimilated ones."""
    timing = report["timing"]
    head = _head(contender) | {
        "members": report["members"],
        "status": "ok",
        "seconds": sum(timing[phase] for phase in ("read", "observe", "update")),
        "update_seconds": timing["update"],
    }
    sources = report["observations"]
    withheld = {name: entry for name, entry in sources.items() if not entry["assimilated"]}
    for against, entries in (
        ("truth", report["verification"]),
        ("withheld", withheld),
        ("assimilated", sources),
    ):
        rows = [
            head | {"against": against, "name": name} | _scores(entry)
            for name, entry in entries.items()
            if entry["analysis"]["rmse"] is not None
        ]
        if rows:
            return rows
    return [head | {"note": "there is no truth and no usable observation to score against"}]


def _head(contender: Contender) -> Row:
    chosen = contender.config.filter
    return dict.fromkeys(_COLUMNS) | {
        "label": contender.label,
        "filter": chosen.name,
        "solver": solver_of(chosen.name, chosen.solver),
        "note": "",
    }


def _scores(entry: dict[str, Any]) -> Row:
    return {
        "units": entry["units"],
        "scored": entry.get("scored"),
        **{f"forecast_{key}": entry["forecast"][key] for key in ("rmse", "spread")},
        **{key: entry["analysis"].get(key) for key in ("rmse", "spread", "bias", "crps")},
    }


def by_target(rows: list[Row]) -> dict[tuple[str, str], list[Row]]:
    """The rows that have scores, grouped by what they are scored against."""
    groups = defaultdict(list)
    for row in rows:
        if row["against"]:
            groups[row["against"], row["name"]].append(row)
    return groups


def warn_of_unfairness(rows: list[Row]) -> None:
    """Say where a lower RMSE need not mean a better analysis."""
    groups = by_target(rows)
    if any(against == "assimilated" for against, _ in groups):
        logger.warning(
            "the RMSE is the fit to the assimilated observations, which rewards overfitting and "
            "does not show which analysis is best; set verification.truth, or add a source with "
            "assimilate: false"
        )
    for (_, name), group in groups.items():
        if len(counts := {row["scored"] for row in group}) > 1:
            logger.warning(
                "%s: the contenders are scored on different observations (%d to %d), so their "
                "RMSEs do not compare exactly; give it the same qc in all, with no outlier key",
                name,
                min(counts),
                max(counts),
            )
