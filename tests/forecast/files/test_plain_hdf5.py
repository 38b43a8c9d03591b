"""Restarts that h5py wrote, laid out as Veros lays them: no dimensions, and (x, y, z, time)."""

import json

import h5py
import numpy as np
import pytest
import yaml

from tests.analysis.cases import enkf
from tests.forecast.synthetic import noise, write

GZIP = {"chunks": (30, 20, 2), "compression": "gzip", "compression_opts": 1}


def objects(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item}) or None)
        return {
            name: (
                repr(dict(item.attrs)),
                *(getattr(item, key, 0) for key in ("dtype", "chunks", "compression")),
            )
            for name, item in found.items()
        }


def job(folder, make, **file_options):
    for member, a in enumerate([-1.0, 0, 1]):
        with h5py.File(folder / f"m{member}.h5", "w", **file_options) as file:
            make(file, 10 + a + noise(34, 24, 2), member)
            file["core/tau"] = 1
            file["core"].attrs["step"] = 7
    axes = {
        "lon": ("lon", np.arange(34.0), {"units": "degrees_east"}),
        "lat": ("lat", np.arange(24.0), {"units": "degrees_north"}),
    }
    write(folder / "grid.nc", axes)
    (folder / "obs.csv").write_text("lon,lat,value,error_std,h0,h1,h2\n3,4,2,1,-1,0,1\n")
    config = {
        "forecast": {
            "files": "m?.h5",
            "grid_file": "grid.nc",
            "variables": ["core/temp"],
            "coordinates": {"z": False},
        },
        "observations": [{"files": "obs.csv", "hofx": ["h0", "h1", "h2"]}],
        "output": {"directory": "out", "html": False, "increments": True},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder / "config.yaml"


@pytest.mark.parametrize(
    ("options", "file_options"),
    [
        ({}, {}),
        (GZIP, {}),
        (GZIP, {"track_order": True}),
        (GZIP, {"libver": "v110"}),
        (GZIP, {"userblock_size": 512}),
        (GZIP | {"shuffle": True, "fletcher32": True, "dtype": ">f8"}, {}),
        ({"compression": "lzf"}, {}),
    ],
    ids=["plain", "gzip", "ordered", "new format", "user block", "every filter", "lzf"],
)
def test_the_values_change_and_nothing_is_added(tmp_path, options, file_options):
    def make(file, values, _):
        dataset = file.create_dataset("core/temp", data=values, **options)
        dataset.attrs["actual_range"] = [values.min(), values.max()]
        file.attrs["history"] = "made"

    result = enkf("analyze", job(tmp_path, make, **file_options))
    assert result.exit_code == 0, result.stderr
    forecast, analysis = tmp_path / "m1.h5", tmp_path / "out/analysis/m1.h5"
    before, after = objects(forecast), objects(analysis)
    assert before.pop("core/temp")[1:] == after.pop("core/temp")[1:]
    assert before == after
    with h5py.File(analysis) as file, h5py.File(tmp_path / "out/increments/m1.h5") as increments:
        temp = file["core/temp"]
        np.testing.assert_allclose(temp, 11 + noise(34, 24, 2))
        np.testing.assert_allclose(increments["core/temp"], 1)
        assert temp.attrs["actual_range"].tolist() == [temp[:].min(), temp[:].max()]
        assert file.attrs["history"].startswith("made\n")


def external(file, values, member):
    name = file.filename.replace(".h5", ".raw")
    file.create_dataset("core/temp", data=values, external=[(name, 0, values.nbytes)])


def linked(file, values, member):
    name = file.filename.replace(".h5", ".other")
    with h5py.File(name, "w") as other:
        other["temp"] = values
    file["core/temp"] = h5py.ExternalLink(name, "temp")


def virtual(file, values, member):
    name = file.filename.replace(".h5", ".other")
    with h5py.File(name, "w") as other:
        other["temp"] = values
    layout = h5py.VirtualLayout(values.shape, values.dtype)
    layout[:] = h5py.VirtualSource(name, "temp", values.shape)
    file.create_virtual_dataset("core/temp", layout)


@pytest.mark.parametrize("make", [external, linked, virtual])
def test_values_in_another_file_are_refused_by_check_and_before_the_update(tmp_path, make):
    config = job(tmp_path, make)
    inputs = {path: path.read_bytes() for path in tmp_path.glob("m*")}
    (problem,) = json.loads(enkf("check", config, "--json").stdout)["problems"]
    result = enkf("analyze", config)
    assert result.exit_code == 3
    assert "would overwrite an input" in problem["message"]
    assert "would overwrite an input" in result.stderr
    assert inputs == {path: path.read_bytes() for path in inputs}
