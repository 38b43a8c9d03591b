"""Heights beside pressures, the ground, dry cells and dates, as each family's files give them."""

import numpy as np
import pytest
import yaml

from enkf_cli.support.errors import DataError
from tests.analysis.cases import enkf
from tests.forecast.synthetic import detect, members, write
from tests.models.restarts import ANOMALIES, EAST, NORTH, analyse, increments
from tests.models.seas import read
from tests.models.test_derived import AT, LAT, LON, NODES, hofx, layered


def wrf(k):
    """The air is 8 km high for each factor e of pressure, and the members' levels differ."""
    edges = layered([0.0, 1000, 2000, 3000, 4000]) * (1 + ANOMALIES[k] / 50)
    heights = (edges[:, 1:] + edges[:, :-1]) / 2
    pressure, flat = 1e5 * np.exp(-heights / 8000), "south_north west_east"
    theta = (290 + ANOMALIES[k]) * (1e5 / pressure) ** (2 / 7)
    mass, full = f"Time bottom_top {flat}", f"Time bottom_top_stag {flat}"
    return {
        "XLONG": (flat, LON, EAST),
        "XLAT": (flat, LAT, NORTH),
        "T": (mass, theta - 300, {"units": "K"}),
        "QVAPOR": (mass, heights + 100 * ANOMALIES[k]),
        "P": (mass, pressure - 8e4, {"units": "Pa"}),
        "PB": (mass, 8e4 + 0 * pressure, {"units": "Pa"}),
        "PH": (full, 9.81 * edges - 1e3, {"units": "m2 s-2"}),
        "PHB": (full, 1e3 + 0 * edges, {"units": "m2 s-2"}),
    }


@pytest.mark.parametrize("radius", ["150 hPa", "1400 m"])
@pytest.mark.parametrize("z", [None, ["PH", "PHB"]])
def test_a_sonde_by_pressure_and_a_profiler_by_height_in_one_run(tmp_path, z, radius):
    members(tmp_path, wrf, 5)
    rows = AT | {
        "pressure (Pa)": 1e5 * np.exp(-0.1),
        "altitude": 800,
        "value": 820,
        "error_std": 200,
    }
    sources = [
        {"name": f"{name}{n}", "observes": name, "coordinates": {"z": column}}
        | {"assimilate": name == "QVAPOR" and (n == 1) == ("hPa" in radius)}
        for name in ("QVAPOR", "air_temperature", "air_pressure")
        for n, column in enumerate(["pressure", "altitude"])
    ]
    forecast = {"variables": ["QVAPOR"], "coordinates": {"z": z}}
    analyse(tmp_path, forecast, *sources, rows=rows, localization={"vertical": radius})
    expected = np.repeat([800, 290, 1e5 * np.exp(-0.1)], 2)
    assert read(tmp_path / "out/observations.nc", "forecast_mean") == pytest.approx(expected)
    moved = increments(tmp_path, "QVAPOR").mean(axis=0)[0, :, 0, 0]
    assert moved[0] > moved[1] > 0 and not moved[2:].any()


def test_an_expression_of_variables_with_no_units_warns(tmp_path):
    members(tmp_path, wrf, 5)
    source, rows = (
        {"operator": "QVAPOR + QVAPOR", "units": "g/kg"},
        AT | {"altitude": 800, "value": 1},
    )
    for options, count in ({}, 1), ({"units": "g/kg"}, 0):
        report = analyse(tmp_path, {"variables": {"QVAPOR": options}}, source, rows=rows)
        assert sum("forecast.variables.QVAPOR.units" in w for w in report["warnings"]) == count


def test_check_names_the_variable_that_nothing_reaches(tmp_path):
    def member(k):
        aloft = {"top": ("top", [2e4, 1e4], {"units": "Pa"})}
        return wrf(k) | aloft | {"O3": ("Time top south_north west_east", layered([k, k]))}

    members(tmp_path, member, 5)
    rows, reach = AT | {"altitude": 800, "value": 800}, {"vertical": "200 hPa"}
    forecast = {"variables": ["QVAPOR", "O3"]}
    report = analyse(tmp_path, forecast, {"observes": "QVAPOR"}, rows=rows, localization=reach)
    checked = yaml.safe_load(enkf("check", tmp_path / "config.yaml", "--json").stdout)
    for each in report, checked:
        assert sum("reaches any cell of O3;" in text for text in each["warnings"]) == 1


