"""Which variables get which noise, and putting it into their strips."""

import logging
import math
import posixpath
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from enkf_cli.config.method import LocalizationConfig
from enkf_cli.config.noise import NoiseConfig
from enkf_cli.config.schema import Config
from enkf_cli.engine.local.radii import VerticalAxis, reach_of
from enkf_cli.engine.local.shares import put_values
from enkf_cli.engine.local.tiles import Strip
from enkf_cli.forecast.detection.companions import held_as
from enkf_cli.forecast.files.header import listing, open_header
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.geometry.space import EARTH_RADIUS
from enkf_cli.inflation.additive import Noise
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError, RunError

logger = logging.getLogger(__name__)

_NUMBERS = 2**18  # that are given noise at a time


class Keys(NamedTuple):
    """How messages name the settings. `{}` stands for the variable."""

    std: str
    length: str
    vertical: str


_ADDITIVE = Keys(*(f"inflation.additive.{{}}.{key}" for key in Keys._fields))


def additive_noise(config: Config, ensemble: Ensemble) -> dict[str, Noise]:
    """The noise of inflation.additive. It is another at each analysis time."""
    if not (settings := config.inflation.additive):
        return {}
    if ensemble.size == 1:
        raise ConfigError("inflation.additive has a mean of zero, so it needs 2 members; remove it")
    if ensemble.time is None:
        logger.warning(
            "inflation.additive: with no analysis time, every run adds the same noise; set time, "
            "or change filter.seed from run to run"
        )
    found = noises(ensemble, settings, f"{config.filter.seed} {ensemble.time}", _ADDITIVE)
    if kept := twins_without(ensemble, found):
        logger.info("inflation.additive adds nothing to %s", listing(kept))
    return found


def noises(
    ensemble: Ensemble, settings: Mapping[str, NoiseConfig], occasion: str, keys: Keys
) -> dict[str, Noise]:
    """The noise of each named variable, and of its twins that hold the same quantity.

    `occasion` chooses the random numbers. A twin with settings of its own keeps its leader's.
    """
    stated = {name: _field(ensemble, name, keys) for name in settings}
    found: dict[str, Noise] = {}
    for name, field in stated.items():
        alike = _alike(ensemble, field)
        pattern = f"{occasion} {min([field.name, *(twin.name for twin in alike)])}"
        own = Keys(*(key.format(name) for key in keys))
        for each in (field, *(twin for twin in alike if twin not in stated.values())):
            found.setdefault(each.name, _noise(ensemble, each, settings[name], pattern, own))
    return found


def twins_without(ensemble: Ensemble, noisy: Mapping[str, Noise]) -> list[str]:
    """The twins that hold other numbers, so that the size of their noise is not known."""
    return [name for name in ensemble.with_companions(noisy) if name not in noisy]


def _field(ensemble: Ensemble, name: str, keys: Keys) -> Field:
    held, source = name, ensemble.files[0].source
    if name not in ensemble.fields:
        with open_header(source) as header:
            entry = header.get(held_as(header, ensemble.profile, name))
            held = entry.name if entry else name
    if (field := ensemble.fields.get(held)) and field.analysed:
        return field
    analysed = listing(field.name for field in ensemble.fields.values() if field.analysed)
    raise ConfigError(
        f"{keys.std.format(name)}: {name} is not analysed; add it to forecast.variables, or "
        f"choose from {analysed}"
    )


def _alike(ensemble: Ensemble, field: Field) -> list[Field]:
    """Its twins with the same numbers, or that are another form of it in the same units."""
    family, rules = [field], ensemble.profile.state.twins
    for known in family:
        leaf = posixpath.basename(known.name)
        same = {twin for rule in rules if rule.bounds for twin in rule.of(leaf)}
        listed = ensemble.config and ensemble.config.options(known.name).companions
        for twin in (ensemble.fields[name] for name in known.companions):
            form = (
                known.name in twin.companions
                and twin.grid is known.grid
                and twin.stored.rows == known.stored.rows
                and twin.units == known.units != ""
            )
            named = isinstance(listed, list) and twin.name in listed
            if twin not in family and (posixpath.basename(twin.name) in same or form or named):
                family.append(twin)
    return family[1:]


def _noise(
    ensemble: Ensemble, field: Field, settings: NoiseConfig, pattern: str, keys: Keys
) -> Noise:
    levels, rows = field.vertical.levels if field.vertical else 1, field.stored.current_rows
    if isinstance(settings.std, list) and len(settings.std) != levels:
        raise ConfigError(
            f"{keys.std} has {len(settings.std)} numbers, but {field.name} has {levels} level(s); "
            "give one number, or one for each level in the file's order"
        )
    heights = np.full((1, levels), np.nan)
    if settings.vertical and levels > 1:
        with _renamed("localization.vertical", keys.vertical):
            localization = LocalizationConfig.model_construct(vertical=settings.vertical)
            axis = VerticalAxis([localization], [field], ensemble.space)
        heights = axis.of_field(field) / settings.vertical.value
    std, categories = np.full(levels, settings.std, float), (rows.stop - rows.start) // levels
    return Noise(pattern, std, *_places(field, settings, keys), heights, categories)


def _places(field: Field, settings: NoiseConfig, keys: Keys) -> tuple[Floats, Floats]:
    """The points of a field and the periods of their axes, in correlation lengths."""
    if (grid := field.grid) is None:
        return np.full((1, 3), np.nan), np.zeros(3)
    if settings.length is None:
        raise ConfigError(f"{field.name} lies on a grid; set {keys.length}, such as 500 km")
    with _renamed("localization.horizontal", keys.length):
        localization = LocalizationConfig.model_construct(horizontal=settings.length)
        length = reach_of(localization, grid.space).horizontal
    points = grid.space.embed(grid.x, grid.y)
    if grid.space.spherical:  # Distances between the points are chords.
        angle = min(length / (2 * EARTH_RADIUS), math.pi / 2)
        return points / (length * math.sin(angle) / angle), np.zeros(3)
    periods = np.array([*grid.space.period, 0.0])
    points = np.mod(points, periods, out=points, where=periods > 0)  # A halo repeats its cells.
    points[:, 2] = np.nan
    return points / length, periods / length


@contextmanager
def _renamed(key: str, name: str) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise ConfigError(str(error).replace(key, name).replace("radius", "length")) from None


def add_noise(strip: Strip, noise: Noise, areas: Floats) -> int:
    """Add noise to a strip and its statistics. Returns the cells in which a bound limited it."""
    step, limited = max(1, _NUMBERS // math.prod(strip.values.shape[:2])), 0
    for start in range(0, len(areas), step):
        columns = slice(start, start + step)
        values = strip.values[..., strip.first + start :][..., : len(areas[columns])]
        new, bounded = noise.take(columns).added(values, strip.bounds)
        with np.errstate(over="ignore", invalid="ignore"):
            put_values(strip, values, new, areas[columns], start)
        if np.isinf(values).any():
            raise RunError(f"the noise makes {strip.name} infinite; lower its std")
        limited += int(np.count_nonzero(bounded))
    return limited
