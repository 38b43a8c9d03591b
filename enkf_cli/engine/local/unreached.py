"""Finding the analysed variables that no observation has reached."""

import logging

from enkf_cli.engine.execution.resources import Plan
from enkf_cli.engine.execution.store import Store
from enkf_cli.forecast.layout import Block, Ensemble

logger = logging.getLogger(__name__)

_LOCAL_OBSERVATIONS = slice(4, 5)  # among the statistics of a cell


def warn_of_unreached(ensemble: Ensemble, store: Store, plan: Plan) -> None:
    """After an update in which some observation reached some cell."""

    def reached(name: str) -> bool:
        shape = plan.shapes[name]
        blocks = (Block(_LOCAL_OBSERVATIONS, slice(0, shape.rows), band) for band in shape.bands())
        return any((store.statistics(name, block) > 0).any() for block in blocks)

    fields = [field for field in ensemble.fields.values() if field.analysed and not field.leader]
    if names := [field.name for field in fields if not reached(field.name)]:
        logger.warning(
            "no observation reaches any cell of %s; check the observations' z and `updates`, or "
            "raise localization.horizontal or localization.vertical",
            ", ".join(names),
        )
