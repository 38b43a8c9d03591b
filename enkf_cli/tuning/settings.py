"""What can be tuned in a config, and between which bounds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from enkf_cli.config.document import Bare
from enkf_cli.config.schema import Config
from enkf_cli.config.values import Extent
from enkf_cli.tuning.cases import TRACE, Case

Kind = Literal["horizontal", "vertical", "prior", "weight", "std", "length", "variance_factor"]

_REACH = 8  # a radius, a length or a static covariance is searched within this factor of its start
_PRIOR, _VARIANCE_FACTOR = (0.5, 10.0), (0.25, 25.0)
_STD = (0.05, 1.0)  # of a new covariance, in forecast departures: it is but a part of those
_SHOWN = {"m": ("km", 1e3), "Pa": ("hPa", 1e2)}


@dataclass(frozen=True)
class Setting:
    """One number of the config. Values are in the engine's units."""

    kind: Kind
    owner: int | str | None  # a source's number, a stated variable, or None for the whole
    key: str
    label: str
    start: float  # inf for no radius; 0 for what is new, or follows another setting
    low: float
    high: float
    unit: str = ""
    scale: float = 1.0  # of the unit
    profile: tuple[float, ...] = ()  # of a std for each level, over its largest

    def settled(self, value: float) -> float:
        """Within the bounds and to two digits, so that what is scored is what is printed."""
        value = min(max(value, self.low), self.high)
        return float(f"{value / self.scale:.2g}") * self.scale

    def text(self, value: float) -> str:
        if math.isinf(value) or not value:
            return "none"
        return f"{float(f'{value / self.scale:.4g}'):.12g} {self.unit}".strip()

    def data(self, value: float) -> Any:
        """As the config takes it."""
        if self.profile:
            return [Bare(f"{value * share:.4g}") for share in self.profile]
        return Bare(self.text(value))


Values = dict[Setting, float]  # those that differ from the config's


def settings_of(cases: Sequence[Case]) -> list[Setting]:
    """All that the observations of the cases have a bearing on."""
    config = cases[-1].config
    names = {part.number: part.name for case in cases for part in case.pool.parts}
    found = [*_radii(cases, "horizontal", names), *_radii(cases, "vertical", names)]
    fixed = config.inflation.adaptive or any(case.inflated for case in cases)
    if not fixed and cases[-1].pool.hofx.shape[1] > 1:
        found.append(
            Setting("prior", None, "inflation.prior", "prior", config.inflation.prior, *_PRIOR)
        )
    found += _static(cases)
    for number, name in names.items():
        key, start = (
            f"observations.{number}.variance_factor",
            config.observations[number].variance_factor,
        )
        found.append(
            Setting("variance_factor", number, key, f"{name} variance", start, *_VARIANCE_FACTOR)
        )
    return [
        replace(s, low=min(s.low, s.start), high=max(s.high, s.start))
        if 0 < s.start < math.inf
        else s
        for s in found
    ]


def follows(config: Config, number: int, kind: str) -> bool:
    """Whether a source takes its radius from the top level."""
    return getattr(config.observations[number].localization, kind) is None


def span(cases: Sequence[Case], kind: Kind) -> float:
    """How far apart the observations lie: the diagonal of their box, or the range of heights."""
    arrays = [c.pool.points if kind == "horizontal" else c.pool.heights[:, None] for c in cases]
    known = [array[np.isfinite(array).all(axis=1)] for array in arrays]
    return max((float(np.linalg.norm(np.ptp(a, axis=0))) for a in known if len(a)), default=0.0)


def _radii(cases: Sequence[Case], kind: Kind, names: dict[int, str]) -> Iterator[Setting]:
    config, extent = cases[-1].config, span(cases, kind)
    if not extent:
        return
    radii = {
        part.number: getattr(reach, kind)
        for case in cases
        for part, reach in zip(case.pool.parts, case.pool.reaches, strict=True)
    }
    following = [number for number in names if follows(config, number, kind)]
    shared = getattr(config.localization, kind)
    word = "radius" if kind == "horizontal" else kind

    def setting(owner: int | None, start: float, given: Extent | None) -> Setting:
        low, high = extent / 256, 4 * extent
        if math.isfinite(start):
            low, high = start / _REACH, min(start * _REACH, high)
        unit, scale = _unit(cases, kind, given, start)
        low = max(low, 1.0) if unit == "levels" else low
        key = (
            f"localization.{kind}" if owner is None else f"observations.{owner}.localization.{kind}"
        )
        label = word if owner is None else f"{names[owner]} {word}"
        return Setting(kind, owner, key, label, start, low, max(high, low), unit, scale)

    # A new radius for all would be refused by a source that has no positions.
    placeless = any(not np.isfinite(case.pool.points).all() for case in cases)
    placeless |= any(source.hofx and not source.files for source in config.observations)
    if following and (shared or (kind == "horizontal" and not placeless)):
        start = min(radii[number] for number in following)
        yield setting(None, start, shared)
        for number in following if len(following) > 1 else ():
            if radii[number] == start:
                yield replace(setting(number, start, shared), start=0.0)
    for number in names:
        own = getattr(config.observations[number].localization, kind)
        if isinstance(own, Extent) and math.isfinite(radii[number]):
            yield setting(number, radii[number], own)


def _unit(
    cases: Sequence[Case], kind: Kind, given: Extent | None, start: float
) -> tuple[str, float]:
    """The unit that a distance is printed in, and how many of the engine's it holds."""
    if given is None:
        return ("km", 1e3) if cases[-1].pool.space.spherical else ("", 1.0)
    each = start / given.value if math.isfinite(start) else 1.0
    unit, scale = _SHOWN.get(given.unit, (given.unit, 1.0))
    if given.unit == "m" and (kind == "vertical" or given.value < 1e3):
        unit, scale = "m", 1.0
    return unit, scale * each


def _static(cases: Sequence[Case]) -> Iterator[Setting]:
    static, part = cases[-1].config.static, cases[-1].pool.static
    if static is None or part is None:
        return
    if static.files:
        bounds = static.weight / _REACH**2, static.weight * _REACH**2
        yield Setting("weight", None, "static.weight", "static weight", static.weight, *bounds)
    extent = span(cases, "horizontal")
    for (name, stated), length in zip(static.variables.items(), part.metric.lengths, strict=True):
        scales = [case.scales[name] for case in cases if case.scales.get(name)]
        if not scales or not extent:
            continue
        std, key = float(np.max(stated.std)), f"static.variables.{name}"
        keys = [(f"{key}.{kind}", f"{name} {kind}") for kind in ("std", "length")]
        # On a periodic plane, a long exponential is no covariance.
        longest = min(
            [extent / 2, *(period / 8 for period in cases[-1].pool.space.period if period)]
        )
        if std == TRACE:
            scale = float(np.mean(scales)) / math.sqrt(static.weight)
            yield Setting("std", name, *keys[0], 0.0, _STD[0] * scale, _STD[1] * scale)
            unit = _unit(cases, "length", None, 0.0)
            yield Setting("length", name, *keys[1], 0.0, longest / 256, longest, *unit)
            continue
        profile = tuple(s / std for s in stated.std) if isinstance(stated.std, list) else ()
        yield Setting("std", name, *keys[0], std, std / _REACH, std * _REACH, profile=profile)
        bounds = float(length) / _REACH, min(float(length) * _REACH, longest)
        unit = _unit(cases, "length", stated.length, float(length))
        yield Setting("length", name, *keys[1], float(length), *bounds, *unit)
