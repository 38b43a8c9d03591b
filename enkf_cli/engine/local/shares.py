"""Limits on a sum over categories, such as that of the areas of ice of each thickness."""

import logging
import posixpath
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from enkf_cli.engine.local.cells import ABOVE
from enkf_cli.engine.local.tiles import Strip
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.models.names import among
from enkf_cli.support.arrays import Floats, Reals
from enkf_cli.support.errors import ConfigError

log = logging.getLogger(__name__)

_SLIGHT = 1e-6  # a sum that is over by this share of its limit is so by rounding


class SumLimit(NamedTuple):
    """The limit of one variable, and the variables that are scaled with it."""

    name: str
    most: float
    levels: int  # each has a sum of its own
    shares: bool = False  # the profile says that they are parts of a whole, and never negative
    volume: str | None = None
    amounts: tuple[str, ...] = ()

    @property
    def event(self) -> str:
        return f"sum_max of {self.name}"


def sum_limits(ensemble: Ensemble, fields: Sequence[Field]) -> tuple[SumLimit, ...]:
    """The config's limits on some fields that are updated together, and the profile's."""
    limits = []
    for field in fields:
        leaf, rows = posixpath.basename(field.name), field.stored.rows
        known = next((s for s in ensemble.profile.values.shares if s.variable == leaf), None)
        most = _stated(ensemble, field.name) or (known and known.sum_max)
        if not most:
            continue
        if ensemble.config and ensemble.config.smooth:
            raise ConfigError(
                f"forecast.smooth cannot go with the sum_max of {field.name}; remove it, or leave "
                "that variable out"
            )
        levels = field.vertical.levels if field.vertical else 1
        limit = SumLimit(field.name, most, levels if rows > levels else 1)
        if known:
            alike = {posixpath.basename(f.name): f.name for f in fields if f.stored.rows == rows}
            amounts = tuple(name for own, name in alike.items() if among(own, known.amounts, True))
            volume = alike.get(known.volume or "")
            limit = limit._replace(shares=True, volume=volume, amounts=amounts)
        limits.append(limit)
    return tuple(limits)


def _stated(ensemble: Ensemble, name: str) -> float | None:
    return ensemble.config.options(name).sum_max if ensemble.config else None


def apply_limit(
    limit: SumLimit, strips: Mapping[str, Strip], areas: Floats, events: Counter[str]
) -> None:
    """Scale down the categories of each member's cell in which they add up to too much.

    Amounts are scaled with them, so that a thickness stays. They vanish with their share, and a
    share vanishes with its volume.
    """

    def view(name: str) -> Reals:
        return strips[name].values[..., strips[name].first :][..., : len(areas)]

    old = view(limit.name)
    shares = np.maximum(old, 0) if limit.shares else old
    if limit.volume:
        shares = np.where(view(limit.volume) <= 0, 0 * shares, shares)
    parts = shares.reshape(len(old), -1, limit.levels, len(areas)).astype(np.float64)
    total = reduce(np.add, np.nan_to_num(parts).swapaxes(0, 1))[:, None]
    # The margin keeps the sum within the limit however it is rounded.
    margin = 1 - 2 * parts.shape[1] * float(np.finfo(old.dtype).eps)
    over = total > limit.most
    factor = np.where(over, margin * limit.most / np.where(over, total, 1), 1.0)
    factor = np.broadcast_to(factor, parts.shape).reshape(old.shape)
    events[limit.event] += int(np.count_nonzero(total > limit.most * (1 + _SLIGHT)))
    gone = (shares == 0) & limit.shares
    count = put_values(strips[limit.name], old, shares * factor, areas)
    strips[limit.name].tally.counts[ABOVE] += count
    for name in filter(None, (limit.volume, *limit.amounts)):
        new = np.maximum(view(name), 0) * factor * ~gone
        strips[name].tally.counts[ABOVE] += put_values(strips[name], view(name), new, areas)


def put_values(strip: Strip, values: Reals, new: Floats, areas: Floats, start: int = 0) -> int:
    """Change a strip's values from column `start` on, and its statistics and totals with them.

    Returns how many have changed.
    """
    present = ~np.isnan(values).any(axis=0)  # A cell that some member lacks stays as it was.
    changed = (new != values) & present
    rows, columns = np.nonzero(changed.any(axis=0))
    np.copyto(values, new, where=changed, casting="same_kind")
    members = values[:, rows, columns].astype(np.float64)
    mean = reduce(np.add, members) / len(members)
    spread = np.sqrt(reduce(np.add, (members - mean) ** 2) / (len(members) - 1))
    place = rows, strip.first + start + columns
    old_mean, old_spread, old_increment = (
        strip.statistics[k][place].astype(float) for k in range(3)
    )
    increment = old_increment + (mean - old_mean)
    for k, value in enumerate((mean, spread, increment)):
        strip.statistics[k][place] = value
    for k, (after, before) in {1: (increment, old_increment), 3: (spread, old_spread)}.items():
        np.add.at(strip.tally.squares[:, k], rows, areas[columns] * (after**2 - before**2))
    np.maximum(strip.tally.squares, 0, out=strip.tally.squares)
    return int(np.count_nonzero(changed))


def log_limits(ensemble: Ensemble, limits: Sequence[SumLimit], events: Counter[str]) -> None:
    """Say where a limit acted. One that only the profile sets is a warning."""
    for limit in limits:
        if not (count := events[limit.event]):
            continue
        text = (
            f"{limit.name}: its categories added up to more than {limit.most:g} in {count:,} cells "
            "of the members, and were scaled down"
        )
        if _stated(ensemble, limit.name):
            log.info("%s", text)
        else:
            key = f"forecast.variables.{limit.name}.sum_max"
            log.warning("%s, as the model needs; set %s to confirm or change the limit", text, key)
