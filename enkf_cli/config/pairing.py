"""Which files belong to one member, where a member is several."""

import logging
import os
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeVar

from enkf_cli.support.errors import DataError, MissingInputError

log = logging.getLogger(__name__)

Name = TypeVar("Name", bound=str)
Labels = Callable[[Sequence[str]], Sequence[Hashable]]

_WORD = re.compile(r"[0-9]+|[^\W\d_]+")


def paired(files: Mapping[str, list[Name]], listed: bool, key: str) -> dict[str, list[Name]]:
    """The files of each key, ordered so that the n-th of each are those of one member.

    Files pair by their folder, else by what tells their names apart. Those that were `listed`
    one by one pair in the order given.
    """
    (first, model), *others = files.items()
    result = {first: model}
    for name, paths in others:
        where = f"{key}.{first}", f"{key}.{name}"
        matched = _matched(model, paths)
        if len(paths) != len(model) or not (listed or matched):
            raise _unpaired(model, paths, *where)
        if listed and matched != paths and (clash := _out_of_step(model, paths)):
            log.warning(
                "%s and %s pair in the order of their lists, so %s and %s are one member; if "
                "that is not meant, put both lists in the same order",
                *where,
                *clash,
            )
        result[name] = paths if listed or not matched else matched
    return result


def _folders(paths: Sequence[str]) -> list[Hashable]:
    return [os.path.dirname(path) for path in paths]


def _differences(paths: Sequence[str]) -> list[Hashable]:
    """The words and numbers by which each path differs from the others: 3 of mem03/ice_3.nc."""
    words = [[int(w) if w.isdecimal() else w for w in _WORD.findall(path)] for path in paths]
    for end in (0, -1):
        while all(words) and len({own[end] for own in words}) == 1:
            words = [own[1:] if end == 0 else own[:-1] for own in words]
    if len(set(map(len, words))) == 1:
        varying = [len(set(place)) > 1 for place in zip(*words, strict=True)]
        words = [[w for w, varies in zip(own, varying, strict=True) if varies] for own in words]
    # A number that comes twice in every path counts once.
    if all(len(set(own)) == 1 for own in words):
        words = [own[:1] for own in words]
    return [tuple(own) for own in words]


_LABELS: tuple[Labels, ...] = _folders, _differences


def _matched(model: Sequence[str], paths: Sequence[Name]) -> list[Name] | None:
    """`paths` in the order of `model`, where each has just one partner."""
    for labels in _LABELS:
        wanted, found = labels(model), dict(zip(labels(paths), paths, strict=True))
        if len(found) == len(paths) == len(model) and set(wanted) == set(found):
            return [found[label] for label in wanted]
    return None


def _out_of_step(model: Sequence[str], paths: Sequence[str]) -> tuple[str, str] | None:
    """Two files at one place, of which one by its name belongs with another."""
    wanted, found = _differences(model), _differences(paths)
    if set(wanted).isdisjoint(found):
        return None
    pairs = zip(model, paths, wanted, found, strict=True)
    return next(((one, other) for one, other, a, b in pairs if a != b), None)


def _unpaired(model: Sequence[str], paths: Sequence[str], first: str, second: str) -> DataError:
    for labels in _LABELS:
        one, other = (dict(zip(labels(each), each, strict=True)) for each in (model, paths))
        distinct = (len(one), len(other)) == (len(model), len(paths))
        if distinct and one.keys() & other.keys():
            lone = [(path, second) for label, path in one.items() if label not in other]
            lone += [(path, first) for label, path in other.items() if label not in one]
            return MissingInputError(
                f"{lone[0][1]}: no file goes with {lone[0][0]}; each member needs one file "
                "under every key"
            )
    if len(model) != len(paths):
        kind = MissingInputError if len(paths) < len(model) else DataError
        return kind(
            f"{second} gives {len(paths)} file(s), and {first} gives {len(model)}; each member "
            "needs one file under every key"
        )
    return DataError(
        f"{second}: the names do not tell which file goes with which of {first}, as {paths[0]} "
        f"and {model[0]} share neither a folder nor a number; list the files of both keys one "
        "by one, in the order of the members"
    )
