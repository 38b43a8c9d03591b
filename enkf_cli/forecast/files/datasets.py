"""Putting the analysis of one variable into an xarray variable like the forecast's."""

from typing import Any

import numpy as np
import xarray as xr

from enkf_cli.forecast.files.overwrite import Fetch
from enkf_cli.forecast.files.packing import fits
from enkf_cli.forecast.files.stale import extremes
from enkf_cli.forecast.layout import Block, Stored
from enkf_cli.netcdf import Encoding
from enkf_cli.support.errors import DataError

_PACKING = {"scale_factor", "add_offset"}
_CHUNKING = {"chunks", "shards", "preferred_chunks"}


def require_floats(variable: xr.Variable, name: str) -> None:
    if variable.dtype.kind != "f" or _PACKING & variable.attrs.keys():
        raise DataError(
            f"forecast: {name} is packed or holds integers; "
            "unpack it with xarray.decode_cf, or convert it with astype(float)"
        )


def with_analysis(before: xr.Variable, stored: Stored, fetch: Fetch) -> xr.Variable:
    """The array that `fetch` gives becomes the result, where it lies as the forecast does."""
    members = before.sizes[stored.member_dim] if stored.member_dim else 1
    whole = Block(slice(0, members), slice(0, stored.rows), slice(0, stored.columns))
    shape = members, *stored.row_dims.values(), *stored.column_dims.values()
    new = _as_record(before, stored, fetch(stored.name, whole).reshape(shape))
    old = before[{stored.time_dim: stored.record} if stored.time_dim else {}].values
    np.copyto(new, old, where=np.isnan(new))
    return _placed(before, stored, np.asarray(new, before.dtype, order="C"))


def with_lazy_analysis(before: xr.Variable, stored: Stored, array: Any) -> xr.Variable:
    """`array` is Dask's, as (members, row dimensions, column dimensions)."""
    return _placed(before, stored, _as_record(before, stored, array))


def _as_record(before: xr.Variable, stored: Stored, values: Any) -> Any:
    """From (members, row dimensions, column dimensions) to the order of a record of `before`."""
    dims = [*filter(None, [stored.member_dim]), *stored.row_dims, *stored.column_dims]
    order = [dims.index(str(dim)) for dim in before.dims if dim != stored.time_dim]
    return (values if stored.member_dim else values[0, ...]).transpose(order)


def _placed(before: xr.Variable, stored: Stored, record: Any) -> xr.Variable:
    """A variable with a new record, which is a NumPy or a Dask array."""
    values: Any = record
    lazy = not isinstance(record, np.ndarray)
    if dim := stored.time_dim:
        axis, at = before.get_axis_num(dim), stored.record
        values = np.expand_dims(record, axis)
        if before.sizes[dim] > 1:
            earlier, later = (before[{dim: s}].data for s in (slice(at), slice(at + 1, None)))
            values = np.concatenate([p for p in (earlier, values, later) if p.size], axis)
            if lazy:
                values = values.rechunk({axis: before.chunksizes.get(dim, -1)})
    after = before.copy(data=values)
    stale = _CHUNKING if after.chunks != before.chunks else set()
    if np.dtype(after.encoding.get("dtype", float)).kind != "f" and (lazy or _overflows(after)):
        stale = stale | _PACKING | {"dtype", "_FillValue", "missing_value", "_Unsigned", "filters"}
    after.encoding = {key: value for key, value in after.encoding.items() if key not in stale}
    return after


def _overflows(variable: xr.Variable) -> bool:
    """Whether xarray would wrap values round, in writing them as the forecast was packed."""
    known = {key: value for key, value in variable.encoding.items() if value is not None}
    encoding = Encoding.from_attributes(np.dtype(known["dtype"]), known)
    low, high = extremes([variable.values])
    return low <= high and not fits(encoding, low, high)
