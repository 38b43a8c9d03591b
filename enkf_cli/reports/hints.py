"""Plain advice, where the numbers of a report call for it."""

import logging
import math
from collections.abc import Iterator
from typing import Any

from enkf_cli.observations.table import GROSS
from enkf_cli.reports.cross_validation import findings, influences
from enkf_cli.reports.verdict import evidence, far_off
from enkf_cli.reports.wording import give_or_take, number

logger = logging.getLogger(__name__)

Entry = dict[str, Any]
Hints = Iterator[tuple[str, str]]  # a code and a text

_ENOUGH = 30  # observations; fewer say little about a variance
_TOLERATED = 1.3  # factor between an actual and an expected standard deviation
_TUNE = "`enkf tune` searches for better settings."
_NOT_FAULTS = ("verification_only", "merged", "thinned", "outside_window")
_REMEDIES = {
    "outside_domain": "Check the source's coordinates and their units.",
    "on_land": "Check the source's coordinates and the forecast's mask.",
    "below_bottom": "Check the sign and units of the source's z.",
    "above_top": "Check the sign and units of the source's z.",
    "out_of_range": "Check qc.range, which is in the observations' units.",
    "outlier": "Check the units; if they are right, the spread or error_std is too small.",
    "contradicted": "Raise qc.buddy, or the spread or error_std.",
    "invalid_error": "Check error_std.",
    "outside_window": "Check time and the source's window.",
}


def hints(report: Entry) -> list[dict[str, str | None]]:
    """Each hint has a `code`, the source or variable that is its `subject`, and a `text`."""
    found: list[tuple[str | None, Hints]] = [(None, _method(report))]
    for name, source in report["observations"].items():
        found += [(name, _rejections(source)), (name, _departures(source))]
    for item in evidence(report):
        if item.direction == "worse":
            found.append((item.name, _worse(item.against)))
        if item.against == "truth":
            found.append((item.name, _analysis_spread(item.entry)))
    if (report.get("verdict") or {}).get("basis") == "cross_validation":
        worse = [item for item in findings(report) if item.tells and item.direction == "worse"]
        found += [(item.name, _worse("cross_validation")) for item in worse]
    found += [
        (item.cause, _harm(item.name, item.entry))
        for item in influences(report)
        if item.direction == "worse" and item.entry["count"] >= _ENOUGH
    ]
    return [
        {"code": code, "subject": subject, "text": text}
        for subject, pairs in found
        for code, text in pairs
    ]


def warn_of_result(report: Entry, out_of_reach: bool) -> None:
    """What a quiet run must not keep to its report."""
    for name in far_off(report):
        logger.warning(
            "%s: the forecast departures are %.3g times what spread and observation error "
            "explain; check units, positions, missing_values and error_std",
            name,
            report["observations"][name]["consistency"]["ratio"],
        )
    if out_of_reach:
        logger.warning(
            "no observation reaches any analysed cell; raise localization.horizontal or "
            "localization.vertical, which are where the weight is zero"
        )


def _method(report: Entry) -> Hints:
    config, members = report["config"], report["members"] + report.get("static_members", 0)
    if (config.get("static") or {}).get("variables"):
        return  # A stated covariance has full rank, and no sampling error.
    assimilated = sum(source["assimilated"] for source in report["observations"].values())
    sections = [config["localization"], *(s["localization"] for s in config["observations"])]
    if assimilated > 10 * members and not any(section["horizontal"] for section in sections):
        yield (
            "no_localization",
            f"With no localisation, {members} members can fit only {members - 1} patterns to "
            f"{assimilated:,} observations. Unless the system is that small, set "
            "localization.horizontal; `enkf tune` finds one.",
        )


