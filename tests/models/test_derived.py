"""Each family's quantities on its own layout, against the same physics written out here."""

import gsw
import numpy as np
import pytest

from tests.analysis.cases import enkf
from tests.forecast.synthetic import members, write
from tests.models.restarts import ANOMALIES, EAST, NORTH, analyse, increments
from tests.models.seas import read

LON, LAT = np.meshgrid(10 + np.arange(4.0), 40 + np.arange(4.0))
NODES = np.radians([LON.ravel(), LAT.ravel()])
AT = {"lon": 11.3, "lat": 41.6}
DEPTHS, THICKNESS = np.array([1000.0, 3000]), np.array([2000.0, 2000])
M = {"units": "m"}


def hofx(folder, forecast, names, rows, **keys):
    """The report, and the mean H(x) of each name."""
    sources = [{"name": f"s{n}", "observes": name} for n, name in enumerate(names)]
    report = analyse(folder, forecast, *sources, rows={"value": 0} | rows, **keys)
    return report, read(folder / "out/observations.nc", "forecast_mean").reshape(len(names), -1)


def layered(values, shape=LON.shape):
    """(1, levels, *shape)."""
    return np.reshape(values, (1, -1, *[1] * len(shape))) + np.zeros(shape)


def tracers(dims, temperature, salinity, k, shape=LON.shape):
    warm = layered([4, 2], shape) + ANOMALIES[k] / 10
    return {temperature: (dims, warm), salinity: (dims, layered([34, 35], shape))}


def mom5(k):
    grid = {"geolon_t": ("yt_ocean xt_ocean", LON, EAST), "st_ocean": ("st_ocean", DEPTHS, M)}
    grid["geolat_t"] = "yt_ocean xt_ocean", LAT, NORTH
    return tracers("Time zaxis_1 yaxis_1 xaxis_1", "temp", "salt", k), grid


def mom6(k):
    held = {"lonh": ("lonh", LON[0], EAST), "lath": ("lath", LAT[:, 0], NORTH)}
    held["h"] = "Time Layer lath lonh", layered(THICKNESS), M
    return held | tracers("Time Layer lath lonh", "Temp", "Salt", k), None


def nemo(k, names=("tn", "sn")):
    held = {"nav_lon": ("y x", LON), "nav_lat": ("y x", LAT), "nav_lev": ("nav_lev", DEPTHS)}
    return held | tracers("time_counter nav_lev y x", *names, k), None


def fesom(k):
    grid = {"lon": ("nod2", LON.ravel(), EAST), "lat": ("nod2", LAT.ravel(), NORTH)}
    grid["nz1"] = "nz1", -DEPTHS
    return tracers("time nz_1 node", "temp", "salt", k, (16,)), grid


def mpas_ocean(k):
    held = tracers("Time nVertLevels nCells", "temperature", "salinity", k, (16,))
    held["layerThickness"] = "Time nVertLevels nCells", layered(THICKNESS, (16,)), M
    held = {n: ("Time nCells nVertLevels", v.swapaxes(1, 2), *a) for n, (_, v, *a) in held.items()}
    return held | {"lonCell": ("nCells", NODES[0]), "latCell": ("nCells", NODES[1])}, None


def nemo_runge_kutta(k):
    return nemo(k, ("tb", "sb"))


@pytest.mark.parametrize("model", [mom5, mom6, nemo, nemo_runge_kutta, fesom, mpas_ocean])
def test_temperature_in_situ(tmp_path, model):
    members(tmp_path, lambda k: model(k)[0], 5)
    grid = model(0)[1]
    forecast = {"grid_file": write(tmp_path / "grid.nc", grid).name} if grid else {}
    names = "sea_water_temperature", "sea_water_potential_temperature"
    found = hofx(tmp_path, forecast, names, AT | {"depth": 2000})[1]
    pressure = gsw.p_from_z(-2000, AT["lat"])
    salinity = gsw.SA_from_SP(34.5, pressure, *AT.values())
    conservative = 3 if model is mom5 else gsw.CT_from_pt(salinity, 3)
    expected = (
        gsw.t_from_CT(salinity, conservative, pressure),
        gsw.pt_from_CT(salinity, conservative),
    )
    assert found.ravel() == pytest.approx(expected, abs=1e-4)


def on_sphere(x, y):
    """A polar stereographic map: positions, and the angle from the east to its x."""
    lon = np.degrees(np.arctan2(y, x))
    return lon, 90 - 2 * np.degrees(np.arctan(np.hypot(x, y) / 2)), -np.radians(lon + 90)


def folded(i, j):
    """Cell centres are at whole numbers. The row j = 4 is a fold, through the pole at i = 6.5."""
    point = 0.06 * np.cos(2 * np.pi * (i - 0.5) / 24 - 0.12j * (4 - j))
    return point.real, point.imag