def test_fv3_by_height_above_the_ground(tmp_path):
    """The layers' middles are 1 and 4 km above the ground, at 750 and 250 hPa."""
    held = {"T": [260, 280], "sphum": [0.005, 0.005], "delp": [5e4, 5e4], "DZ": [-4000, -2000]}
    none, flat = {"units": "none"}, "yaxis_2 xaxis_1"
    state = {name: (f"Time zaxis_1 {flat}", layered(v), none) for name, v in held.items()}
    members(tmp_path, state | {"phis": (f"Time {flat}", 9806.65 + 0 * LON[None], none)}, 5)
    grid = {"grid_lont": ("grid_yt grid_xt", LON), "grid_latt": ("grid_yt grid_xt", LAT)}
    forecast = {"grid_file": write(tmp_path / "grid.nc", grid).name}
    names = "air_temperature", "water_vapor_partial_pressure_in_air"
    found = hofx(tmp_path, forecast, names, AT | {"height_agl": 2500})[1]
    vapour = (75e3 * 25e3) ** 0.5 * 0.005 / (0.622 + 0.378 * 0.005)
    assert found.ravel() == pytest.approx([270, vapour], rel=1e-3)


@pytest.mark.parametrize(
    ("model", "name", "value", "units"),
    [
        ("cam", "PHIS", 9806.65, "m2/s2"),
        ("geos", "PHIS", 9806.65, "m+2 s-2"),
        ("icon", "topography_c", 1000, "m"),
    ],
)
def test_the_ground_of_a_family(tmp_path, model, name, value, units):
    held = {"lon": ("lon", LON[0], EAST), "lat": ("lat", LAT[:, 0], NORTH), "t": ("lat lon", LON)}
    paths = members(tmp_path, held | {name: ("lat lon", value + 0 * LON, {"units": units})})
    assert detect(paths, model=model).fields["t"].ground() == pytest.approx(1000)


@pytest.mark.parametrize("options", ["SOLVE3D WET_DRY MASKING", "SOLVE3D"])
def test_croco_is_dry_where_it_is_shallow(tmp_path, options):
    floor, flat = np.where(LON > 11, -3.0, 5), "eta_rho xi_rho"

    def member(k):
        zeta = np.maximum(ANOMALIES[k] / 10, 0.2 - floor).astype("f4")
        grid = {"lon_rho": (flat, LON, EAST), "lat_rho": (flat, LAT, NORTH), "h": (flat, floor)}
        return grid | {"zeta": (f"time {flat}", zeta[None])}

    members(tmp_path, member, 5, attrs={"type": "CROCO restart file", "CPP-options": options})
    found = hofx(tmp_path, {}, ["zeta"], AT)[1]
    assert found.item() == pytest.approx(0 if "WET_DRY" in options else 0.96, abs=1e-2)


def test_the_dates_of_icon_and_clm_restarts(tmp_path):
    icon = {"clon": ("cells", NODES[0]), "clat": ("cells", NODES[1]), "t": ("cells", NODES[0])}
    paths = members(tmp_path, icon, attrs={"tc_startdate": "2021-07-14T06:00:00.000"})
    assert str(detect(paths).time).startswith("2021-07-14T06:00")
    clm = {"cols1d_lon": ("column", LON[0], EAST), "cols1d_lat": ("column", LAT[:, 0], NORTH)}
    clm |= {"t": ("column", LON[0]), "timemgr_rst_type": ("", np.int32(1))}
    clm["timemgr_rst_curr_ymd"] = "", np.int32(490301)

    def dated(*seconds):
        return members(tmp_path, lambda k: clm | {"timemgr_rst_curr_tod": ("", seconds[k])})

    ensemble = detect(dated(1800, 1800))
    assert (str(ensemble.time)[:16], ensemble.calendar) == ("0049-03-01T00:30", "noleap")
    with pytest.raises(DataError, match="at another time"):
        detect(dated(1800, 3600))
