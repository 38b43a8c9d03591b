"""Names for the array types that pass between modules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Reals = NDArray[np.floating[Any]]  # float32 or float64, as the file has it
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
