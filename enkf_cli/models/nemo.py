"""What nemo.yaml cannot say."""

import numpy as np

from enkf_cli.support.arrays import Floats


def depths(steps: Floats) -> Floats:
    """T levels from the distances between them. The first distance reaches above the surface."""
    return np.cumsum(steps, axis=0) - steps[:1] / 2
