"""Closing the holes that rewritten chunks leave in an HDF5 file.

HDF5 cannot move data, so every object is copied to a new file in the order of its creation, with
its chunks as they are stored. References, by which NetCDF ties variables to dimensions, are
pointed at the copies.
"""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5, h5a, h5d, h5f, h5g, h5l, h5o, h5p, h5r, h5s, h5t

from enkf_cli.netcdf.files import reading
from enkf_cli.netcdf.hdf5 import open_hdf5
from enkf_cli.support.disk import LibraryError
from enkf_cli.support.errors import DataError

_FORMATS = {2: h5f.LIBVER_V18, 3: h5f.LIBVER_V110}  # by the version of the superblock


class _UnusualError(Exception):
    """The file has something that a copy might not keep."""


def compact(path: Path) -> None:
    """Replace a file by an equal one without holes. A file of unusual make stays as it is."""
    copy = path.with_name(f"{path.name}.compact")
    try:
        with open_hdf5(path, "r+") as old, _like(old, copy) as new:
            pairs = [(old["/"].id, new["/"].id)]
            _copy_group(*pairs[0], pairs)
            copies = dict(pairs)
            for pair in pairs:
                _copy_attributes(*pair, copies)
        if copy.stat().st_size < path.stat().st_size:
            with reading(copy):  # Opening it follows every reference.
                pass
            copy.replace(path)
    except (_UnusualError, DataError, LibraryError):
        return
    finally:
        copy.unlink(missing_ok=True)


def _like(old: Any, path: Path) -> Any:
    if old.userblock_size:
        raise _UnusualError
    creation, access = old.id.get_create_plist(), h5p.create(h5p.FILE_ACCESS)
    _keep_order(old["/"].id, creation)
    oldest = _FORMATS.get(creation.get_version()[0], h5f.LIBVER_EARLIEST)
    access.set_libver_bounds(oldest, h5f.LIBVER_LATEST)
    return h5py.File(h5f.create(bytes(path), h5f.ACC_TRUNC, fcpl=creation, fapl=access))


def _keep_order(group: Any, settings: Any) -> Any:
    own = group.get_create_plist()
    settings.set_link_creation_order(own.get_link_creation_order())
    settings.set_attr_creation_order(own.get_attr_creation_order())
    settings.set_obj_track_times(False)
    return settings


def _copy_group(old: Any, new: Any, pairs: list[tuple[Any, Any]]) -> None:
    """Copy all below a group, without attributes, and note each object with its copy."""
    names: list[bytes] = []
    ordered = old.get_create_plist().get_link_creation_order()
    old.links.iterate(names.append, idx_type=h5.INDEX_CRT_ORDER if ordered else h5.INDEX_NAME)
    bare = h5p.create(h5p.OBJECT_COPY)
    bare.set_copy_object(h5o.COPY_WITHOUT_ATTR_FLAG)
    for name in names:
        link = old.links.get_info(name)
        if link.type != h5l.TYPE_HARD or h5o.get_info(old, name).rc > 1:
            raise _UnusualError
        linking = h5p.create(h5p.LINK_CREATE)
        linking.set_char_encoding(link.cset)
        item = h5o.open(old, name)
        if isinstance(item, h5g.GroupID):
            settings = _keep_order(item, h5p.create(h5p.GROUP_CREATE))
            pairs.append((item, h5g.create(new, name, linking, settings)))
            _copy_group(*pairs[-1], pairs)
        elif isinstance(item, h5t.TypeID) or item.get_type().committed():
            raise _UnusualError
        elif _dtype(item).hasobject:
            pairs.append((item, _copy_strings(item, new, name, linking)))
        else:
            h5o.copy(old, name, new, name, bare, linking)
            pairs.append((item, h5o.open(new, name)))


def _copy_strings(old: Any, group: Any, name: bytes, linking: Any) -> Any:
    """HDF5's own copy would leave the fill value pointing into the old file."""
    if h5py.check_string_dtype(old.dtype) is None or old.shape is None:
        raise _UnusualError
    new = h5d.create(group, name, old.get_type(), old.get_space(), old.get_create_plist(), linking)
    if old.get_storage_size():
        values = np.empty(old.shape, old.dtype)
        old.read(h5s.ALL, h5s.ALL, values)
        new.write(h5s.ALL, h5s.ALL, values)
    return new


def _dtype(item: Any) -> np.dtype[Any]:
    try:
        return np.dtype(item.dtype)
    except TypeError:
        raise _UnusualError from None


def _copy_attributes(old: Any, new: Any, copies: dict[Any, Any]) -> None:
    names: list[bytes] = []
    ordered = old.get_create_plist().get_attr_creation_order()
    index, order = (h5.INDEX_CRT_ORDER, h5.ITER_INC) if ordered else (h5.INDEX_NAME, h5.ITER_NATIVE)
    h5a.iterate(old, names.append, index_type=index, order=order)
    for name in names:
        attribute = h5a.open(old, name)
        kind, space = attribute.get_type(), attribute.get_space()
        copy = h5a.create(new, name, kind.copy(), space)
        if space.get_simple_extent_type() == h5s.NULL:
            continue
        if (dtype := _dtype(attribute)).hasobject:
            values = np.zeros(attribute.shape, dtype)
            attribute.read(values)
            copy.write(_repointed(values, old, copies))
        else:
            values = np.zeros(attribute.shape, f"V{kind.get_size()}")
            attribute.read(values, kind)
            copy.write(values, kind)


def _repointed(values: Any, near: Any, copies: dict[Any, Any]) -> Any:
    """The values of an attribute, with each reference leading to the copy of its object."""
    if isinstance(values, h5r.RegionReference):
        raise _UnusualError
    if isinstance(values, h5r.Reference) and values:
        try:
            return h5r.create(copies[h5r.dereference(values, near)], b".", h5r.OBJECT)
        except (KeyError, ValueError):  # It leads nowhere.
            raise _UnusualError from None
    if isinstance(values, np.ndarray) and values.dtype.hasobject:
        for field in values.dtype.names or ():
            _repointed(values[field], near, copies)
        for index in () if values.dtype.names else np.ndindex(values.shape):
            values[index] = _repointed(values[index], near, copies)
    return values
