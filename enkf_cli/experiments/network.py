"""Which cells are observed. Cells are numbered level by level, with x running fastest."""

import math

import numpy as np
from numpy.random import Generator

from enkf_cli.config.experiment import NetworkConfig
from enkf_cli.support.arrays import Floats, Ints
from enkf_cli.support.errors import ConfigError


def observed_cells(
    config: NetworkConfig, shape: tuple[int, int, int], cycle: int, random: Generator
) -> Ints:
    """The cells of a cycle, in rising order. For one seed, a larger count includes a smaller."""
    reach = math.ceil(round(config.coverage * shape[2], 9)) or 1
    covered = np.arange(math.prod(shape)).reshape(shape)[..., :reach]
    cells = covered.size
    if config.count is None:
        spacing = config.spacing or 1
        rounds, x = divmod(cycle, min(spacing, reach))
        y = rounds % min(spacing, shape[1])
        return covered[:, y::spacing, x::spacing].ravel()
    if config.spacing is not None:
        raise ConfigError("observations.spacing and observations.count are both set; keep one")
    if config.count > cells:
        raise ConfigError(
            f"observations.count is {config.count}, but the model has {cells} cells"
            f"{' within observations.coverage' * (reach < shape[2])}; lower it"
        )
    return np.sort(covered.ravel()[random.permutation(cells)[: config.count]])


def measured(
    config: NetworkConfig, truth: Floats, bounds: tuple[float, float], random: Generator
) -> Floats:
    """Observations of these true values."""
    values = random.standard_normal(len(truth)) * config.error_std + truth
    if config.truncated and any(map(math.isfinite, bounds)):
        while len(again := np.flatnonzero((values < bounds[0]) | (values > bounds[1]))):
            values[again] = random.standard_normal(len(again)) * config.error_std + truth[again]
    return values
