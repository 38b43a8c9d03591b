"""An analysis with nothing to assimilate."""

import logging
from collections.abc import Sequence

import numpy as np

from enkf_cli.config.schema import Config
from enkf_cli.observations.observe import ScreenedSource
from enkf_cli.observations.table import Status
from enkf_cli.support.errors import NoObservationsError

logger = logging.getLogger(__name__)


def require_observations(config: Config, sources: Sequence[ScreenedSource]) -> None:
    """With nothing to assimilate, warn or fail as the config says."""
    statuses = np.concatenate(
        [np.empty(0, np.int8), *(screened.observed.status for screened in sources)]
    )
    if (statuses == Status.ASSIMILATED).any():
        return
    reasons = [f"{n} {Status(s).name.lower()}" for s, n in enumerate(np.bincount(statuses)) if n]
    files = ", ".join(source.files[0] for source in config.observations if source.files)
    why = ", ".join(reasons) or "none were read"
    message = f"no observations to assimilate in {files or 'any source'} ({why})"
    if config.no_observations == "error":
        raise NoObservationsError(
            f"{message}; set no_observations: warn to copy the forecast instead"
        )
    logger.warning("%s; the forecast is copied", message)
