"""Finding, before the update, what would stop an analysis from being written."""

import os
import resource
import shutil
from pathlib import Path

import netCDF4

from enkf_cli.forecast.files.read import declared_in
from enkf_cli.forecast.files.write import garbling, held_by, lying_elsewhere
from enkf_cli.forecast.layout import Ensemble, MemberFile, Stored
from enkf_cli.netcdf import hdf5
from enkf_cli.support.errors import DataError, RunError
from enkf_cli.support.stores import contents


def require_writable(ensemble: Ensemble) -> None:
    """Refuse a member that stores an analysed variable in a way that cannot be written."""
    variables = [field.stored for field in ensemble.fields.values() if field.analysed]
    for file in ensemble.every_file:
        _check_file(file, held_by(file, variables))


def _check_file(file: MemberFile, held: dict[str, Stored]) -> None:
    declared = {name: declared_in(file, stored.name) for name, stored in held.items()}
    swaps = netCDF4.__netcdf4libversion__.startswith("4.9.")
    for name, own in declared.items():
        if swaps and own.quantization and not (own.dtype.isnative or own.foreign):
            raise DataError(garbling(file.source, name))
    if isinstance(file.source, Path) and any(own.foreign for own in declared.values()):
        with hdf5.open_hdf5(file.source) as opened:
            for name in declared:
                if where := hdf5.lies_elsewhere(opened, hdf5.dataset_of(opened, name)):
                    raise DataError(lying_elsewhere(file.source, name, where))


def require_room(ensemble: Ensemble, folder: Path) -> None:
    """Refuse to begin where not even the copies of the members would fit in a folder."""
    paths = (path for file in ensemble.every_file for path in contents(Path(str(file.source))))
    sizes = {path: os.stat(path) for path in paths}
    largest = max(sizes, key=lambda source: sizes[source].st_size)
    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    if limit != resource.RLIM_INFINITY and sizes[largest].st_size > limit:
        raise RunError(
            f"{largest} has {sizes[largest].st_size:,} bytes, and its analysis may have only "
            f"{limit:,}; raise the file size limit (ulimit -f)"
        )
    # A file system that compresses may store less, and some tell nothing of their size.
    needed = sum(min(status.st_size, 512 * status.st_blocks) for status in sizes.values())
    disk = shutil.disk_usage(folder)
    if disk.total and needed > disk.free:
        raise RunError(
            f"output.directory: the analysis takes {needed / 1e6:,.1f} MB, and {folder} has "
            f"{disk.free / 1e6:,.1f} MB free; the disk is full, so make room or name another"
        )
