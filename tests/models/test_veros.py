"""Synthetic restarts in the layout of Veros 1.7: plain HDF5, (x, y, z, time level), ghost cells."""

import h5py
import numpy as np
import pytest
import yaml

from tests.analysis.cases import enkf
from tests.forecast.synthetic import detect, noise, write

QUANTITY = "sea_water_conservative_temperature"
DERIVED = ["dtemp", "rho", "Nsqr", "Hd", "int_drhodT", "int_drhodS"]


def ghosts(values):
    return np.concatenate([values[-2:], values, values[:2]])


def model(folder, nx=6, ny=5, nz=4, step=222.0, units=("km", "km")):
    """A cyclic channel with an island; returns the restart and the tracer mask."""
    wet = np.ones((nx, ny + 4, nz), bool)
    wet[:, :2] = wet[:, -2:] = wet[3, 4] = wet[1, 3, 0] = False
    masks = {"T": wet, "U": wet & np.roll(wet, -1, 0), "V": wet & np.roll(wet, -1, 1), "W": wet}
    masks["Z"] = masks["U"] & masks["V"]
    x, y = ghosts(step * np.arange(nx)), step / 10 * np.arange(ny + 4)
    grid = {"zt": ("zt", 100.0 * np.arange(nz, 0, -1), {"units": "m", "positive": "down"})}
    for name, along, unit in (("x", x, units[0]), ("y", y, units[1])):
        grid[f"{name}t"] = (f"{name}t", along, {"units": unit})
        grid[f"{name}u"] = (f"{name}u", along + (along[3] - along[2]) / 2, {"units": unit})
    dims = {"U": "xu yt zt", "V": "xt yu zt", "Z": "xu yu zt"}
    for name, mask in masks.items():
        grid[f"mask{name}"] = (dims.get(name, "xt yt zt"), ghosts(mask).astype("i1"))
    write(folder / "grid.nc", grid)
    with h5py.File(folder / "start.h5", "w") as file:
        for seed, name in enumerate(["temp", "salt", "u", "v", "w", *DERIVED]):
            values = ghosts((10 + noise(*wet.shape, 3, seed=seed)) * wet[..., None])
            options = {"chunks": (nx, ny, nz, 1), "compression": "gzip", "compression_opts": 1}
            file.create_dataset(f"core/{name}", data=values, **options)
        file["core/psi"] = np.zeros((nx + 4, ny + 4, 3))
        file["core/taum1"], file["core/tau"], file["core/taup1"] = np.array([1, 2, 0], "i4")
        file["core/time"], file["averages/temp"] = 86400.0, np.zeros((nx + 4, ny + 4, nz))
    return folder / "start.h5", ghosts(wet)


def temperatures(folder, pattern):
    found = []
    for path in sorted(folder.glob(pattern)):
        with h5py.File(path) as file:
            found.append(file["core/temp"][...])
    return np.array(found)


@pytest.mark.parametrize("sizes", [(6, 5, 4), (6, 6, 4), (6, 5, 3), (6, 5, 10)], ids=str)
def test_each_variable_is_on_its_own_points(tmp_path, sizes):
    path, _ = model(tmp_path, *sizes, step=60.0, units=("degrees_east", "degrees_north"))
    (other := tmp_path / "other.h5").write_bytes(path.read_bytes())
    names = ["core/temp", "core/u", "core/v"]
    ensemble = detect([path, other], names, grid_file=str(tmp_path / "grid.nc"))
    assert ensemble.profile.name == "veros"
    assert set(ensemble.fields["core/temp"].companions) == {f"core/{name}" for name in DERIVED}
    places = {"temp": "xt yt T", "u": "xu yt U", "v": "xt yu V", "w": "xt yt W", "psi": "xu yu Z"}
    for name, place in places.items():
        (x, y, mask), field = place.split(), ensemble.fields[f"core/{name}"]
        assert f"({x}, {y})" in field.description
        assert f"mask mask{mask}" in field.description
        assert field.stored.current == 2
        with h5py.File(path) as file:
            assert [*field.stored.column_dims][::-1] == [
                *ensemble.files[0].declared[field.name].dimensions[:2]
            ]
            assert field.stored.rows == np.prod(file[field.name].shape[2:])


def test_a_channel_needs_its_period(tmp_path):
    path, _ = model(tmp_path)
    options = "--members", 2, "--std", "core/temp=1", "--length", "9 km", "--output", tmp_path / "o"
    result = enkf("perturb", path, "--grid-file", tmp_path / "grid.nc", *options)
    assert (result.exit_code, "set forecast.periodic" in result.stderr) == (3, True)


def test_a_twin_analysis_keeps_ghost_cells_land_and_time_levels(tmp_path):
    path, wet = model(tmp_path)
    config = {
        "time": "2020-01-01",
        "forecast": {"files": "first/*.h5", "grid_file": "grid.nc", "periodic": {"x": 1332}},
        "observations": [{"files": "obs/t.csv", "observes": QUANTITY, "error_std": 0.01}],
        "localization": {"horizontal": "600 km"},
        "inflation": {"additive": {"core/temp": {"std": 0.01, "length": "300 km"}}},
        "verification": {"truth": "first/mem001.h5"},
        "output": {"directory": "out", "html": False},
    }
    (file := tmp_path / "twin.yaml").write_text(yaml.safe_dump(config))
    size = "--members", 6, "--std", "core/temp=0.5", "--length", "400 km"
    for command in (
        ["perturb", path, "--config", file, *size, "--output", tmp_path / "first"],
        ["simulate", file, "--output", tmp_path / "obs"],
        ["analyze", file],
    ):
        result = enkf(*command)
        assert result.exit_code == 0, result.stderr
    start, first = temperatures(tmp_path, "start.h5"), temperatures(tmp_path, "first/*.h5")
    analysis = temperatures(tmp_path, "out/analysis/*.h5")
    for members in (first, analysis):
        change = members - start
        assert not members[:, ~wet].any()
        np.testing.assert_allclose(change, change[..., :1] + 0 * change, atol=1e-9)
        np.testing.assert_array_equal(members[:, :2], members[:, -4:-2])
        np.testing.assert_array_equal(members[:, -2:], members[:, 2:4])
    before, after = ((m.mean(axis=0) - first[0])[wet].std() for m in (first, analysis))
    assert after < before / 10