def _rejections(source: Entry) -> Hints:
    faults = {k: count for k, count in source["rejected"].items() if k not in _NOT_FAULTS}
    if not source["scored"]:
        faults = source["rejected"]
    share = sum(faults.values()) / max(source["read"], 1)
    outliers = faults.get("outlier", 0)
    if share > 0.5:
        reason = max(faults, key=lambda key: faults[key])
        text = f"{share:.0%} of the observations were rejected, most as {reason.replace('_', ' ')}."
        yield "many_rejected", f"{text} {_REMEDIES.get(reason, '')}".strip()
    elif outliers >= 5 and outliers > 0.1 * source["scored"]:
        yield "many_outliers", f"{outliers:,} observations are outliers. {_REMEDIES['outlier']}"


def _departures(source: Entry) -> Hints:
    count, units, forecast = source["scored"], source["units"], source["forecast"]
    static = source.get("static_spread")
    if count and not (forecast["spread"] or static):
        why = "The members agree at every observation"
        if forecast["spread"] is None:
            why = "The static covariance is zero at every observation"
        yield "no_spread", f"{why}, so these can change nothing."
        return
    ratio = source["consistency"]["ratio"] if count else None
    if not ratio or (count < _ENOUGH and ratio <= GROSS):
        return
    # Three standard errors of an RMS of independent values.
    limit = max(_TOLERATED, 1 + 3 / math.sqrt(2 * count))
    expected = source["consistency"]["expected_rmse"]
    if abs(forecast["bias"]) > max(0.5 * forecast["rmse"], 0.5 * expected):
        side = "above" if forecast["bias"] > 0 else "below"
        yield (
            "bias",
            f"Observations lie {number(abs(forecast['bias']), units)} {side} the forecast on "
            "average. The filters assume no bias: check units, heights and the model's drift.",
        )
    seen = (
        f"Forecast departures ({number(forecast['rmse'], units)}) are {number(ratio)} times what "
        f"spread and observation error explain ({number(expected, units)})."
    )
    matching = source["consistency"]["matching_inflation"]
    if ratio > limit:
        fix = (
            f" inflation.prior: {matching:.2f} would match them."
            if matching and matching < 5
            else ""
        )
        if static:
            factor = 1 + (forecast["rmse"] ** 2 - expected**2) / static**2
            fix += f" So would {factor:.2g} times static.weight." if fix else ""
            fix = fix or f" {factor:.2g} times static.weight would match them."
        yield "spread_too_small", f"{seen} The spread or error_std is too small.{fix} {_TUNE}"
    elif ratio < 1 / limit:
        culprit = "The spread or error_std" if matching or static else "error_std"
        yield "spread_too_large", f"{seen} {culprit} is too large. {_TUNE}"
    estimate = (source["desroziers"] or {}).get("error_std")
    if estimate and abs(math.log(estimate / source["error_std"])) > math.log(1.15 * limit):
        yield (
            "error_std_mismatch",
            f"The departures suggest an observation error of {number(estimate, units)}, against "
            f"the {number(source['error_std'], units)} in use. The estimate also takes up "
            "forecast error that the ensemble cannot represent.",
        )


def _worse(against: str) -> Hints:
    if against == "assimilated":
        yield (
            "fit_worse",
            "The analysis is further from these observations than the forecast was, although "
            "they were assimilated. Look for sources that contradict them, and at bounds.",
        )
    else:
        yield (
            "analysis_worse",
            "The analysis is worse than the forecast. Try a shorter localization radius or a "
            f"larger error_std, and check which variables each source updates. {_TUNE}",
        )


def _harm(victim: str, entry: Entry) -> Hints:
    yield (
        "harms_other_source",
        f"Unseen observations of {victim} are predicted worse with this source than without it "
        f"(RMSE {give_or_take(entry)}). Look for a bias between the two, shorten this source's "
        f"radius, or narrow its `updates`. {_TUNE}",
    )


def _analysis_spread(scores: Entry) -> Hints:
    rmse, spread = scores["analysis"]["rmse"], scores["analysis"]["spread"]
    if spread is not None and rmse > 1.5 * spread:
        yield (
            "overconfident",
            f"The analysis spread ({number(spread, scores['units'])}) is well below its error "
            f"({number(rmse, scores['units'])}), so the next cycle would trust the forecast too "
            "much. Try inflation.rtps or a shorter localization radius.",
        )
