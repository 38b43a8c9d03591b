"""Did this analysis work? Only what it has not seen can tell."""

from typing import Any, NamedTuple

from enkf_cli.observations.table import GROSS
from enkf_cli.reports.cross_validation import NOTICEABLE, Finding, findings, influences, mean_change
from enkf_cli.reports.wording import give_or_take, listing, number

_VERBS = {"improved": "fell", "worse": "rose", "unchanged": "hardly changed"}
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
        if abs(self.change) < NOTICEABLE:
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


def verdict(report: dict[str, Any]) -> dict[str, Any]:
    """The outcome, as a word for scripts and as a sentence or two for people; and its basis."""
    basis, unseen = None, [item for item in findings(report) if item.tells]
    if not any(source["assimilated"] for source in report["observations"].values()):
        outcome, text = "no_observations", "No observation was assimilated."
    elif independent := [item for item in evidence(report) if item.against != "assimilated"]:
        basis, (outcome, text) = independent[0].against, _verified(independent)
    else:
        outcome, text = _unverified(evidence(report), bool(findings(report)))
        if unseen and outcome != "suspect":
            basis, (outcome, text) = (
                "cross_validation",
                _cross_validated(unseen, influences(report)),
            )
    # Withheld observations may share the mistake, so only a truth can clear it.
    cleared = any(item.against == "truth" for item in evidence(report))
    if (far := far_off(report)) and not cleared and (outcome, basis) != ("worse", "withheld"):
        outcome, basis = "suspect", None
        text = (
            f"The forecast departures of {listing(far)} are over {GROSS:g} times what spread and "
            "observation error explain. Check units, positions and error_std before you use this "
            "analysis."
        )
    size = mean_change([item.entry for item in unseen if basis == "cross_validation"])
    return {"outcome": outcome, "text": text, "basis": basis, **size}


def far_off(report: dict[str, Any]) -> list[str]:
    """The assimilated sources whose departures are too large to be poor tuning."""
    return [
        name
        for name, source in report["observations"].items()
        if source["assimilated"] and ((source.get("consistency") or {}).get("ratio") or 0) > GROSS
    ]


def _verified(items: list[Evidence]) -> tuple[str, str]:
    sentences = []
    for against, label in (("truth", "the truth"), ("withheld", "withheld observations")):
        if chosen := [item for item in items if item.against == against]:
            sentences.append(f"Against {label}, {_changes(chosen)}.")
    if all(item.against == "withheld" for item in items):
        scored = sum(item.entry["scored"] for item in items)
        if 0 < scored < _FEW:
            sentences.append(f"With only {scored} withheld, this may be chance.")
    return _outcome(items), " ".join(sentences)


def _outcome(items: list[Evidence] | list[Finding]) -> str:
    directions = {item.direction for item in items} - {"unchanged"} or {"unchanged"}
    return directions.pop() if len(directions) == 1 else "mixed"


def _cross_validated(items: list[Finding], causes: list[Finding]) -> tuple[str, str]:
    if len(items) == 1:
        name, units, entry, _ = items[0]
        verb = "went" if items[0].direction == "unchanged" else _VERBS[items[0].direction]
        before, after = number(entry["forecast_rmse"]), number(entry["rmse"], units)
        changes = f"the RMSE of {name} {verb} from {before} to {after} ({give_or_take(entry)})"
    else:
        directions = {f"{i.name} ({give_or_take(i.entry)})": i.direction for i in items}
        changes = _by_direction(directions, _VERBS | {"unchanged": "showed no clear change"})
    count = sum(item.entry["count"] for item in items)
    text = f"At {count:,} observations, each predicted by an analysis made without it, {changes}."
    if (outcome := _outcome(items)) == "unchanged":
        text += " That is too little to tell from no change."
    # A biased source predicts itself well. It shows in what it takes from the others.
    idle = {item.name for item in items if item.direction == "unchanged"}
    spoilt = [each for each in causes if each.name in idle and each.direction == "worse"]
    if spoilt and outcome == "improved":
        outcome = "mixed"
        text += f" {spoilt[0].name} is predicted better without {spoilt[0].cause}."
    if 2 * sum(item.entry["reached"] for item in items) < count:
        text += " Most have no neighbour within reach, so this says little of their surroundings."
    if any(item.entry["mean_of"] != "analysis" for item in items):
        text += " The predictions are those of letkf with the same settings."
    return outcome, text


def _unverified(items: list[Evidence], tried: bool) -> tuple[str, str]:
    advice = "Too few have neighbours to be cross-validated. " * tried
    advice += "To find out, withhold a source (assimilate: false) or set verification.truth."
    fit = f"Against the assimilated observations, {_changes(items)}. " if items else ""
    if not any(item.direction == "improved" for item in items):
        return "suspect", f"{fit}An analysis should draw nearer to what it assimilates."
    return "unverified", f"{fit}A closer fit to them does not show a better state. {advice}"


def _changes(items: list[Evidence]) -> str:
    if len(items) == 1:
        name, _, entry = item = items[0]
        before = number(entry["forecast"]["rmse"])
        after = number(entry["analysis"]["rmse"], entry["units"])
        if item.direction == "unchanged":
            return f"the RMSE of {name} stayed at {after}"
        return f"the RMSE of {name} {_VERBS[item.direction]} from {before} to {after}"
    return _by_direction({item.name: item.direction for item in items}, _VERBS)


def _by_direction(directions: dict[str, str], verbs: dict[str, str]) -> str:
    names = {verb: [n for n, d in directions.items() if d == key] for key, verb in verbs.items()}
    return "the RMSE " + "; it ".join(f"{v} for {listing(n)}" for v, n in names.items() if n)
