"""The positions of GEOS's restarts, which stack the six faces of the cube along one dimension."""

from enkf_cli.support.arrays import Floats


def stacked(shape: tuple[int, int], lon: Floats, lat: Floats) -> tuple[Floats, Floats] | None:
    rows, side = shape
    fits = rows == 6 * side and lon.shape == (6, side, side)
    return (lon.ravel(), lat.ravel()) if fits else None
