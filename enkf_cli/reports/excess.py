"""Warnings of an update that went too far: out of the forecast's range, or into its bounds."""

import logging

from enkf_cli.engine.local.cells import CLIPPED, UNCLIPPED
from enkf_cli.forecast.files.gaps import Gaps
from enkf_cli.forecast.files.stale import Extremes
from enkf_cli.forecast.layout import Field
from enkf_cli.support.arrays import Floats

logger = logging.getLogger(__name__)


def warn_of_clipping(field: Field, squares: Floats) -> None:
    """Where the bounds took more than half of the spread in the cells that the update touched."""
    before, after = squares[:, UNCLIPPED].sum(), squares[:, CLIPPED].sum()
    if 4 * after < before:
        logger.warning(
            "%s: clipping to [%g, %g] took %.0f%% of the analysis spread where observations "
            "acted; check min and max, the file's valid range, and the observations' units",
            *(field.name, *field.bounds, 100 * (1 - (after / before) ** 0.5)),
        )


def warn_of_range(field: Field, gaps: Gaps, means: Extremes) -> None:
    """Where the analysis mean leaves the range of all members by more than that range is wide."""
    low, high = float(gaps.lows.min()), float(gaps.highs.max())
    worst = means[0] if low - means[0] > means[1] - high else means[1]
    if low < high and max(low - means[0], means[1] - high) > high - low:
        logger.warning(
            "%s: the analysis mean reaches %.6g, far outside the forecast's range of %.6g to "
            "%.6g; check the observations' units and error_std, and the localization",
            *(field.name, worst, low, high),
        )
