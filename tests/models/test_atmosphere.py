"""Synthetic files with the names and layout of each atmosphere and land model's own."""

import numpy as np
import pytest

from enkf_cli.support.errors import ConfigError
from tests.analysis.cases import enkf
from tests.forecast.documented import documented
from tests.forecast.synthetic import LAT2, MAP, characters, detect, members, write
from tests.models.restarts import ANOMALIES, EAST, NORTH, analyse, assert_moved, cube, increments


def recipe(heading):
    forecast = documented(heading)["forecast"]
    return forecast | ({"files": "mem*.nc"} if isinstance(forecast["files"], str) else {})


def needs(report):
    return " ".join(report["restart_needs"])


def wrf(folder, moist, levels=("",)):
    """`levels` are the endings of the dynamic variables' names."""
    sizes = {"Time": 1, "bottom_top": 3, "south_north": 4, "west_east": 4}
    sizes |= {f"{dim}_stag": size + 1 for dim, size in sizes.items()}

    def field(value, units, stagger="", vertical=True):
        dims = [d + "_stag" * (d == stagger) for d in list(sizes)[:4] if vertical or d[0] != "b"]
        values = np.broadcast_to(value, [sizes[dim] for dim in dims]).astype("f4")
        return " ".join(dims), values, {"units": units}

    def member(k):
        a, found = ANOMALIES[k], {"Times": ("Time DateStrLen", characters("2020-06-01_00:00:00"))}
        for end, stagger in (("", ""), ("_U", "west_east"), ("_V", "south_north")):
            x, y = (np.arange(4 + (end == e)) - (end == e) / 2 for e in ("_U", "_V"))
            found[f"XLONG{end}"] = field(10 + x / 10, "degree_east", stagger, False)
            found[f"XLAT{end}"] = field(45 + y[:, None] / 10, "degree_north", stagger, False)
        for end in levels:
            found[f"U{end}"] = field(10 + a, "m s-1", "west_east")
            found[f"V{end}"] = field(a, "m s-1", "south_north")
            found[f"W{end}"] = field(a, "m s-1", "bottom_top")
            found[f"PH{end}"] = field(a, "m2 s-2", "bottom_top")
            found[f"MU{end}"] = field(a, "Pa", vertical=False)
            found[f"THM{end}"] = field(7 + a * (1 + 0.008 * moist), "K")
        return found | {
            "T": field(5 + a, "K"),
            "QVAPOR": field(0.005, "kg kg-1"),
            "T2": field(290 + a, "K", vertical=False),
            "P": field(0, "Pa"),
            "AL": field(0, "m3 kg-1"),
            "PB": field(np.array([95e3, 85e3, 70e3])[:, None, None], "Pa"),
            "PHB": field(np.array([0, 1e4, 2e4, 4e4])[:, None, None], "m2 s-2", "bottom_top"),
        }

    attrs = {"TITLE": " OUTPUT FROM WRF V4.5 MODEL", "USE_THETA_M": np.int32(moist)}
    return members(folder, member, 5, attrs=attrs)


T2 = {"lon": 10.15, "lat": 45.15, "value": 292}


@pytest.mark.parametrize("moist", [0, 1])
def test_wrf_steps_thm(tmp_path, moist):
    wrf(tmp_path, moist)
    report = analyse(tmp_path, recipe("WRF"), {"observes": "T2"}, rows=T2)
    assert_moved(tmp_path, "T U V W PH MU")
    assert_moved(tmp_path, "THM", 1 + 0.008 * moist)
    assert not report["warnings"] and not report["restart_needs"]


def test_the_same_config_reaches_both_levels_of_a_wrf_restart(tmp_path):
    wrf(tmp_path, 0, ("_1", "_2"))
    report = analyse(tmp_path, recipe("WRF"), {"observes": "T2"}, rows=T2)
    assert_moved(tmp_path, "T THM_1 THM_2 U_1 U_2 V_1 V_2 W_1 W_2 PH_1 PH_2 MU_1 MU_2")
    assert "the members hold U as U_2" in report["log"] and "P and AL" in needs(report)
    assert "no problems" in enkf("check", tmp_path / "config.yaml").stdout
    (tmp_path / "mem4.nc").write_text("cut short")
    assert "no variable" not in enkf("check", tmp_path / "config.yaml").stderr


