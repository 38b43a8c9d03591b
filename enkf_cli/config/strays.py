"""Files that a glob of members catches, and that are none: a grid, a truth, an ensemble mean."""

import os
import re
from collections.abc import Sequence

_KINDS = {
    "an ensemble mean": r"(ens|prior|post|analysis|forecast)?(mean|avg|average)|\w+mean",
    "an ensemble spread": r"(ens|prior|post)?(spread|sprd|std|stdev|stddev)",
    "a truth": r"truth|true|nature(run)?",
    "a grid file": r"\w*grid\w*|grd|mesh\w*|\w*mask|domain|static|coord\w*|bathy\w*|topo\w*",
}


def strays(paths: Sequence[str]) -> dict[str, str]:
    """What each file is whose name says so, where the names of most of the others do not."""
    root = os.path.commonpath([os.path.abspath(path) for path in paths]) if paths else ""
    words = {p: re.findall("[a-z]+", os.path.abspath(p)[len(root) :].lower()) for p in paths}
    found: dict[str, str] = {}
    for kind, pattern in _KINDS.items():
        named = [path for path in paths if any(re.fullmatch(pattern, w) for w in words[path])]
        found |= dict.fromkeys(named, kind) if 2 * len(named) < len(paths) else {}
    return found


def stands_out(path: str, paths: Sequence[str]) -> bool:
    """Whether the other files differ in their numbers only, and this one in more."""
    shapes = [re.sub("[0-9]+", "#", other) for other in paths if other != path]
    return len(set(shapes)) == 1 < len(shapes) and re.sub("[0-9]+", "#", path) != shapes[0]


def caught(key: str, path: str, kind: str) -> str:
    """The message for a file that is no member."""
    home = {"a truth": "verification.truth", "a grid file": "forecast.grid_file"}.get(kind)
    return (
        f"{key}: the glob also catches {path}, which seems to be {kind} and no member. Narrow "
        f"the glob, as in mem[0-9]*.nc{f'; that file belongs in {home}' if home else ''}. If it "
        "is a member, give it an entry of its own in a list"
    )
