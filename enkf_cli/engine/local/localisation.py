"""Where the variables and the observations of a config lie, as localisation sees them."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from enkf_cli.config.schema import Config
from enkf_cli.engine.local.noise import additive_noise
from enkf_cli.engine.local.radii import VerticalAxis, merged, reach_of
from enkf_cli.engine.local.stride import coarsen
from enkf_cli.engine.local.surface import as_placed
from enkf_cli.engine.local.tiles import Sites
from enkf_cli.filters.perturbations import identify
from enkf_cli.forecast.layout import Ensemble, Field
from enkf_cli.geometry.neighbours import Reach
from enkf_cli.kernels.draws import Keys
from enkf_cli.observations.observe import ScreenedSource
from enkf_cli.observations.table import Status
from enkf_cli.support.arrays import Bools, Floats
from enkf_cli.support.errors import ConfigError

logger = logging.getLogger(__name__)

NO_HEIGHT = np.full((1, 1), np.nan)


@dataclass(frozen=True, eq=False)
class LocatedSource:
    """A source, with the place of each observation read."""

    screened: ScreenedSource
    reach: Reach
    points: Floats
    heights: Floats
    used: Bools  # those that are assimilated
    keys: Keys  # of those used
    updates: list[str] | None  # the variables that it may act on, with their companions; None: all

    def may_update(self, variable: str | None) -> bool:
        """Whether the source acts on a variable. Every source acts on an unknown one."""
        allowed = self.updates
        return bool(self.used.any()) and (not variable or allowed is None or variable in allowed)


class Localisation:
    """The reach of each source, checked against the ensemble before any value is read."""

    def __init__(self, config: Config, ensemble: Ensemble) -> None:
        settings = [merged(config.localization, own.localization) for own in config.observations]
        self.ensemble, self._stride = ensemble, config.compute.stride
        self.fields = [field for field in ensemble.fields.values() if field.analysed]
        self.reaches = [reach_of(each, ensemble.space) for each in settings]
        self.vertical_axis = VerticalAxis(settings, self.fields, ensemble.space)
        if not self.vertical_axis.active:
            self.reaches = [replace(reach, vertical=np.inf) for reach in self.reaches]
        self.noise = additive_noise(config, ensemble)
        names = [field.name for field in self.fields]
        for number, source in enumerate(config.observations):
            for name in set(source.updates or ()).difference(names):
                raise ConfigError(
                    f"observations.{number}.updates: {name} is not analysed; add it to "
                    f"forecast.variables, or choose from {', '.join(names)}"
                )
        meshes = any(field.grid and field.grid.kind == "unstructured" for field in self.fields)
        if self._stride > 1 and (meshes or self.vertical_axis.active):
            raise ConfigError(
                "compute.stride needs a structured grid and no vertical localisation; remove it"
            )

    def sites(self, field: Field) -> Sites:
        """Where the local analyses of a variable are made."""
        grid = field.grid
        levels = (
            self.vertical_axis.of_field(field) if self.vertical_axis.measures(field) else NO_HEIGHT
        )
        if grid is None:
            return Sites(np.full((1, 3), np.nan), levels, np.ones(1))
        points = grid.space.embed(grid.x, grid.y)
        coarse = coarsen(grid.shape, points, self._stride) if self._stride > 1 else None
        return Sites(points, levels, grid.areas(), coarse)

    def locate(self, number: int, screened: ScreenedSource) -> LocatedSource:
        """The observations of the config's source with this number."""
        table, space, reach = screened.table, self.ensemble.space, self.reaches[number]
        used, unknown = screened.observed.status == Status.ASSIMILATED, np.full(len(table), np.nan)
        x = unknown if table.x is None else table.x
        y = np.zeros(len(table)) if table.y is None else table.y
        if table.x is None:
            reach = replace(reach, horizontal=np.inf, most=0)
        # Rounded, so that another spelling or precision of a position gives the same key.
        position = [np.rint(x * 1e3) % 360e3, np.rint(y * 1e3)] if space.spherical else [x, y]
        position.append(unknown if table.z is None else table.z)
        time = unknown if table.time is None else np.rint(table.time)
        rounded = (values[used].astype(np.float32).astype(float) for values in position)
        keys = identify(screened.observed.name, *rounded, time[used])
        updates = screened.config.updates and self.ensemble.with_companions(screened.config.updates)
        heights = self._heights(screened, reach, used)
        return LocatedSource(screened, reach, space.embed(x, y), heights, used, keys, updates)

    def _heights(self, screened: ScreenedSource, reach: Reach, used: Bools) -> Floats:
        observed = self.ensemble.reads(screened.config.observes or "")
        field = screened.operator.field if screened.operator else next(iter(observed), None)
        axis, heights = self.vertical_axis, np.full(len(used), np.nan)
        if len(used) and axis.active:
            table, at_surface = as_placed(screened, field)
            whole = screened.operator and screened.operator.whole
            if (own := axis.of_observations(table, None if whole else field)) is not None:
                heights = own
            if field and field.vertical and field.vertical.levels == 1:
                at_surface = at_surface & np.isnan(heights)  # It has a height of its own.
            if at_surface.any() and (surface := axis.of_surface(table)) is not None:
                heights = np.where(at_surface, surface, heights)
        lacking = np.count_nonzero(np.isnan(heights[used]))
        if lacking and reach.vertical < np.inf:
            logger.warning(
                "%s: %d observations have no height in the unit of localization.vertical, so "
                "they act on every level; set the source's coordinates.z to give them one, or "
                "its localization.vertical to global",
                screened.observed.name,
                lacking,
            )
        return heights