def test_moist_theta_needs_the_humidity_and_takes_no_bounds(tmp_path):
    for moist, most in ((0, 20), (1, np.inf)):
        ensemble = detect(wrf(tmp_path, moist), {"T": {"max": 20}})
        assert ensemble.fields["THM"].bounds[1] == most
        assert any("Analyse QVAPOR" in need for need in ensemble.restart_needs) == bool(moist)


def mpas(folder):
    lon, lat = (np.radians(a.ravel()) for a in np.meshgrid(np.arange(4.0), np.arange(4.0)))
    z, pairs = np.tile([100.0, 300, 700, 1500], (16, 1)), np.arange(16).reshape(8, 2)
    cells, edges = "Time nCells nVertLevels", "Time nEdges nVertLevels"

    def member(k):
        a, rad = ANOMALIES[k], {"units": "rad"}
        theta = 290 + (z[None, :, 1:] + z[None, :, :-1]) / 200 + a
        return {
            "xtime": ("Time StrLen", characters("2020-01-01_00:00:00", width=64)),
            "lonCell": ("nCells", lon, rad),
            "latCell": ("nCells", lat, rad),
            "lonEdge": ("nEdges", lon[pairs].mean(axis=1), rad),
            "latEdge": ("nEdges", lat[pairs].mean(axis=1), rad),
            "cellsOnEdge": ("nEdges TWO", pairs + 1),
            "zgrid": ("nCells nVertLevelsP1", z, {"units": "m MSL"}),
            "theta": (cells, theta, {"units": "K"}),
            "theta_m": (cells, 1.016 * theta, {"units": "K"}),
            "qv": (cells, 0 * theta + 0.01, {"units": "kg kg^{-1}"}),
            **dict.fromkeys(["rho", "rho_zz", "uReconstructZonal"], (cells, 0 * theta + 9 + a)),
            **dict.fromkeys(["u", "ru"], (edges, np.full((1, 8, 3), a), {"units": "m s^{-1}"})),
            **dict.fromkeys(["w", "rw"], ("Time nCells nVertLevelsP1", 0 * z[None] + a)),
        }

    return members(folder, member, 5, attrs={"on_a_sphere": "YES"})


def test_mpas_is_told_to_rebuild_its_coupled_variables(tmp_path):
    mpas(tmp_path)
    forecast = recipe("MPAS-Atmosphere")
    rows = {"lon": 1.2, "lat": 1.3, "height": 400, "value": 295}
    report = analyse(tmp_path, forecast, {"observes": "theta"}, rows=rows)
    assert report["hofx"] == pytest.approx([294])
    assert_moved(tmp_path, "theta rho rho_zz u ru w rw", 0.5)
    assert_moved(tmp_path, "theta_m", 0.508)
    assert "config_do_DAcycling = true" in needs(report) and "config_do_DAcycling" in report["log"]


def test_the_winds_at_mpas_centres_bring_those_that_it_steps(tmp_path):
    assert set(detect(mpas(tmp_path), "uReconstructZonal").fields) >= {"u", "ru"}


def fv3(folder, rows=4, columns=6):
    """Each field is its longitude plus ten times its latitude plus 100 for each level."""

    def positions(more_rows, more_columns):
        x = 260 + np.arange(columns + more_columns) - more_columns / 2
        return np.meshgrid(x, 35 + np.arange(rows + more_rows) - more_rows / 2)

    def restart(fields):
        found = {}
        for name, (y, x, values) in fields.items():
            dims = ["Time", "zaxis_1", f"yaxis_{y}", f"xaxis_{x}"]
            dims = dims if values.ndim == 3 else [dims[0], *dims[2:]]
            found[name] = " ".join(dims), values[None], {"units": "none"}
            for dim, size in zip(dims, (1, *values.shape), strict=True):
                axis = {"units": "none", "cartesian_axis": dim[0].upper()}
                found[dim] = dim, np.arange(1.0, size + 1), axis
        return found

    grid = {}
    for end, more in (("t", 0), ("", 1)):
        for name, values, to in zip(("lon", "lat"), positions(more, more), "EN", strict=True):
            grid[f"grid_{name}{end}"] = (
                f"grid_y{end} grid_x{end}",
                values,
                {"units": f"degrees_{to}"},
            )
    write(folder / "grid_spec.nc", grid)
    for k, a in enumerate(ANOMALIES):
        t, u, v = (
            np.tensordot([1, 10], positions(*more), 1) + 100 * np.arange(3.0)[:, None, None] + a
            for more in ((0, 0), (1, 0), (0, 1))
        )
        core = {"T": (2, 1, t), "u": (1, 1, u), "v": (2, 2, v), "W": (2, 1, t), "ua": (2, 1, t)}
        core |= {"delp": (2, 1, 0 * t + 3e4), "DZ": (2, 1, 0 * t - 3e3), "phis": (2, 1, 0 * t[0])}
        write(folder / f"ens/mem{k}/fv_core.res.tile1.nc", restart(core))
        write(folder / f"ens/mem{k}/fv_tracer.res.tile1.nc", restart({"sphum": (1, 1, t)}))
        ak = {"ak": ("Time xaxis_1", [[5e3, 2e4, 1e4, 0]], {"units": "none"})}
        write(folder / f"ens/mem{k}/fv_core.res.nc", ak | {"xaxis_1": ("xaxis_1", [1.0, 2, 3, 4])})