@pytest.mark.parametrize("model", ["nemo", "mom5", "mom6"])
def test_currents_on_both_sides_of_a_tripolar_fold(tmp_path, model):
    """The flow is uniform on a polar map, so it crosses the fold."""
    flow, (i, j) = np.array([0.3, 0.4]), np.meshgrid(np.arange(24.0), np.arange(4.0) + 0.5)
    shifts = [(0.5, 0.5)] * 2 if model == "mom5" else [(0.5, 0), (0, 0.5)]
    places, parts = [], []
    for (di, dj), step in zip(shifts, np.eye(2) * 1e-6, strict=True):
        here = np.array(folded(i + di, j + dj - 1e-3))
        along = np.array(folded(i + di + step[0], j + dj - 1e-3 + step[1])) - here
        places.append(on_sphere(*here)[:2])
        parts.append(np.tensordot(flow, along / np.hypot(*along), 1))
    names, dims, positions = {
        "nemo": (("un", "vn"), ["y x"] * 2, ["glamu gphiu", "glamv gphiv"]),
        "mom5": ("uv", ["yu_ocean xu_ocean"] * 2, ["geolon_c geolat_c"] * 2),
        "mom6": ("uv", ["yh xq", "yq xh"], ["geolon_u geolat_u", "geolon_v geolat_v"]),
    }[model]
    grid = {
        name: (on, values, units)
        for on, pair, place in zip(dims, positions, places, strict=True)
        for name, values, units in zip(pair.split(), place, (EAST, NORTH), strict=True)
    }
    write(tmp_path / "grid.nc", grid)
    held = list(zip(names, dims, parts, strict=True))
    members(tmp_path, lambda k: {n: (d, v * (1 + ANOMALIES[k] / 9)) for n, d, v in held}, 5)
    lon, lat, angle = on_sphere(*folded(np.array([6.2, 19.3, 8.0]), np.array([3.9, 3.8, 2.0])))
    names = "eastward_sea_water_velocity", "northward_sea_water_velocity"
    found = hofx(tmp_path, {"grid_file": "grid.nc"}, names, {"lon": lon, "lat": lat})[1]
    expected = np.exp(1j * angle) * complex(*flow)
    np.testing.assert_allclose(found, [expected.real, expected.imag], atol=0.005)


@pytest.mark.parametrize("model", ["mpas-ocean", "icon"])
def test_flow_across_edges(tmp_path, model):
    angle = np.radians(60.0 * (np.arange(16) * 5 % 7))
    normal = 3 * np.cos(angle) - np.sin(angle)
    if model == "icon":
        name, dims, quantity = "vn", "time layers_1 edges", "wind"
        grid = {"elon": NODES[0], "elat": NODES[1], "zonal_normal_primal_edge": np.cos(angle)}
        grid["meridional_normal_primal_edge"] = np.sin(angle)
    else:
        name, dims, quantity = "normalVelocity", "Time nVertLevels nEdges", "sea_water_velocity"
        grid = {"lonEdge": NODES[0], "latEdge": NODES[1], "angleEdge": angle}
    dim, held = ("edge", "vn.TL2") if model == "icon" else ("nEdges", name)
    write(tmp_path / "grid.nc", {n: (dim, values) for n, values in grid.items()})
    members(tmp_path, lambda k: {held: (dims, [[normal * (1 + ANOMALIES[k] / 9)]])}, 5)
    forecast = {"grid_file": "grid.nc", "model": model}
    report, found = hofx(
        tmp_path, forecast, [f"eastward_{quantity}", f"northward_{quantity}", name], AT
    )
    assert found[:2, 0] == pytest.approx([3, -1], abs=0.02)
    assert sum("means nothing between edges" in text for text in report["warnings"]) == 1


def test_the_surface_of_mpas(tmp_path):
    held = {"t2m": 293.15, "q2": 0.01, "surface_pressure": 1e5, "u10": 3, "v10": -4}
    mesh = {"lonCell": ("nCells", NODES[0]), "latCell": ("nCells", NODES[1])}
    mesh["ter"] = "nCells", np.full(16, 700.0), M
    state = {name: ("Time nCells", np.full((1, 16), float(v))) for name, v in held.items()}
    members(tmp_path, mesh | state, 5, attrs={"core_name": "atmosphere"})
    expected = {
        "air_temperature_at_2m": 293.15,
        "specific_humidity_at_2m": 0.01 / 1.01,
        "relative_humidity_at_2m": 1e3 / 0.632 / 2338.8,
        "eastward_wind_at_10m": 3,
        "wind_speed_at_10m": 5,
    }
    report, found = hofx(tmp_path, {}, expected, AT | {"elevation": 100})
    assert found.ravel() == pytest.approx([*expected.values()], rel=1e-3)
    assert any("up to 600 m" in text for text in report["warnings"])


@pytest.mark.parametrize("model", ["fvcom", "roms", "fesom"])
def test_currents_that_are_stored_as_east_and_north(tmp_path, model):
    """FVCOM writes a capital. ROMS does not start from its own. FESOM's may be rotated."""
    said = {"standard_name": "Northward_sea_water_velocity"} if model != "fesom" else {}
    name, observed = "v_northward" if model == "roms" else "v", ["northward_sea_water_velocity"]

    def member(k):
        flow = "elem", np.full(16, 3 + ANOMALIES[k])
        mesh = {"lon": ("elem", LON.ravel(), EAST), "lat": ("elem", LAT.ravel(), NORTH)}
        return mesh | {"u": flow, "v": flow} | {name: (*flow, said)}

    members(tmp_path, member, 5, attrs={"FESOM_autorotate_back_to_geo": 1})
    assert hofx(tmp_path, {"model": model}, observed, AT)[1].item() == pytest.approx(3)
    assert increments(tmp_path, "v").mean() == pytest.approx(-1.5)
    if model == "fesom":
        members(tmp_path, member, 5)
        assert "cannot be turned" in enkf("check", tmp_path / "config.yaml").output
