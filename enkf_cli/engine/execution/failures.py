"""What a failure of the numerics is to the user."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from enkf_cli.filters.base import NumericalError
from enkf_cli.support.errors import RunError


@contextmanager
def numerical_failures() -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):  # Whatever is not finite is caught in the result.
            yield
    except NumericalError as error:
        raise RunError(str(error)) from error
    except np.linalg.LinAlgError as error:
        raise RunError(
            f"the filter's linear algebra failed ({error}); look for huge values that are not "
            "marked as missing, and check error_std"
        ) from error
