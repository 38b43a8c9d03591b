"""Local Zarr stores, of formats 2 and 3, with xarray's conventions for dimensions and fills."""

import base64
import itertools
import json
import posixpath
import shutil
import struct
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from enkf_cli.netcdf.encoding import attributes
from enkf_cli.netcdf.views import Group, Variable
from enkf_cli.support.errors import ConfigError, DataError, EnkfError
from enkf_cli.support.stores import contents

_DIMENSIONS = "_ARRAY_DIMENSIONS"
_EVERY_CHUNK: Any = {"write_empty_chunks": True}
_FILTERS = threading.RLock()  # The filters of warnings belong to the whole process.


def view(path: Path) -> Group:
    """Each array's own metadata counts, and not a consolidated copy that may be stale."""
    zarr = _library(path)
    with _decoding(path), _quietly():
        root = zarr.open(_store(path, read_only=True), mode="r")
        if not isinstance(root, zarr.Group):
            raise DataError(f"{path}: one Zarr array; name the group that holds it and its axes")
        own = zarr.open_group(root.store, mode="r", use_consolidated=False)
        return _group(own, str(path), None)


def copy(source: Path, path: Path) -> None:
    """The copy has no links and can be written, whatever its source."""
    for file in contents(source):
        new = path / file.relative_to(source)
        new.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, new)


def target(path: Path, name: str) -> Any:
    """Every chunk is written, since format 2 need not say what an absent one holds."""
    zarr = _library(path)
    with _quietly():
        found = zarr.open_array(_store(path), path=name, mode="r+")
    return zarr.Array(zarr.AsyncArray(found.metadata, found.store_path, _EVERY_CHUNK))


def annotate(path: Path, changes: Mapping[str, Mapping[str, Any]], history: str) -> None:
    """The documents are edited as JSON, so that all else in them stays."""
    three = (path / "zarr.json").is_file()
    document = "zarr.json" if three else ".zattrs"
    for name, own in {**changes, "": {}}.items():
        if name and not own:
            continue
        with _edited(path / name / document) as found:
            attrs = found.setdefault("attributes", {}) if three else found
            for key, value in (own if name else _continued(attrs, history)).items():
                if value is None:
                    attrs.pop(key, None)
                else:
                    attrs[key] = _plain(value)
        for parent in (path / name, *(path / each for each in Path(name).parents)):
            below = (path / name).relative_to(parent)
            if not three and (parent / ".zmetadata").is_file():
                with _edited(parent / ".zmetadata") as whole:
                    whole["metadata"][(below / document).as_posix()] = attrs
            elif three and below.parts:
                with _edited(parent / document) as whole:
                    listed = (whole.get("consolidated_metadata") or {}).get("metadata", {})
                    listed.get(below.as_posix(), {})["attributes"] = attrs


def convert(variables: Mapping[str, Any], root: Any, like: Path, path: Path) -> None:
    """Chunks, shards and compressors are those of the same variable there."""
    zarr, models = _library(like), view(like)
    three = (like / "zarr.json").is_file()
    with _quietly():
        attrs = {key: _plain(value) for key, value in attributes(root).items()}
        group = zarr.create_group(_store(path), zarr_format=3 if three else 2, attributes=attrs)
        for name, variable in variables.items():
            _convert(variable, models[name].data, group, name, three)
        zarr.consolidate_metadata(group.store)


def _convert(variable: Any, model: Any, group: Any, name: str, three: bool) -> None:
    attrs = {key: _plain(value) for key, value in attributes(variable).items()}
    fill, dims = attrs.pop("_FillValue", None), list(variable.dimensions)
    if not three:
        attrs[_DIMENSIONS] = dims
    elif fill is not None:
        packed = isinstance(fill, float) and struct.pack("<d", fill)
        attrs["_FillValue"] = base64.b64encode(packed).decode() if packed else fill
    array = group.create_array(
        name,
        shape=variable.shape,
        dtype=variable.dtype,
        chunks=model.chunks,
        shards=model.shards,
        compressors=model.compressors or None,
        fill_value=fill,
        attributes=attrs,
        dimension_names=dims if three else None,
        config=_EVERY_CHUNK,
    )
    steps = zip(variable.shape, model.shards or model.chunks, strict=True)
    cuts = [[slice(at, at + step) for at in range(0, size, step)] for size, step in steps]
    for key in itertools.product(*cuts):
        array[(*key, ...)] = variable[(*key, ...)]


