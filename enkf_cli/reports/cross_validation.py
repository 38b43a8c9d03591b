"""What the cross-validation of a report says, and that of several cycles together."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

Entry = dict[str, Any]

NOTICEABLE = 0.01  # a smaller relative change of RMSE counts as none
_FEWEST_BLOCKS = 5  # with neighbours; fewer give no verdict
LEFT_OUT = {
    "observation": "alone",
    "place": "with all from its place",
    "track": "with its pass of the track",
    "patch": "with the patch around it",
}


class Finding(NamedTuple):
    """A relative change of the RMSE at unseen observations of a source."""

    name: str
    units: str
    entry: Entry  # with its change and uncertainty
    cause: str | None = None  # the source that makes the change; None for the whole analysis

    @property
    def direction(self) -> str:
        """improved or worse, where chance does not explain it; else unchanged."""
        change, uncertainty = self.entry["change"], self.entry["uncertainty"]
        if change is None or uncertainty is None or abs(change) < max(NOTICEABLE, uncertainty):
            return "unchanged"
        return "worse" if change > 0 else "improved"

    @property
    def left_out(self) -> str:
        """With what, in words."""
        return LEFT_OUT[self.entry["left_out"]]

    @property
    def tells(self) -> bool:
        """Whether enough observations had neighbours to be predicted from."""
        known = None not in (self.entry["change"], self.entry["uncertainty"])
        return known and self.entry["blocks"] >= _FEWEST_BLOCKS


def findings(report: Entry) -> list[Finding]:
    """For each source that was cross-validated. Reports of the first release have none."""
    return [
        Finding(name, source["units"], source["cross_validation"])
        for name, source in report["observations"].items()
        if source.get("cross_validation")
    ]


def influences(report: Entry) -> list[Finding]:
    """What each source does to the prediction of each other one."""
    return [
        Finding(name, units, entry, cause)
        for name, units, whole, _ in findings(report)
        for cause, entry in whole["by_source"].items()
        if entry["change"] is not None
    ]


def mean_change(entries: Sequence[Entry], successive: bool = False) -> Entry:
    """The mean of independent changes. For `successive` cycles their scatter counts as well."""
    known = [e for e in entries if None not in (e["change"], e["uncertainty"])]
    if not (count := len(known)):
        return {"change": None, "uncertainty": None}
    mean = sum(entry["change"] for entry in known) / count
    uncertainty = math.hypot(*(entry["uncertainty"] for entry in known)) / count
    if successive and count > 1:
        scatter = math.hypot(*(entry["change"] - mean for entry in known))
        uncertainty = max(uncertainty, 2 * scatter / math.sqrt(count * (count - 1)))
    return {"change": mean, "uncertainty": uncertainty}


def over_cycles(entries: Sequence[Entry]) -> Entry | None:
    """The entries `cross_validation` of one source in several cycles, as one."""
    if not entries:
        return None

    def together(parts: list[Entry]) -> Entry:
        return {"count": sum(part["count"] for part in parts), **mean_change(parts, True)}

    means = {}
    for key in ("forecast_rmse", "rmse", "expected_rmse"):
        known = [entry[key] for entry in entries if entry[key] is not None]
        means[key] = sum(known) / len(known) if known else None
    sums = {key: sum(entry[key] for entry in entries) for key in ("reached", "blocks")}
    causes = dict.fromkeys(cause for entry in entries for cause in entry["by_source"])
    by_source = {
        cause: together([e["by_source"][cause] for e in entries if cause in e["by_source"]])
        for cause in causes
    }
    return entries[-1] | together(list(entries)) | means | sums | {"by_source": by_source}
