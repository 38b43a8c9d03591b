"""The bounds of a variable, as its files can hold them."""

import numpy as np

from enkf_cli.forecast.layout import Field


def inner_bounds(field: Field) -> tuple[float, float]:
    """A field's bounds, moved to numbers of its type that still lie within them."""
    with np.errstate(over="ignore"):
        low, high = np.array(field.bounds, field.stored.dtype)
    if float(low) < field.bounds[0]:
        low = np.nextafter(low, np.inf)
    if float(high) > field.bounds[1]:
        high = np.nextafter(high, -np.inf)
    return float(low), float(high)