@pytest.mark.parametrize(
    ("name", "shape"), [("T", (4, 6)), ("u", (4, 4)), ("v", (4, 3)), ("sphum", (5, 4))]
)
def test_fv3_lies_between_the_corners_at_the_pressure_of_its_layers(tmp_path, name, shape):
    fv3(tmp_path, *shape)
    value = 261.3 + 363 + 150  # The layers are at 200, 500 and 800 hPa.
    rows = {"lon": 261.3, "lat": 36.3, "pressure (Pa)": np.sqrt(5e4 * 8e4), "value": value + 2}
    report = analyse(tmp_path, recipe("FV3"), {"observes": name}, rows=rows)
    assert report["hofx"] == pytest.approx([value], abs=0.02)  # An edge is a great circle.
    moved = (value + 2 - report["hofx"][0]) / 2
    assert_moved(tmp_path, "T u v W ua", moved, "fv_core.res.tile1.nc")
    assert_moved(tmp_path, "sphum", moved, "fv_tracer.res.tile1.nc")
    assert "warm_start = .true." in needs(report)


def test_one_file_of_fv3_has_no_pressure_at_the_top(tmp_path, caplog):
    fv3(tmp_path)
    paths = sorted(tmp_path.glob("ens/*/fv_core.res.tile1.nc"))
    fields = detect(paths, ["T", "v"], grid_file=str(tmp_path / "grid_spec.nc")).fields
    np.testing.assert_allclose(fields["v"].vertical.values[:, 0], [15e3, 45e3, 75e3])
    assert any("no ak" in r.message for r in caplog.records if r.levelname == "WARNING")


def test_fv3_without_its_grid_file_names_what_is_missing(tmp_path, caplog):
    fv3(tmp_path)
    detect(sorted(tmp_path.glob("ens/*/fv_core.res.tile1.nc")), ["T", "W"])
    assert caplog.text.count("forecast.grid_file to a file with grid_lont, grid_latt") == 1


def test_the_winds_of_fv3_are_turned_to_east_and_north(tmp_path):
    fv3(tmp_path)
    rows = {"lon": 261.3, "lat": 36.3, "pressure (hPa)": 500, "value": 720}
    report = analyse(tmp_path, recipe("FV3"), {"observes": "northward_wind"}, rows=rows)
    assert report["hofx"] == pytest.approx([261.3 + 363 + 100], abs=0.5)


