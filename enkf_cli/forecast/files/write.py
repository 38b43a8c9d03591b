"""Writing an analysis file: a copy of the forecast file with the analysed values in it."""

import logging
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from enkf_cli.forecast.files.header import locate
from enkf_cli.forecast.files.overwrite import Fetch, Note, Overwriter
from enkf_cli.forecast.files.read import declared_in
from enkf_cli.forecast.files.targets import GarbledError, Hdf5Target, NetcdfTarget
from enkf_cli.forecast.layout import MemberFile, Stored
from enkf_cli.netcdf import InMemory, hdf5, reading, unlocked, writing
from enkf_cli.netcdf.chunks import NewChunks, is_deflated
from enkf_cli.netcdf.contiguous import NewContiguous, copy_around, is_contiguous
from enkf_cli.netcdf.declared import is_foreign
from enkf_cli.netcdf.formats import Format, format_of
from enkf_cli.support.disk import LibraryError, writing_to
from enkf_cli.support.errors import RunError

_GROWTH, _GROWTH_BYTES = 1.05, 2**12  # of a compressed file, beyond which its holes are closed


def held_by(file: MemberFile, variables: Sequence[Stored]) -> dict[str, Stored]:
    """Those of a member's variables that lie in one of its files, by their names there."""
    places = [(locate(file.whole or file.source, stored.name), stored) for stored in variables]
    return {name: stored for (source, name), stored in places if source == file.source}


def write_analysis(
    file: MemberFile,
    target: Path,
    variables: Sequence[Stored],
    fetch: Fetch,
    history: str,
    max_bytes: int,
    threads: int = 1,
) -> list[Note]:
    """Copy a file to `target` with the values that `fetch` gives; where it gives NaN, the old ones.

    `file` is a single file, and `variables` are those of its member. Returns what the user should
    hear. The caller syncs the file.
    """
    writers = {
        name: Overwriter(file, stored, declared_in(file, stored.name), fetch, max_bytes)
        for name, stored in held_by(file, variables).items()
    }
    copy = _Copy(file, target, writers, history.encode(errors="backslashreplace"), threads)
    if own := format_of(file.source):
        copy.by_format(own)
    elif _is_foreign(file, writers):
        copy.by_h5py()
    else:
        copy.by_netcdf()
    if any(writer.declared.codec for writer in writers.values()) and copy.has_grown():
        from enkf_cli.netcdf.compact import compact

        compact(target)
    return copy.notes + [note for writer in writers.values() for note in writer.notes]


def _is_foreign(file: MemberFile, writers: dict[str, Overwriter]) -> bool:
    for writer in writers.values():
        return writer.declared.foreign
    with reading(file.source) as dataset:
        return is_foreign(dataset)