class _Array(Variable):
    def _read(self, key: Any) -> Any:
        with _decoding(f"{self.group().filepath()}: {self.data.path}"):
            return self.data[key]


def _group(own: Any, label: str, parent: Group | None) -> Group:
    group = Group(label, _public(own.attrs), parent=parent)
    for name, member in sorted(own.members()):
        if not hasattr(member, "shape"):
            group.groups[name] = _group(member, label, group)
            continue
        dims, attrs = _dimensions(member), _public(member.attrs) | _fill(member)
        chunks = member.shards or member.chunks
        group.variables[name] = _Array(group, name, dims, member, attrs, chunks)
    return group


def _public(attrs: Mapping[str, Any]) -> dict[str, Any]:
    hidden = (_DIMENSIONS.lower(), "_nczarr")
    return {key: value for key, value in attrs.items() if not key.lower().startswith(hidden)}


def _dimensions(array: Any) -> list[str]:
    """Those with no name are told apart by their length, as in plain HDF5."""
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get(_DIMENSIONS)
    names = names or [None] * array.ndim
    if len(names) != array.ndim:
        raise ValueError(f"{array.path} names {len(names)} dimensions, and has {array.ndim}")
    return [
        posixpath.basename(name or f"phony_dim_{size}{'_' * array.shape[:axis].count(size)}")
        for axis, (name, size) in enumerate(zip(names, array.shape, strict=True))
    ]


def _fill(array: Any) -> dict[str, Any]:
    """Format 2 marks what is missing by its fill_value; format 3 by an attribute, in base64."""
    fill = array.attrs.get("_FillValue")
    if fill is None and array.metadata.zarr_format == 2:
        fill = array.metadata.fill_value
    if fill is None or np.dtype(array.dtype).kind not in "fiu":
        return {}
    if isinstance(fill, str) and len(fill) == 12 and fill.endswith("="):
        (fill,) = struct.unpack("<d", base64.b64decode(fill))
    return {"_FillValue": np.dtype(array.dtype).type(fill)}


def _continued(attrs: Mapping[str, Any], line: str) -> dict[str, Any]:
    earlier = attrs.get("history") or ""
    if isinstance(earlier, list):
        return {"history": [*earlier, line]}
    return {"history": "\n".join(filter(None, [str(earlier).removesuffix("\n"), line]))}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


@contextmanager
def _edited(file: Path) -> Iterator[dict[str, Any]]:
    text = file.read_bytes() if file.exists() else b"{}"
    document = json.loads(text)
    yield document
    if json.dumps(document) != json.dumps(json.loads(text)):
        file.write_text(json.dumps(document, indent=2))


@contextmanager
def _decoding(place: object) -> Iterator[None]:
    try:
        yield
    except (EnkfError, MemoryError):
        raise
    except Exception as error:  # Each codec has errors of its own.
        raise DataError(
            f"{place}: not readable as Zarr ({error}); is it damaged, or is a codec not installed?"
        ) from error


@contextmanager
def _quietly() -> Iterator[None]:
    """The library warns of each part of an input that is not in the specification."""
    with _FILTERS, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _store(path: Path, read_only: bool = False) -> Any:
    """The library would take some names for URLs."""
    return _library(path).storage.LocalStore(path.absolute(), read_only=read_only)


def _library(path: Path) -> Any:
    try:
        import zarr
    except ImportError:
        zarr = None  # type: ignore[assignment]
    if zarr is None or zarr.__version__.startswith("2."):
        raise ConfigError(
            f"{path} is a Zarr store, which needs zarr 3: "
            'install the extra, as in pip install ".[zarr]"'
        )
    return zarr