def cam(folder, core):
    """An initial file. The second level is at 500 hPa."""
    lon, lat = np.arange(0.0, 360, 90), np.array([-90.0, -30, 30, 90])
    grid = {"lon": ("lon", lon, EAST), "lat": ("lat", lat, NORTH)}
    grid |= {"slon": ("slon", lon - 45, EAST), "slat": ("slat", lat[1:] - 30, NORTH)}
    points = dict.fromkeys(["T", "Q", "U", "V"], "lat lon") | {"US": "slat lon", "VS": "lat slon"}
    if core == "se":
        x, y = (a.ravel() for a in np.meshgrid(lon / 2, lat / 2))
        grid = {"lon_d": ("ncol_d", x, EAST), "lat_d": ("ncol_d", y, NORTH)}
        points = dict.fromkeys(["T", "Q", "U", "V"], "ncol_d")
    sizes = {dims: len(values) for dims, values, _ in grid.values()}

    def member(k):
        found = grid | {"hyam": ("lev", [0.2, 0.1, 0]), "hybm": ("lev", [0, 0.5, 1])}
        for name, dims in points.items():
            ones = np.ones([1, *(sizes[dim] for dim in dims.split())])
            levels = [ones * (value + ANOMALIES[k]) for value in (220, 250, 280)]
            found[name] = f"time lev {dims}", np.stack(levels, axis=1)
        return found | {"PS": (f"time {points['T']}", 0 * found["T"][1][:, 0] + 8e4)}

    return members(folder, member, 5, attrs={"source": "CAM"})


@pytest.mark.parametrize(("core", "stepped"), [("fv", "US VS T Q"), ("se", "U V T Q")])
def test_cam_starts_from_an_initial_file(tmp_path, core, stepped):
    cam(tmp_path, core)
    rows = {"lon": 50, "lat": 10, "pressure (hPa)": 500, "value": 252}
    report = analyse(tmp_path, recipe("CAM"), {"observes": "air_temperature"}, rows=rows)
    assert_moved(tmp_path, stepped)
    assert "ncdata" in needs(report) and not report["warnings"]


def test_a_restart_of_cams_core_warns(tmp_path, caplog):
    variables = dict.fromkeys(["PT", "DELP"], ("lev lat lon", np.ones((2, 3, 4))))
    paths = members(
        tmp_path, MAP | variables | {"hyam": ("lev", [0.1, 0]), "PS": ("lat lon", LAT2)}
    )
    (need,) = detect(paths, "PT").restart_needs
    assert "cannot place" in need and caplog.records[-1].levelname == "WARNING"


@pytest.mark.parametrize("level", ["TL1", "TL2"])
def test_an_icon_restart_is_found_at_either_time_level(tmp_path, level):
    lon, lat = (np.radians(a.ravel()) for a in np.meshgrid(np.arange(4.0), np.arange(4.0)))
    pairs, radian = np.arange(16).reshape(8, 2).T, {"units": "radian"}
    grid = {"clon": ("cell", lon, radian), "clat": ("cell", lat, radian)}
    grid |= {f"e{n[1:]}": ("edge", v[pairs].mean(axis=0), radian) for n, (_, v, _) in grid.items()}
    heights = np.array([3000.0, 1000, 0])[:, None] + np.zeros(16)
    grid |= {"z_ifc": ("height_2 ncells", heights, {"units": "m"})}
    write(tmp_path / "grid.nc", grid | {"adjacent_cell_of_edge": ("nc edge", pairs + 1)})

    def member(k):
        theta = np.array([[[310.0], [300]]]) + np.full(16, ANOMALIES[k])
        found = dict.fromkeys(["theta_v", "rho"], ("time layers_2 cells", theta))
        found["exner"] = "time layers_2 cells", theta * 0 + 0.9
        found["qv"] = "time layers_2 cells", theta * 0 + 0.01
        found["vn"] = "time layers_2 edges", theta[..., :8]
        found["w"] = "time layers_3 cells", theta[:, [0, 1, 1]]
        unwritten = {"layers_2": ("layers_2", np.full(2, -2147483647, "i4"), {"axis": "z"})}
        levelled = {f"{name}.{level}": variable for name, variable in found.items()}
        return levelled | unwritten | {"exner_pr": found["rho"]}

    members(tmp_path, member, 5)
    rows = {"lon": 1.5, "lat": 1.5, "height": 1250, "value": 307}
    analyse(tmp_path, recipe("ICON restarts"), {"observes": "theta_v"}, rows=rows)
    stepped = [f"{name}.{level}" for name in ("theta_v", "rho", "vn", "w")]
    assert_moved(tmp_path, " ".join([*stepped, "exner_pr"]))
    rows = {"lon": 1.5, "lat": 1.5, "height": 500, "value": 0}
    report = analyse(tmp_path, recipe("ICON restarts"), {"observes": "air_temperature"}, rows=rows)
    assert report["hofx"] == pytest.approx([300 * 0.9 / 1.00608])


