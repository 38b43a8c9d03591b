"""Whether observations and a forecast can be of one quantity, in the units that they claim."""

from dataclasses import dataclass

import numpy as np

from enkf_cli.inflation.base import factor_of
from enkf_cli.observations.observe import ScreenedSource
from enkf_cli.observations.screening.moderation import prior_variance
from enkf_cli.observations.table import GROSS, Status

_COMPARED = (Status.ASSIMILATED, Status.VERIFICATION_ONLY)


@dataclass(frozen=True)
class Misfit:
    """The departures of a source from the forecast, in the observations' units."""

    observed_mean: float
    forecast_mean: float
    rmse: float
    expected_rmse: float

    @property
    def gross(self) -> bool:
        return self.rmse > GROSS * self.expected_rmse > 0

    def __str__(self) -> str:
        return (
            f"the observations average {self.observed_mean:.4g} and the forecast "
            f"{self.forecast_mean:.4g} there, and the departures ({self.rmse:.3g}) are far above "
            f"the {self.expected_rmse:.3g} expected"
        )


def misfit(screened: ScreenedSource, error_known: bool = True) -> Misfit | None:
    """None with nothing to compare. For an unknown error, the forecast's own variation stands."""
    rows = np.isin(screened.observed.status, _COMPARED)
    if not rows.any():
        return None
    values, hofx = screened.table.value[rows], screened.hofx[rows]
    with np.errstate(all="ignore"):
        mean = hofx.mean(axis=1)
        error = screened.observed.table.error_std[rows] if error_known else mean.std()
        prior = factor_of(screened.hofx_factor, rows), screened.observed.static_variance[rows]
        variance = prior_variance(hofx, *prior) + error**2
        squares = np.mean((values - mean) ** 2), variance.mean()
        numbers = np.nan_to_num([values.mean(), mean.mean(), *np.sqrt(squares)])
    return Misfit(*numbers.tolist())
