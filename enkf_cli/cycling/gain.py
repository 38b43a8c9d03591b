"""Whether forecasts keep what the analyses gained. Those of a model that ignores them do not.

Scores cannot tell: a healthy filter that has settled has equal forecast errors in every cycle too.
The states can. Let d be an analysis increment, c the change from its forecast to the next, and e
the next increment. The share of d that was kept is c·d / d·d. The model's own motion blurs that
share, so d only counts as lost where the next analysis asks for it again (e is like d), or where
the model moved too little to hide it.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from enkf_cli.cycling.job import Job
from enkf_cli.cycling.soundness import boxes
from enkf_cli.cycling.store import Record
from enkf_cli.forecast.files.header import Entry, Header, listing, open_header
from enkf_cli.reports.cf import safe_name
from enkf_cli.support.errors import DataError

_KEPT = 0.25  # less than this share of an increment is none
_ALIKE = 0.4  # the cosine above which two increments ask for the same
_STILL = 0.5  # the size of a change, in increments, that can hide none
# Cycles in a row. More are asked for where others make the forecasts, perhaps with a lag.
_OWN_MODEL, _OTHER_MODEL = 3, 5


def kept(before: Path, after: Path, variables: Sequence[str]) -> dict[str, bool]:
    """From the output folders of two cycles; only for the variables that the first changed."""
    verdicts = {}
    try:
        with (
            open_header(before / "diagnostics.nc") as old,
            open_header(after / "diagnostics.nc") as new,
        ):
            for name in variables:
                if (verdict := _kept(old, new, safe_name(name))) is not None:
                    verdicts[name] = verdict
    except DataError:  # the earlier one has been archived
        return {}
    return verdicts


def _kept(old: Header, new: Header, stem: str) -> bool | None:
    entries: list[tuple[Header, Entry]] = [
        (header, entry)
        for header in (old, new)
        for suffix in ("_mean", "_increment")
        if (entry := header.get(stem + suffix))
    ]
    if len(entries) < 4 or len({entry.shape for _, entry in entries}) > 1:
        return None
    products = np.zeros((3, 3))
    for key in boxes(entries[0][1].shape):
        mean, d, next_mean, e = (header.values(entry, key).ravel() for header, entry in entries)
        vectors = np.array([d, (next_mean - e) - (mean - d), e])
        vectors = vectors[:, np.isfinite(vectors).all(axis=0) & (d != 0)]
        products += vectors @ vectors.T
    (dd, cd, ed), cc, ee = products[0], products[1, 1], products[2, 2]
    if not dd > 0:
        return None
    certain = ed > _ALIKE * np.sqrt(dd) * np.sqrt(ee) or cc < _STILL**2 * dd
    return not (abs(cd) < _KEPT * dd and certain)


def lost_gains(job: Job, records: Sequence[Record]) -> list[str]:
    """A warning that names the variables whose newest increments were all lost."""
    needed = _OWN_MODEL if job.cycle.model else _OTHER_MODEL
    lost = []
    for name in records[-1].kept_gain.keys() - job.cycle.unchecked:
        verdicts = [record.kept_gain[name] for record in records if name in record.kept_gain]
        if len(verdicts) >= needed and not any(verdicts[-needed:]):
            lost.append(name)
    if not lost:
        return []
    return [
        f"the forecasts do not keep what the analyses gained: the last {needed} increments of "
        f"{listing(sorted(lost))} were gone by the next cycle, up to {records[-1].time}. Check "
        "that the model starts from the analysis, and from the variables and time level that "
        "were analysed (forecast.variables, forecast.record, forecast.model). If it makes them "
        "anew by design, list them in cycle.unchecked"
    ]
