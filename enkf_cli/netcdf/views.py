"""Arrays that lie in no NetCDF file, shown as the NetCDF library shows an open one.

So the same detection and the same reading serve them. A view needs no lock.
"""

import json
import posixpath
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enkf_cli.support.errors import DataError

_TIME_UNITS = {"M": "seconds since 1970-01-01", "m": "seconds"}


@dataclass(frozen=True)
class Dimension:
    name: str
    size: int
    unlimited: bool

    def __len__(self) -> int:
        return self.size

    def isunlimited(self) -> bool:
        return self.unlimited


class _Described:
    def __init__(self, attrs: Mapping[Any, Any]) -> None:
        self._attrs = {str(name): _attribute(value) for name, value in attrs.items()}

    def ncattrs(self) -> list[str]:
        return list(self._attrs)

    def getncattr(self, name: str) -> Any:
        return self._attrs[name]


class Group(_Described):
    """A dataset, or one of its groups."""

    disk_format, data_model = "", "NETCDF4"

    def __init__(
        self,
        label: str,
        attrs: Mapping[Any, Any],
        unlimited: Collection[str] = (),
        parent: "Group | None" = None,
    ) -> None:
        super().__init__(attrs)
        self._label, self.unlimited, self.parent = label, unlimited, parent
        self.variables: dict[str, Variable] = {}
        self.groups: dict[str, Group] = {}

    def filepath(self) -> str:
        return self._label

    def __getitem__(self, path: str) -> "Variable":
        group, (parents, name) = self, posixpath.split(path)
        for each in filter(None, parents.split("/")):
            group = group.groups[each]
        return group.variables[name]


class Variable(_Described):
    """`data` has a shape and a dtype, and takes slices. It is read in whole `chunks`."""

    def __init__(
        self,
        group: Group,
        name: str,
        dims: Sequence[str],
        data: Any,
        attrs: Mapping[Any, Any],
        chunks: Sequence[int] | None = None,
    ) -> None:
        super().__init__(attrs)
        self._group, self.name, self.data, self._chunks = group, name, data, chunks
        self.dimensions, self.shape = tuple(dims), tuple(data.shape)
        self.dtype: Any = np.dtype(data.dtype)
        kind, size = self.dtype.kind, self.dtype.itemsize
        if kind in "UTO" or (kind == "S" and size > 1):
            self.dtype = str
        elif kind in _TIME_UNITS:
            self.dtype, self._attrs["units"] = np.dtype(float), _TIME_UNITS[kind]
        elif kind == "b":
            self.dtype = np.dtype(np.int8)
        elif kind == "f" and size == 2:  # NetCDF has no default for this type.
            self._attrs.setdefault("_FillValue", np.float16("nan"))
        self.datatype = self.dtype
        self._dims = [
            Dimension(dim, length, dim in group.unlimited)
            for dim, length in zip(dims, self.shape, strict=True)
        ]

    def __getitem__(self, key: Any) -> NDArray[Any]:
        """A copy, which the caller may change."""
        values = np.array(self._read(key))
        if self.dtype is str:
            texts = [v.decode("latin-1") if isinstance(v, bytes) else str(v) for v in values.flat]
            return np.array(texts, object).reshape(values.shape)
        if values.dtype.kind in _TIME_UNITS:
            zero = np.zeros((), f"{values.dtype.kind}8[s]")
            return np.asarray((values - zero) / np.timedelta64(1, "s"))
        return values.astype(self.dtype, copy=False)

    def _read(self, key: Any) -> Any:
        return self.data[key]

    def group(self) -> Group:
        return self._group

    def get_dims(self) -> list[Dimension]:
        return self._dims

    def filters(self) -> dict[str, bool]:
        return {"other": bool(self._chunks)}

    def chunking(self) -> list[int] | None:
        return list(self._chunks) if self._chunks else None

    def quantization(self) -> None:
        return None


@dataclass(frozen=True)
class Named:
    """A source that has no path. Messages give its name."""

    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Viewed(Named):
    """The arrays of a caller."""

    root: Group = field(repr=False, compare=False)


def view_dataset(dataset: Any, name: str) -> Viewed:
    """An xarray dataset as its NetCDF file would be, with no copy of its floats."""
    from xarray.conventions import cf_encoder, encode_dataset_coordinates

    plain = unpacked(dataset)
    for variable in plain.variables.values():
        if variable.dtype.kind in "MmO":  # Their units come from their values.
            variable.load()
    try:
        variables, attrs = cf_encoder(*encode_dataset_coordinates(plain))
    except (TypeError, ValueError) as error:
        raise DataError(f"{name}: not expressible as NetCDF ({error})") from error
    unlimited = dataset.encoding.get("unlimited_dims") or ()
    root = Group(name, attrs, [unlimited] if isinstance(unlimited, str) else unlimited)
    for key, own in variables.items():
        dims, chunks = list(map(str, own.dims)), own.chunks and list(map(max, own.chunks))
        data = own.data if own.chunks is not None else own.values
        root.variables[str(key)] = Variable(root, str(key), dims, data, own.attrs, chunks)
    return Viewed(name, root)


def unpacked(dataset: Any) -> Any:
    """A shallow copy whose floats will be encoded as they are. Packing again would round them."""
    meaning = ("coordinates", "grid_mapping", "bounds", "formula_terms")  # xarray keeps as encoding
    plain = dataset.copy()
    for variable in plain.variables.values():
        if variable.dtype.kind == "f":
            variable.encoding = {k: v for k, v in variable.encoding.items() if k in meaning}
    return plain


def _attribute(value: Any) -> Any:
    """Text, a list of texts, a number or a vector. Anything else becomes its JSON."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, str):
        return str(value)
    try:
        array = np.asarray(value)
    except ValueError:  # ragged
        return json.dumps(value, default=str)
    if array.dtype.kind in "US":
        texts = [_attribute(text) for text in array.flat]
        return texts[0] if len(texts) == 1 else texts
    if array.dtype.kind not in "fiub":
        return json.dumps(value, default=str)
    numbers = array.astype(np.int8).ravel() if array.dtype.kind == "b" else array.ravel()
    return numbers[0] if numbers.size == 1 else numbers
