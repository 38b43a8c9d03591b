"""Dimensions of plain HDF5, which have no names."""

from enkf_cli.forecast.files.header import Entry, Header

_UNNAMED = "phony_dim_"  # as the NetCDF library calls them


def by_place(entry: Entry, dims: dict[str, int], grid: Header | None) -> dict[str, str]:
    """For dimensions of a grid file's entry, the unnamed ones of a variable; "" for none of them.

    Lengths cannot tell x from y on a square grid. A mask of the variable's shape can, and so can
    one that has levels after it.
    """
    if not grid or entry.source != grid.source or not all(d.startswith(_UNNAMED) for d in dims):
        return {}
    shape, count = tuple(dims.values()), len(dims)
    places: dict[str, str] = {}
    for other in sorted(grid.entries, key=lambda other: len(other.dims)) if count > 1 else ():
        deeper = len(other.dims) == count + 1 and other.shape[1:] != shape
        if other.shape[:count] == shape and (len(other.dims) == count or deeper):
            places = dict(zip(other.dims, [*dims, ""], strict=False)) | places
    return {own: dim for own, dim in places.items() if not own.startswith(_UNNAMED)}