class _Copy:
    """An analysis file in the making."""

    def __init__(
        self,
        file: MemberFile,
        path: Path,
        writers: dict[str, Overwriter],
        line: bytes,
        threads: int,
    ) -> None:
        self._file, self._path, self._writers = file, path, writers
        self._line, self._threads = line, threads
        self.notes: list[Note] = []

    def by_netcdf(self) -> None:
        """The library writes the attributes, and the values that are not plainly deflated."""
        left = self._start()
        if quick := [name for name, writer in left.items() if _is_quick(writer)]:
            with hdf5.open_hdf5(self._path, "r+") as file:
                for name in quick:
                    if (chunks := self._chunks(file, name)) and chunks.codec.known:
                        with unlocked():
                            left.pop(name).write(chunks)
        only_history = not left and not any(writer.changes for writer in self._writers.values())
        if self._writers and only_history and hdf5.add_netcdf_history(self._path, self._line):
            return
        try:
            with writing(self._path, "a") as dataset:
                add_history(dataset, self._line)
                for name, writer in self._writers.items():
                    if name in left:
                        self._through_library(writer, dataset[name])
                    _change_attributes(dataset[name], writer.changes)
        except LibraryError as error:
            self._after_refusal(error)

    def by_h5py(self) -> None:
        """All but the numbers and their attributes stays as it is: no dimension is added."""
        left = self._start()
        with hdf5.open_hdf5(self._path, "r+") as file:
            for name, writer in self._writers.items():
                if name in left:
                    self._through_h5py(writer, file, name)
                hdf5.change_attributes(hdf5.dataset_of(file, name), writer.changes)
            hdf5.add_history(file, self._line)

    def by_format(self, own: Format) -> None:
        """A format other than NetCDF and HDF5 makes the copy, and takes the numbers."""
        with writing_to(self._path):
            own.copy(Path(str(self._file.source)), self._path)
            for name, writer in self._writers.items():
                writer.write(own.target(self._path, name))
            changes = {name: writer.changes for name, writer in self._writers.items()}
            own.annotate(self._path, changes, self._line.decode())

    def has_grown(self) -> bool:
        source = self._file.source
        before = (
            len(source.data) if isinstance(source, InMemory) else Path(str(source)).stat().st_size
        )
        return self._path.stat().st_size > _GROWTH * before + _GROWTH_BYTES

    def _start(self) -> dict[str, Overwriter]:
        """Make the copy, with the variables that need no library. Returns the others."""
        source, pieces = self._file.source, self._pieces()
        with writing_to(self._path):
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._path.unlink(missing_ok=True)  # A library that failed may still hold it.
            if isinstance(source, InMemory):
                self._path.write_bytes(source.data)
            elif pieces:
                self._path.touch()
                for name, piece in pieces.items():
                    self._writers[name].write(piece)
                copy_around(Path(str(source)), self._path, list(pieces.values()))
            else:
                shutil.copyfile(str(source), self._path)
        return {name: writer for name, writer in self._writers.items() if name not in pieces}

    def _pieces(self) -> dict[str, NewContiguous]:
        source, found = self._file.source, {}
        for name, writer in self._writers.items():
            declared = writer.declared
            if isinstance(source, Path) and is_contiguous(declared) and not declared.quantization:
                piece = NewContiguous.of(source, name, declared)
                if piece and all(map(piece.takes, writer.boxes())):
                    found[name] = piece.aim(self._path)
        return found

    def _through_h5py(self, writer: Overwriter, file: Any, name: str) -> None:
        dataset, codec = hdf5.dataset_of(file, name), writer.declared.codec
        if where := hdf5.lies_elsewhere(file, dataset):
            raise RunError(lying_elsewhere(self._file.source, name, where))
        # h5py must not load NetCDF's plugins, which belong to another HDF5.
        plugin = codec not in ("", "zlib", "szip")
        chunks = self._chunks(file, name) if plugin or is_deflated(writer.declared) else None
        if plugin:
            if chunks is None:
                raise RunError(f"{self._file.source}: {name} cannot be written with {codec}")
            text = f"{name} is stored uncompressed, as {codec} could not be applied to it"
            self.notes.append((logging.WARNING, text))
        with unlocked():
            writer.write(
                chunks if chunks and (plugin or chunks.codec.known) else Hdf5Target(dataset)
            )

    def _chunks(self, file: Any, name: str) -> NewChunks | None:
        source, declared = self._file.source, self._writers[name].declared
        if not isinstance(source, Path):
            return None
        return NewChunks.of(source, name, declared, file, self._threads)

    def _through_library(self, writer: Overwriter, variable: Any) -> None:
        try:
            with unlocked():
                writer.write(NetcdfTarget(variable))
        except GarbledError:
            raise RunError(garbling(self._file.name, writer.stored.name)) from None
        if writer.declared.quantization:
            digits, mode = writer.declared.quantization
            text = f"{writer.stored.name}: quantised as the forecast is ({mode}, {digits})"
            writer.notes.append((logging.INFO, text))

    def _after_refusal(self, error: LibraryError) -> None:
        """NetCDF refuses HDF5 without creation order, and Blosc values that it cannot shrink."""
        with reading(self._file.source) as dataset:
            if dataset.disk_format != "HDF5":
                raise error
        self.by_h5py()


def garbling(file: object, name: str) -> str:
    """The message for the one variable that NetCDF 4.9 cannot write."""
    return (
        f"{file}: this NetCDF library would garble {name}, which is big-endian and quantised; "
        "upgrade to NetCDF 4.10.1 or later"
    )


def lying_elsewhere(file: object, name: str, where: str) -> str:
    """The message for a variable whose values are not in its file."""
    return (
        f"{file}: {name} is {where}, so its analysis would overwrite an input; have the model "
        "store it in the file itself, or name the file that holds it in forecast.files"
    )


def _is_quick(writer: Overwriter) -> bool:
    return is_deflated(writer.declared) and not writer.declared.quantization


def _change_attributes(variable: Any, changes: dict[str, Any]) -> None:
    for name in [name for name, value in changes.items() if value is None]:
        variable.delncattr(name)
    if new := {name: value for name, value in changes.items() if value is not None}:
        variable.setncatts(new)


def add_history(dataset: Any, line: bytes) -> None:
    """Latin-1 gives the bytes of the earlier lines back, whatever their encoding."""
    known = "history" in dataset.ncattrs()
    earlier = dataset.getncattr("history", encoding="latin-1") if known else ""
    if isinstance(earlier, list):
        dataset.setncattr_string("history", [*dataset.getncattr("history"), line.decode()])
    else:
        dataset.setncattr("history", hdf5.continued(str(earlier).encode("latin-1"), line))
