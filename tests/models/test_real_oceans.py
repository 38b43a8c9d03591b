"""Real ocean files, made into synthetic ensembles, through init, check and analyze."""

import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest

from tests.forecast.synthetic import detect, gather, members
from tests.models.seas import OFFSETS, observed, read
from tests.setup.folders import init, run

GOOD = "assimilated"


@pytest.fixture
def grids(shared_data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shared_data / "grids"


def through_the_commands(source, name, rows, *options, settings=()):
    """H(x) of the mean, and true where it was assimilated. The mean of the members is the file."""
    paths = [f"mem{number}.nc" for number in range(len(OFFSETS))]
    for path, offset in zip(paths, OFFSETS, strict=True):
        with netCDF4.Dataset(shutil.copyfile(source, path), "a") as file:
            values = file[name][:]
            file[name][:] = values * (1 + offset / 256)
            if "valid_range" in file[name].ncattrs():  # HYCOM writes each file's own extremes.
                file[name].valid_range = file[name].valid_range * np.float32(1 + offset / 256)
    pd.DataFrame(rows | {name: 1.0, "error_std": 1.0}).to_csv("obs.csv", index=False)
    text, _ = init(*paths, "--obs", "obs.csv", *options)
    Path("enkf.yaml").write_text(text.replace("observes: TODO", f"observes: {name}"))
    settings = "localization.horizontal=300 km", *settings
    checked, report = run("check", *settings), run("analyze", *settings)
    assert not [text for text in checked["warnings"] + report["warnings"] if "exactly 0" in text]
    hofx, statuses = observed(Path(report["config"]["output"]["directory"]))
    before, after = read(paths[0], name), read(next(Path().glob("*/analysis/mem0.nc")), name)
    assert (before != after)[np.isfinite(before)].any()
    assert np.array_equal(before == 0, after == 0)
    assert np.array_equal(np.isnan(before), np.isnan(after))
    return hofx, np.array(statuses) == GOOD


def on_sphere(lon, lat):
    lon, lat = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def depth_in_mesh(points, corners):
    """The least barycentric weight in the best of the triangles: positive inside the mesh."""
    weights = np.einsum("pi,tij->ptj", points, np.linalg.inv(corners))
    return (weights.min(axis=2) / np.abs(weights).sum(axis=2)).max(axis=1)


def scattered(lon, lat, count=300):
    rng = np.random.default_rng(0)
    return rng.uniform(lon.min(), lon.max(), count), rng.uniform(lat.min(), lat.max(), count)


@pytest.mark.parametrize("grid", ["domain_cfg_out", "mesh_mask"])
@pytest.mark.parametrize(("points", "name"), [("T", "toce"), ("U", "uoce")])
def test_nemo(grids, grid, points, name):
    source = grids / f"nemo42_grid_{points}.nc"
    wet = read(grids / "nemo42_mesh_mask.nc", f"{points.lower()}mask")[0] == 1
    k, j, i = np.unravel_index(np.arange(0, wet.size, 5), wet.shape)
    rows = {"lon": read(source, "nav_lon")[j, i], "lat": read(source, "nav_lat")[j, i]}
    rows["depth"] = read(source, f"depth{points.lower()}")[k]
    hofx, used = through_the_commands(
        source, name, rows, "--grid-file", grids / f"nemo42_{grid}.nc"
    )
    assert (used == wet[k, j, i]).all()
    assert hofx[used] == pytest.approx(read(source, name)[0, k, j, i][used], rel=1e-6)


def test_fesom(grids):
    source, mesh = grids / "fesom_temp.nc", grids / "fesom_mesh_diag.nc"
    lon, lat, temp = read(mesh, "lon"), read(mesh, "lat"), read(source, "temp")[0]
    k, node = np.unravel_index(np.arange(0, temp.size, 367), temp.shape)
    x, y = scattered(lon, lat)
    rows = {"lon": np.append(lon[node], x), "lat": np.append(lat[node], y)}
    rows["depth"] = np.append(read(source, "nz1")[k], 2.5 + 0 * x)
    hofx, used = through_the_commands(source, "temp", rows, "--grid-file", mesh)
    wet = k < read(mesh, "nlevels_nod2D")[node] - 1
    assert (used[: len(k)] == wet).all()
    assert hofx[: len(k)][wet] == pytest.approx(temp[k, node][wet], abs=1e-9)
    corners = on_sphere(lon, lat)[read(mesh, "face_nodes").astype(int).T - 1]
    inside = depth_in_mesh(on_sphere(x, y), corners)
    clear = np.abs(inside) > 0.05  # The sides are straight in longitude and latitude, not in space.
    assert (used[len(k) :] == (inside > 0))[clear].all()


def test_the_flow_of_fesom_lies_at_the_centres_of_its_triangles(grids, tmp_path):
    mesh = grids / "fesom_mesh_diag.nc"
    paths = members(tmp_path, {"u": ("nz_1 elem", np.ones((47, 5839)))})
    ensemble = detect(paths, "u", grid_file=str(mesh))
    grid, nodes = ensemble.fields["u"].grid, on_sphere(read(mesh, "lon"), read(mesh, "lat"))
    middle = nodes[read(mesh, "face_nodes").astype(int) - 1].sum(axis=0)
    middle /= np.linalg.norm(middle, axis=1, keepdims=True)
    assert on_sphere(grid.x, grid.y) == pytest.approx(middle)
    assert (np.isfinite(gather(ensemble, "u")[0]).sum(axis=0) == read(mesh, "nlevels") - 1).all()


@pytest.mark.parametrize(("name", "at"), [("temp", ""), ("u", "c")])
def test_fvcom(grids, name, at):
    source = grids / "fvcom.nc"
    lon, lat, triangles = (read(source, own) for own in ("lon", "lat", "nv"))
    triangles = triangles.astype(int).T - 1
    sigma, floor, zeta = read(source, "siglay")[5], read(source, "h"), read(source, "zeta")[1]
    if at:
        sigma, floor, zeta = (values[triangles].mean(axis=1) for values in (sigma, floor, zeta))
    own = np.arange(0, len(floor), 9)
    x, y = scattered(lon, lat)
    known = [read(source, f"{axis}{at}")[own] for axis in ("lon", "lat")]
    rows = {"lon": np.concatenate([known[0], known[0], x])}
    rows["lat"] = np.concatenate([known[1], known[1], y])
    depth = -(zeta + sigma * (floor + zeta))[own]
    rows["depth"] = np.concatenate([depth, floor[own] + 0.1, 2 + 0 * x])
    hofx, used = through_the_commands(source, name, rows, "--set", "time=2024-05-23T01:00")
    assert hofx[: len(own)] == pytest.approx(read(source, name)[1, 5, own], abs=1e-5)
    assert used[: len(own)].all()
    assert not used[len(own) : 2 * len(own)].any()
    inside = depth_in_mesh(on_sphere(x, y), on_sphere(lon, lat)[triangles])
    assert (inside < -0.02).sum() > 20
    assert not used[2 * len(own) :][inside < -0.02].any()


def test_mpas_ocean(grids):
    source, mesh = grids / "mpas_ocean_hist.nc", grids / "mpas_ocean_restart.nc"
    name = "timeMonthly_avg_ssh"
    lon, lat = np.degrees(read(mesh, "lonCell")), np.degrees(read(mesh, "latCell"))
    own, (x, y) = np.arange(0, len(lon), 50), scattered(lon, lat, 1000)
    rows = {"lon": np.append(lon[own], x), "lat": np.append(lat[own], y)}
    hofx, used = through_the_commands(source, name, rows, "--grid-file", mesh)
    assert hofx[: len(own)] == pytest.approx(read(source, name)[0, own], abs=1e-6)
    # A position is at sea where it lies within the corners of its nearest cell.
    cells, points = on_sphere(lon, lat), on_sphere(x, y)
    nearest = (points @ cells.T).argmax(axis=1)
    vertices = on_sphere(*(np.degrees(read(mesh, f"{axis}Vertex")) for axis in ("lon", "lat")))
    around = read(mesh, "verticesOnCell").astype(int)[nearest, :5] - 1
    reach = np.linalg.norm(vertices[around] - cells[nearest, None], axis=2).max(axis=1)
    at_sea = np.linalg.norm(points - cells[nearest], axis=1) < 1.02 * reach
    assert not used[len(own) :][~at_sea].any()
    assert used[len(own) :][at_sea].mean() > 0.85


def test_hycom(grids):
    source = grids / "hycom_u.nc"
    u = read(source, "u")[0]
    k, j, i = np.unravel_index(np.arange(0, u.size, 211), u.shape)
    rows = {"lon": read(source, "Longitude")[i], "lat": read(source, "Latitude")[j]}
    hofx, used = through_the_commands(source, "u", rows | {"depth": read(source, "Depth")[k]})
    assert (used == np.isfinite(u[k, j, i])).all()
    assert hofx[used] == pytest.approx(u[k, j, i][used], abs=1e-6)
