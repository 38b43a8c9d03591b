"""Opening a file with h5py, for what the NetCDF library cannot do.

h5py may bring its own HDF5 or share NetCDF's. So it works under the same lock, and no file is
open in both at once. It is imported only for files that need it.
"""

import posixpath
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from enkf_cli.netcdf.files import LOCK, unreadable
from enkf_cli.support.disk import library_failure

Key = tuple[slice, ...]

_HIDDEN = "_nc4_non_coord_"  # before a variable that has a dimension's name, and is not its axis
_LONGEST_TEXT = 60_000  # bytes; a longer attribute needs another kind of storage


@contextmanager
def open_hdf5(path: Path, mode: str = "r") -> Iterator[Any]:
    """Open a file under the lock. A failure becomes a DataError, or in writing a RunError."""
    import h5py

    try:
        with LOCK, h5py.File(path, mode) as file:
            yield file
    except (OSError, RuntimeError) as error:
        raise (unreadable if mode == "r" else library_failure)(path, error) from error


def read_numbers(variable: Any, key: Any) -> NDArray[Any]:
    """Part of an open NetCDF variable. h5py reads what it compressed with its own filter, LZF."""
    try:
        return np.asarray(variable[key])
    except RuntimeError as error:
        if "undefined filter" not in str(error):
            raise
        group = variable.group()
        with open_hdf5(Path(group.filepath())) as file:
            dataset = dataset_of(file, posixpath.join(group.path, variable.name))
            if dataset.compression != "lzf":
                raise unreadable(Path(group.filepath()), error) from error
            return np.asarray(dataset[key])


def dataset_of(file: Any, name: str) -> Any:
    """The dataset that the NetCDF library shows as the variable `name`."""
    group, leaf = posixpath.split(name)
    hidden = posixpath.join(group, _HIDDEN + leaf)
    return file[hidden if hidden in file else name]


def ordinary_dataset(file: Any, name: str, shape: tuple[int, ...]) -> Any:
    """A variable's dataset, if NumPy can take its bytes from this file as they are; else None."""
    import h5py

    dataset = dataset_of(file, name)
    ordinary = (
        dataset.shape == shape  # not where it has fewer records than its dimension
        and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
        and not (file.userblock_size or lies_elsewhere(file, dataset))
    )
    return dataset if ordinary else None


def lies_elsewhere(file: Any, dataset: Any) -> str:
    """How a dataset keeps its values in another file; "" where it does not."""
    if dataset.id.fileno != file.id.fileno:
        return f"a link into {dataset.file.filename}"
    if dataset.is_virtual:
        return "a virtual dataset, made of others"
    return f"stored in {dataset.external[0][0]}" if dataset.external else ""


def change_attributes(holder: Any, changes: Mapping[str, Any]) -> None:
    """Set attributes, in their place and shape where they exist. None deletes one."""
    for name, value in changes.items():
        if value is None:
            del holder.attrs[name]
        elif name in holder.attrs:
            holder.attrs.modify(name, np.reshape(value, np.shape(holder.attrs[name])))
        else:
            holder.attrs[name] = value


def add_history(file: Any, line: bytes) -> None:
    """Add a line to the history, which stays the kind of text that it is."""
    earlier = file.attrs.get("history", b"")
    if isinstance(earlier, str):
        text = earlier.encode(errors="surrogateescape")
        file.attrs.modify("history", continued(text, line))
    elif isinstance(earlier, bytes):
        file.attrs["history"] = np.bytes_(continued(earlier, line))


def add_netcdf_history(path: Path, line: bytes) -> bool:
    """The same for a NetCDF-4 file, with the very attribute that its library would write.

    That takes ten times as long to open a file. False, with nothing done, unless the history is
    absent or a short text of characters.
    """
    from h5py import h5a, h5s, h5t

    with open_hdf5(path, "r+") as file:
        root, earlier = file["/"].id, np.zeros((), "S1")
        if known := h5a.exists(root, b"history"):
            old = h5a.open(root, b"history")
            if old.shape != () or old.dtype.kind != "S":
                return False
            old.read(earlier := np.zeros((), old.dtype), old.get_type())
            old.close()
        text = continued(earlier.tobytes().replace(b"\0", b""), line)
        if not 0 < len(text) < _LONGEST_TEXT:
            return False
        if known:
            h5a.delete(root, b"history")
        kind = h5t.C_S1.copy()
        kind.set_size(len(text))
        h5a.create(root, b"history", kind, h5s.create(h5s.SCALAR)).write(np.array(text), kind)
    return True


def continued(text: bytes, line: bytes) -> bytes:
    """Text with one more line."""
    return text + (b"\n" if text and not text.endswith(b"\n") else b"") + line
