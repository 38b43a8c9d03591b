"""How a variable is stored, as its file's header declares it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from enkf_cli.netcdf.encoding import Encoding, attributes

_CODECS = ("szip", "zstd", "bzip2", "blosc", "zlib")


@dataclass(frozen=True, eq=False)
class Declared:
    """All that reading and writing a variable need to know. It outlives the open file."""

    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]  # in the file's byte order
    attrs: dict[str, Any]
    encoding: Encoding
    chunks: tuple[int, ...] | None  # where a chunk can only be read whole
    in_one_piece: bool  # contiguous in an HDF5 file
    codec: str  # "" for none
    quantization: tuple[int, str] | None
    foreign: bool  # its file is HDF5 that the NetCDF library did not make

    @classmethod
    def of(cls, variable: Any) -> Self:
        """From an open variable."""
        filters, chunks = variable.filters() or {}, variable.chunking()
        foreign = is_foreign(variable.group())
        filtered = any(filters.values()) or (foreign and isinstance(chunks, list))
        return cls(
            variable.dimensions,
            variable.shape,
            np.dtype(variable.dtype),
            attributes(variable),
            Encoding.of(variable),
            tuple(chunks) if filtered else None,
            chunks == "contiguous",
            next((codec for codec in _CODECS if filters.get(codec)), ""),
            variable.quantization(),
            foreign,
        )


def is_foreign(group: Any) -> bool:
    """Whether an open file is plain HDF5, which the NetCDF library would refuse or add to."""
    while group.parent is not None:
        group = group.parent
    if group.disk_format != "HDF5":
        return False
    try:
        made_by = str(group.getncattr("_NCProperties"))
    except AttributeError:
        return True
    return "h5netcdf" in made_by or _has_invented_dimensions(group)


def _has_invented_dimensions(group: Any) -> bool:
    own = any(name.startswith("phony_dim_") for name in group.dimensions)
    return own or any(map(_has_invented_dimensions, group.groups.values()))
