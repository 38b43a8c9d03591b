"""Finding the analysed variables that no observation has reached."""

import logging

from enkf_cli.forecast.layout import Ensemble

logger = logging.getLogger(__name__)


def warn_of_unreached(ensemble: Ensemble, reached: set[str]) -> None:
    """After an update in which some observation reached some cell."""
    fields = [field for field in ensemble.fields.values() if field.analysed and not field.leader]
    if names := [field.name for field in fields if field.name not in reached]:
        logger.warning(
            "no observation reaches any cell of %s; check the observations' z and `updates`, or "
            "raise localization.horizontal or localization.vertical",
            ", ".join(names),
        )
