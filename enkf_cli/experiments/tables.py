"""The rows of results.csv, summary.csv and series.csv."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from enkf_cli.experiments.plan import Case, spelled
from enkf_cli.experiments.result import Result
from enkf_cli.filters.catalogue import solver_of

Row = dict[str, Any]

_MEDIANS = ("spread", "forecast_rmse", "forecast_spread", "seconds", "update_seconds")
_MAY_LACK = ("bias", "clipped")  # in a result that release 0.1.0 stored


@dataclass(frozen=True, eq=False)
class CaseResult:
    """A case with the result of each seed."""

    case: Case
    results: dict[int, Result]

    def rows(self) -> Iterator[Row]:
        """A row for each seed."""
        for seed, result in self.results.items():
            status = "diverged" if result.note else "ok"
            numbers = dict(result.numbers)
            last = {key: numbers.pop(key, None) for key in _MAY_LACK}
            row = {"seed": seed, "status": status, **numbers, "note": result.note, **last}
            yield self._head() | row

    def summary(self) -> Row:
        """Medians, and the scatter of the RMSE, over the seeds that ran to the end."""
        ended = [r.numbers for r in self.results.values() if r.numbers["rmse"] is not None]
        columns: dict[str, list[Any]] = {k: [n[k] for n in ended] for k in ("rmse", *_MEDIANS)}
        medians = {k: statistics.median(v) if ended else None for k, v in columns.items()}
        rmse, biases = columns["rmse"], [b for n in ended if (b := n.get("bias")) is not None]
        return self._head() | {
            "seeds": len(self.results),
            "diverged": sum(bool(result.note) for result in self.results.values()),
            "rmse": medians.pop("rmse"),
            "rmse_mean": statistics.fmean(rmse) if rmse else None,
            "rmse_std": statistics.stdev(rmse) if len(rmse) > 1 else None,
            "rmse_min": min(rmse, default=None),
            "rmse_max": max(rmse, default=None),
            **medians,
            "bias": statistics.median(biases) if biases else None,
        }

    def rank(self) -> tuple[int, float]:
        """The seeds that diverged, and the median RMSE: the least is the best case."""
        row = self.summary()
        return row["diverged"], math.inf if row["rmse"] is None else row["rmse"]

    def series(self) -> Iterator[Row]:
        """A row for each seed and stretch of cycles."""
        head = {"run": self.case.run, **self._point()}
        for seed, result in self.results.items():
            for values in zip(*result.series.values(), strict=True):
                yield head | {"seed": seed} | dict(zip(result.series, values, strict=True))

    def _head(self) -> Row:
        setup = self.case.setup
        return {
            "run": self.case.run,
            "model": setup.model.name,
            "filter": setup.filter.name,
            "solver": solver_of(setup.filter.name, setup.filter.solver),
            "members": setup.members,
            **self._point(),
        }

    def _point(self) -> Row:
        return {
            column_of(key): spelled(value) if isinstance(value, dict | list) else value
            for key, value in self.case.point.items()
        }


def column_of(key: str) -> str:
    """The column of a swept key. It must not hide a column that tells something else."""
    return f"sweep.{key}" if key in ("model", "filter", "observations", "cycles") else key