def clm(folder):
    """In each cell, a tenth of the area holds 10 and the rest 50. Snow has three layers."""
    columns = {
        "cols1d_lon": ("column", np.tile([10.0, 10, 11, 11], 2), EAST),
        "cols1d_lat": ("column", np.repeat([60.0, 61], 4), NORTH),
        "cols1d_wtxy": ("column", np.tile([0.1, 0.9], 4)),
        "COL_Z": ("column levmaxurbgrnd", np.tile([0.1, 0.5], (8, 1)), {"units": "m"}),
    }

    def member(k):
        water = np.tile([10.0, 50], 4) + ANOMALIES[k]
        layers = ("column levtot", water[:, None] * [0, 0, k > 2, 1, 1] + [0, 0, 0, 0, 4])
        return columns | {
            "H2OSNO": ("column", water, {"units": "mm"}),
            "T_GRND": ("column", water),
            "SNLSNO": ("column", np.full(8, -(k > 2), "i4")),
            "ZSNO": ("column levsno", np.zeros((8, 3))),
            **dict.fromkeys(["T_SOISNO", "H2OSOI_LIQ", "H2OSOI_ICE"], layers),
        }

    return members(folder, member, 5)


def test_the_columns_of_a_clm_cell_count_by_their_area(tmp_path):
    clm(tmp_path)
    rows = {"lon": 10.4, "lat": 60.4, "value": 46}
    report = analyse(tmp_path, {}, {"observes": "H2OSNO"}, rows=rows)
    assert report["hofx"] == pytest.approx([46])
    assert_moved(tmp_path, "H2OSNO", 0)
    assert ["Share the increment" in warning for warning in report["warnings"]] == [True]


def test_clm_soil_is_analysed_below_its_snow(tmp_path):
    paths = clm(tmp_path)
    rows = {"lon": 10.4, "lat": 60.4, "depth": 0.2, "value": 49}
    report = analyse(tmp_path, recipe("CLM"), {"observes": "T_SOISNO"}, rows=rows)
    assert report["hofx"] == pytest.approx([47]) and not report["warnings"]
    for name in ("T_SOISNO", "H2OSOI_LIQ"):
        assert not increments(tmp_path, name)[..., :3].any()
        np.testing.assert_allclose(increments(tmp_path, name).mean(axis=0)[:, 3:], 1)
    assert "T_SOISNO" in detect(paths, {"T_GRND": {"mask": "cols1d_wtxy"}}).fields


def test_a_geos_restart_needs_true_positions(tmp_path):
    lon, lat = np.radians(cube(3))
    write(
        tmp_path / "history.nc4",
        {
            "lons": ("nf Ydim Xdim", np.degrees(lon), EAST),
            "lats": ("nf Ydim Xdim", np.degrees(lat), NORTH),
        },
    )

    def member(k):
        pt = np.array([12.0, 10])[:, None, None] + np.sin(lat).reshape(18, 3) + ANOMALIES[k]
        pe = np.array([1e4, 5e4, 9e4])[:, None, None] + np.zeros((18, 3))
        return {
            "lon": ("lon", np.arange(1.0, 4), EAST),
            "lat": ("lat", np.arange(1.0, 19), NORTH),
            "lev": ("lev", [1.0, 2], {"units": "layer", "positive": "down"}),
            "PE": ("edge lat lon", pe, {"units": "Pa"}),
            **dict.fromkeys(["PT", "PKZ", "U", "V"], ("lev lat lon", pt)),
        }

    with pytest.raises(ConfigError, match=r"only count the cells.*forecast\.grid_file"):
        detect(members(tmp_path, member, 5), "PT")
    at, value = (4, 0, 1), 10 + np.sin(lat[4, 0, 1])
    rows = {"lon": np.degrees(lon[at]), "lat": np.degrees(lat[at]), "pressure (hPa)": 700}
    report = analyse(tmp_path, recipe("GEOS"), {"observes": "PT"}, rows=rows | {"value": value + 2})
    assert_moved(tmp_path, "PT PKZ U V")
    assert "along the edges" in needs(report)
    report = analyse(
        tmp_path, recipe("GEOS"), {"observes": "air_temperature"}, rows=rows | {"value": 0}
    )
    assert report["hofx"] == pytest.approx([value**2 + np.var(ANOMALIES)])
