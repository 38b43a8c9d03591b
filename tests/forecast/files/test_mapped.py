"""The headers of large members are checked through a memory map, with the same outcome."""

import mmap

import h5py
import pytest

from enkf_cli.netcdf import files
from enkf_cli.support.errors import DataError
from tests.forecast.synthetic import LAT, LON, MAP, detect, members, noise

FIELD = {"t": ("lat lon", noise(3, 4), {"units": "K"}, {"zlib": True})}


@pytest.fixture(autouse=True)
def small_files_too(monkeypatch):
    monkeypatch.setattr(files, "_MAPPED_BYTES", 0)


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4_CLASSIC", "NETCDF4"])
def test_a_map_shows_what_the_file_does_and_so_does_a_disk_with_no_maps(
    tmp_path, monkeypatch, format
):
    def declared():
        found = (file.declared["t"] for file in detect(paths).files)
        return [repr(each) for each in found]

    def refuse(*args, **named):
        refused.append(args)
        raise OSError(19, "No such device")

    paths, refused = members(tmp_path, MAP | FIELD, format=format), []
    mapped = declared()
    monkeypatch.setattr(mmap, "mmap", refuse)
    assert declared() == mapped
    assert len(refused) == len(paths)


def test_another_grid_is_refused_by_the_name_of_its_file(tmp_path):
    paths = members(tmp_path, lambda k: {**MAP, "lon": ("lon", [k, 10, 20, 30], LON[2]), **FIELD})
    with pytest.raises(DataError, match=r"mem1\.nc: on another grid: lon differs"):
        detect(paths)


def test_a_member_that_is_cut_short_is_named(tmp_path):
    paths = members(tmp_path, MAP | FIELD)
    paths[1].write_bytes(paths[1].read_bytes()[:-100])
    with pytest.raises(DataError, match=r"mem1\.nc: not readable"):
        detect(paths)


def test_coordinates_that_only_h5py_can_unpack_are_read_from_the_file(tmp_path):
    paths = [tmp_path / f"mem{k}.nc" for k in range(2)]
    for path in paths:
        with h5py.File(path, "w") as file:
            field = file.create_dataset("t", data=noise(3, 400))
            axes = {"lat": (LAT[1], LAT[2]), "lon": ([k / 2 for k in range(400)], LON[2])}
            for dim, (name, (values, attrs)) in zip(field.dims, axes.items(), strict=True):
                axis = file.create_dataset(name, data=values, compression="lzf")
                axis.attrs.update(attrs)
                axis.make_scale(name)
                dim.attach_scale(axis)
    assert detect(paths).fields["t"].grid.shape == (3, 400)
