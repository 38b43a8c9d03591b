"""Which cells are observed. Cells are numbered level by level, with x running fastest."""

import math

import numpy as np
from numpy.random import Generator

from enkf_cli.config.experiment import NetworkConfig
from enkf_cli.support.arrays import Ints
from enkf_cli.support.errors import ConfigError


def observed_cells(
    config: NetworkConfig, shape: tuple[int, int, int], cycle: int, random: Generator
) -> Ints:
    """The cells of a cycle, in rising order. For one seed, a larger count includes a smaller."""
    cells = math.prod(shape)
    if config.count is None:
        spacing = config.spacing or 1
        rounds, x = divmod(cycle, min(spacing, shape[2]))
        y = rounds % min(spacing, shape[1])
        return np.arange(cells).reshape(shape)[:, y::spacing, x::spacing].ravel()
    if config.spacing is not None:
        raise ConfigError("observations.spacing and observations.count are both set; keep one")
    if config.count > cells:
        raise ConfigError(
            f"observations.count is {config.count}, but the model has {cells} cells; lower it"
        )
    return np.sort(random.permutation(cells)[: config.count])
