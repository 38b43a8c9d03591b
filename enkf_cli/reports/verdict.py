"""Did this analysis work? Only what it did not assimilate can tell."""

from typing import Any, NamedTuple

from enkf_cli.observations.plausibility import GROSS
from enkf_cli.reports.wording import listing, number

_NOTICEABLE = 0.01  # a smaller relative change of RMSE counts as none
_FEW = 30  # observations


class Evidence(NamedTuple):
    """The RMSE of one variable or source, before and after."""

    name: str
    against: str  # truth, withheld or assimilated
    entry: dict[str, Any]  # its part of the report

    @property
    def change(self) -> float:
        """The relative change of RMSE: below zero is better."""
        before, after = self.entry["forecast"]["rmse"], self.entry["analysis"]["rmse"]
        return float(after / before - 1) if before else float(after > 0)

    @property
    def direction(self) -> str:
        """improved, worse or unchanged."""
        if abs(self.change) < _NOTICEABLE:
            return "unchanged"
        return "worse" if self.change > 0 else "improved"


def evidence(report: dict[str, Any]) -> list[Evidence]:
    """Everything that has a score, the strongest kind first."""
    sources = report["observations"].items()
    found = [Evidence(name, "truth", entry) for name, entry in report["verification"].items()]
    found += [Evidence(name, "withheld", e) for name, e in sources if not e["assimilated"]]
    found += [Evidence(name, "assimilated", e) for name, e in sources if e["assimilated"]]
    return [
        item
        for item in found
        if None not in (item.entry["forecast"]["rmse"], item.entry["analysis"]["rmse"])
    ]


def verdict(report: dict[str, Any]) -> dict[str, str]:
    """The outcome, as a word for scripts and as a sentence or two for people."""
    if not any(source["assimilated"] for source in report["observations"].values()):
        outcome, text = "no_observations", "No observation was assimilated."
    elif independent := [item for item in evidence(report) if item.against != "assimilated"]:
        outcome, text = _verified(independent)
    else:
        outcome, text = _unverified(evidence(report))
    # Withheld observations may share the mistake, so only a truth can clear it.
    cleared = any(item.against == "truth" for item in evidence(report))
    if (far := far_off(report)) and not cleared and outcome != "worse":
        outcome = "suspect"
        text = (
            f"The forecast departures of {listing(far)} are over {GROSS:g} times what spread and "
            "observation error explain. Check units, positions and error_std before you use this "
            "analysis."
        )
    return {"outcome": outcome, "text": text}


def far_off(report: dict[str, Any]) -> list[str]:
    """The assimilated sources whose departures are too large to be poor tuning."""
    return [
        name
        for name, source in report["observations"].items()
        if source["assimilated"] and ((source.get("consistency") or {}).get("ratio") or 0) > GROSS
    ]


def _verified(items: list[Evidence]) -> tuple[str, str]:
    directions = {item.direction for item in items} - {"unchanged"} or {"unchanged"}
    sentences = []
    for against, label in (("truth", "the truth"), ("withheld", "withheld observations")):
        if chosen := [item for item in items if item.against == against]:
            sentences.append(f"Against {label}, {_changes(chosen)}.")
    if all(item.against == "withheld" for item in items):
        scored = sum(item.entry["scored"] for item in items)
        if 0 < scored < _FEW:
            sentences.append(f"With only {scored} withheld, this may be chance.")
    return directions.pop() if len(directions) == 1 else "mixed", " ".join(sentences)


def _unverified(items: list[Evidence]) -> tuple[str, str]:
    advice = "To find out, withhold a source (assimilate: false) or set verification.truth."
    fit = f"Against the assimilated observations, {_changes(items)}. " if items else ""
    if not any(item.direction == "improved" for item in items):
        return "suspect", f"{fit}An analysis should draw nearer to what it assimilates."
    return "unverified", f"{fit}A closer fit to them does not show a better state. {advice}"


def _changes(items: list[Evidence]) -> str:
    verbs = {"improved": "fell", "worse": "rose", "unchanged": "hardly changed"}
    if len(items) == 1:
        name, _, entry = item = items[0]
        before = number(entry["forecast"]["rmse"])
        after = number(entry["analysis"]["rmse"], entry["units"])
        if item.direction == "unchanged":
            return f"the RMSE of {name} stayed at {after}"
        return f"the RMSE of {name} {verbs[item.direction]} from {before} to {after}"
    names = {verb: [i.name for i in items if i.direction == key] for key, verb in verbs.items()}
    return "the RMSE " + "; it ".join(f"{v} for {listing(n)}" for v, n in names.items() if n)
