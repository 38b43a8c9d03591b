"""Synthetic files with the names, dimensions and units that the ocean models write."""

import numpy as np
import pytest

from tests.forecast.synthetic import detect, gather, members, write
from tests.models.seas import EAST, NORTH, Run

LON, LAT = np.meshgrid(np.arange(8.0), np.arange(6.0))
NODES = {"lon": LON.ravel(), "lat": LAT.ravel()}
RHO = "eta_rho xi_rho"
ROMS = {"lon_rho": (RHO, LON, EAST), "lat_rho": (RHO, LAT, NORTH)}
GOOD, LAND, BELOW = "assimilated", "on_land", "below_bottom"


def point(value, **more):
    return {"lon": [2.5], "lat": [2.0], "value": [value], **more}


def test_fesom_holds_zeros_below_the_bottom(tmp_path):
    interfaces, z = np.where(NODES["lon"] < 3, 5, 4), [50.0, 500, 1500, 2500]
    grid = {name: ("nod2", NODES[name], units) for name, units in (("lon", EAST), ("lat", NORTH))}
    grid |= {"nlevels_nod2D": ("nod2", interfaces), "nz1": ("nz1", z, {"positive": "down"})}
    wet = np.arange(4)[:, None] < interfaces - 1
    rows = {"lon": [2.5, 4, 4], "lat": 2, "depth": [2500, 2000, 2500], "value": 2.5}
    source = {"observes": "temp", "error_std": 1}
    for dims in ("nz1 nod2", "nz_1 node"):  # output, and a restart

        def member(a, dims=dims):
            return {name: (dims, wet * (2 + a), {"units": "degC"}) for name in ("temp", "temp_M1")}

        run = Run(tmp_path / dims, member, source, rows, grid)
        assert (run.hofx[0], run.statuses) == (2, [GOOD, BELOW, BELOW])
        assert run.change("temp_M1") == pytest.approx(0.25 * wet)


def test_fvcom_layers_follow_the_floor(tmp_path):
    sigma = -np.array([0.125, 0.375, 0.625, 0.875])[:, None] + 0 * NODES["lon"]
    layers = {"standard_name": "ocean_sigma/general_coordinate", "positive": "up"}
    layers["formula_terms"] = "sigma: siglay eta: zeta depth: h"

    def member(a):
        return {
            "lon": ("node", NODES["lon"], EAST),
            "lat": ("node", NODES["lat"], NORTH),
            "siglay": ("siglay node", sigma, layers),
            "h": ("node", np.full(48, 40.0), {"units": "m"}),
            "zeta": ("node", np.zeros(48), {"units": "meters"}),
            "wet_nodes": ("node", (NODES["lon"] < 6 + a).astype("i4")),
            "temp": ("siglay node", 20 + 8 * sigma + a, {"coordinates": "siglay lat lon"}),
        }

    rows = {"lon": [2, 5], "lat": 2, "depth": 15, "value": 17.2}
    run = Run(tmp_path, member, {"observes": "temp", "error_std": 1}, rows)
    assert (run.hofx[0], run.statuses) == (pytest.approx(17), [GOOD, LAND])


def mom6(more):
    return {"lonh": ("lonh", LON[0], EAST), "lath": ("lath", LAT[:, 0], NORTH)} | more


def test_the_pseudo_depth_of_mom6_says_up_and_means_down(tmp_path):
    depth = np.array([5.0, 50, 200, 600])

    def member(a):
        temp = (20 - 0.02 * depth + 2 * a)[:, None, None] + 0 * LON
        axis = "Layer", depth, {"units": "meter", "axis": "Z", "positive": "up"}
        return mom6({"Layer": axis, "Temp": ("Layer lath lonh", temp, {"units": "degC"})})

    rows = {"lon": 1.5, "lat": 1.5, "depth": [100, 300], "value": [20, 16]}
    run = Run(tmp_path, member, {"observes": "Temp", "error_std": 2}, rows)
    assert run.hofx == pytest.approx([18, 14])
    assert run.change("Temp") == pytest.approx(4 / 3)


@pytest.mark.parametrize(
    ("units", "per_metre"), [("m", 1), ("cm", 100), ("kg m-2", 1035), ("Pa", 1035 * 9.80665)]
)
def test_a_thickness_is_a_length_a_mass_or_a_pressure(tmp_path, units, per_metre):
    h = per_metre * np.array([10.0, 20, 40])[:, None, None] + 0 * LON
    held = {"h": ("Layer lath lonh", h, {"units": units}), "Temp": ("Layer lath lonh", h)}
    vertical = detect(members(tmp_path, mom6(held)), "Temp").fields["Temp"].vertical
    assert (vertical.kind, vertical.values[:, 0]) == ("depth", pytest.approx([5, 20, 50]))


def test_the_layers_of_mom6_bring_its_sea_level(tmp_path):
    def member(a):
        layers = np.stack([10 + a + 0 * LON, 20 + a + 0 * LON])
        surface = "lath lonh", layers.sum(axis=0) - 30
        return mom6({"h": ("Layer lath lonh", layers), "sfc": surface, "ave_ssh": surface})

    source = {"observes": "ave_ssh", "error_std": 2}
    run = Run(tmp_path, member, source, point(1), variables=["h"])
    assert run.values("sfc") == pytest.approx(run.values("h").sum(axis=1) - 30)
    assert run.change("sfc") == pytest.approx(0.5)
    assert "Analyse h too" in Run(tmp_path, member, source, point(1)).warnings


def test_the_grid_file_of_soca(tmp_path):
    wet = 1.0 * (LON < 5)
    held = {"lon": LON + 1, "lat": LAT, "lonu": LON + 1.5, "latu": LAT}
    held |= {"mask2d": wet, "mask2du": 1.0 * (LON < 4)}
    grid = {n: ("Time yaxis_1 xaxis_3", v[None], {"units": "none"}) for n, v in held.items()}

    def member(a):
        flow = {"lonq": ("lonq", LON[0] + 0.5, EAST), "u": ("lath lonq", 1 + a + 0 * LON)}
        return mom6({"ave_ssh": ("lath lonh", wet * (0.3 + 0.1 * a))} | flow)

    rows = {"lon": [5, 7], "lat": 2, "value": 0.5}
    source = {"observes": "ave_ssh", "error_std": 0.1}
    run = Run(tmp_path, member, source, rows, grid, variables=["ave_ssh", "u"])
    assert (run.hofx[0], run.statuses) == (pytest.approx(0.3), [GOOD, LAND])
    assert run.change("u") == pytest.approx(held["mask2du"])


def test_a_restart_of_mom5_names_no_units_and_no_depths(tmp_path):
    plane = "yt_ocean xt_ocean"
    grid = {"geolon_t": (plane, LON), "geolat_t": (plane, LAT), "kmt": (plane, 2.0 * (LON < 5))}
    grid["st_ocean"] = "st_ocean", [5.0, 15, 25], {"units": "meters", "positive": "down"}

    def member(a):
        temp = np.array([20.0, 10, 0])[:, None, None] + a + 0 * LON
        axis = "zaxis_1", [1.0, 2, 3], {"units": "none", "cartesian_axis": "Z"}
        return {"zaxis_1": axis, "temp": ("zaxis_1 yaxis_1 xaxis_1", temp, {"units": "none"})}

    rows = {"lon": [2, 2, 6], "lat": 2, "depth": [10, 25, 10], "value": 288}
    run = Run(tmp_path, member, {"observes": "temp", "error_std": 1, "units": "K"}, rows, grid)
    assert (run.hofx[0], run.statuses) == (pytest.approx(288.15), [GOOD, BELOW, LAND])


def nemo(more):
    return {"nav_lon": ("y x", LON, EAST), "nav_lat": ("y x", LAT, NORTH)} | more


def domain_cfg(bottom, top):
    held = {"glamt": LON, "gphit": LAT, "bottom_level": bottom, "top_level": top}
    return {name: ("time_counter y x", values[None]) for name, values in held.items()}


def test_the_domain_cfg_of_nemo_gives_coast_floor_and_ice_shelf(tmp_path):
    bottom, top = np.where(LON < 5, 3, 0), np.where(LAT > 3, 2, 1) * (LON < 5)
    level = np.arange(1, 5)[:, None, None]
    wet = (level <= bottom) & (level >= top)

    def member(a):
        axis = "deptht", [5.0, 15, 25, 35], {"units": "m", "positive": "down"}
        toce = "deptht y x", wet * (2 + a), {"coordinates": "nav_lat nav_lon"}
        return nemo({"deptht": axis, "toce": toce})

    rows = {"lon": [4.5, 6, 2, 2], "lat": [2, 2, 2, 5], "depth": [5, 5, 35, 5], "value": 2}
    source = {"observes": "toce", "error_std": 1}
    run = Run(tmp_path, member, source, rows, domain_cfg(bottom, top))
    assert (run.hofx[0], run.statuses) == (2, [GOOD, LAND, BELOW, "above_top"])


def test_both_levels_of_nemo_s_leapfrog_get_the_analysis(tmp_path):
    def member(a):
        now = np.full((3, *LON.shape), 15 + a)
        held = {"tn": now, "tb": now - 0.001, "sn": now + 20}
        return nemo({name: ("nav_lev y x", values) for name, values in held.items()})

    grid = domain_cfg(np.full(LON.shape, 3), np.ones(LON.shape))
    grid["e3w_0"] = "nav_lev y x", np.array([2.0, 9, 20])[:, None, None] + 0 * LON
    source, rows = {"observes": "tn", "error_std": 1}, point(17, depth=[29])
    run = Run(tmp_path, member, source, rows, grid, variables=["tn"])
    assert run.change("tn") == pytest.approx(1)
    assert run.values("tb") == pytest.approx(run.values("tn") - 0.001)
    assert not run.change("sn").any()
    ensemble = detect(sorted(tmp_path.glob("mem*")), "tn", grid_file=str(tmp_path / "grid.nc"))
    assert ensemble.fields["tn"].vertical.values[:, 0] == pytest.approx([1, 10, 30])


def test_a_restart_of_pop_holds_salt_as_a_mass_fraction(tmp_path):
    plane = "nlat nlon"
    grid = {"TLONG": (plane, LON, EAST), "TLAT": (plane, LAT, NORTH)}
    grid["KMT"] = plane, np.full(LON.shape, 2)
    grid["z_t"] = "z_t", [500.0, 1500], {"units": "centimeters", "positive": "down"}

    def member(a):
        salt = "k j i", np.full((2, *LON.shape), 0.035 + 1e-4 * a), {"units": "msu (g/g)"}
        return {"SALT_CUR": salt, "SALT_OLD": salt}

    for units in ("g/kg", "psu"):
        source = {"observes": "SALT_CUR", "units": units, "error_std": 0.1}
        run = Run(tmp_path, member, source, point(35.2, depth=[10]), grid)
        assert run.hofx == pytest.approx([35])
        assert run.change("SALT_OLD") == pytest.approx(1e-4)


def test_roms_counts_julian_days_through_gregorian_dates(tmp_path):
    time = {"units": "seconds since 1968-05-23 00:00:00 GMT", "calendar": "proleptic_julian"}
    seconds = (np.datetime64("2100-03-01") - np.datetime64("1968-05-23")) / np.timedelta64(1, "s")
    held = {"ocean_time": ("ocean_time", [seconds], time), "zeta": (f"ocean_time {RHO}", LON[None])}
    ensemble = detect(members(tmp_path, ROMS | held), "zeta", "2100-03-01T00:00")
    assert ensemble.calendar == "standard"


@pytest.mark.parametrize(("kstp", "value"), [(None, 0.1), (2, 1.1)])
def test_a_perfect_restart_of_roms(tmp_path, kstp, value):
    def member(a):
        zeta = np.arange(3.0)[None, :, None, None] + 0.1 * a + 0 * LON
        index = {"kstp": ("ocean_time", [kstp])} if kstp else {}
        return ROMS | {"zeta": (f"ocean_time three {RHO}", zeta)} | index

    run = Run(tmp_path, member, {"observes": "zeta", "error_std": 0.1}, point(value))
    assert run.change("zeta") == pytest.approx(0.05)


def test_a_cell_of_roms_that_is_dry_in_one_member_or_at_one_time(tmp_path):
    def member(a):
        dry = np.stack([(2 if a > 0 else 3) < LON, LON > 0])
        return ROMS | {
            "ocean_time": ("ocean_time", [0.0, 1], {"units": "hours since 2020-01-01"}),
            "mask_rho": (RHO, 1.0 * (LAT < 5)),
            "wetdry_mask_rho": (f"ocean_time {RHO}", 1.0 * ~dry),
            "zeta": (f"ocean_time {RHO}", np.where(dry, 3.1, a)),
        }

    times = ["2020-01-01T00:00"] * 2 + ["2020-01-01T01:00"] * 2
    rows = {"lon": [2.2, 3, 0, 1], "lat": 1.5, "time": times, "value": 1}
    source, time = {"observes": "zeta", "error_std": 1}, {"time": times[0]}
    for mask in (None, "mask_rho", "wetdry_mask_rho"):
        run = Run(tmp_path, member, source, rows, more=time, mask=mask)
        assert run.statuses == [GOOD, LAND, GOOD, "missing_hofx"]
        assert run.hofx[[0, 2]] == pytest.approx(0)
        assert run.change("zeta")[0] == pytest.approx(2 / 3 * (LON < 3) * (LAT < 5))
        assert "missing in some" not in run.warnings


def test_croco_names_its_stretching_in_its_own_way(tmp_path):
    sigma = np.array([-0.75, -0.25])
    history = ROMS | {"s_rho": ("s_rho", sigma), "Cs_rho": ("s_rho", sigma), "hc": ("", 10.0)}
    history |= {"h": (RHO, 100 + 0 * LON), "Vtransform": ("", 2.0)}
    paths = members(tmp_path, {"temp": (f"s_rho {RHO}", np.ones((2, *LON.shape)))})
    ensemble = detect(paths, "temp", grid_file=str(write(tmp_path / "his.nc", history)))
    assert ensemble.profile.name == "croco"
    assert ensemble.fields["temp"].vertical.values[:, 0] == pytest.approx([75, 25])


def test_the_layers_of_hycom(tmp_path):
    dims, h = "MT Layer Latitude Longitude", np.array([10.0, 30])[None, :, None, None] + 0 * LON
    held = {"Longitude": ("Longitude", LON[0], EAST), "Latitude": ("Latitude", LAT[:, 0], NORTH)}
    held["Layer"] = "Layer", [1, 2], {"units": "layer", "positive": "down", "axis": "Z"}
    held |= {"layer_thickness": (dims, h, {"units": "m"}), "t": (dims, h)}
    vertical = detect(members(tmp_path, held)).fields["t"].vertical
    assert vertical.values[:, 0] == pytest.approx([5, 25])


def test_a_restart_of_mpas_ocean(tmp_path):
    cells = "Time nCells nVertLevels"
    thickness = np.array([[[10.0, 20, 30], [10, 20, 0], [10, 20, 30]]])
    held = {
        "lonCell": ("nCells", [0.0, 0.1, 0.0]),
        "latCell": ("nCells", [0.0, 0.0, 0.1]),
        "lonEdge": ("nEdges", [0.05, 0.05, 0.0, -0.05]),
        "latEdge": ("nEdges", [0.0, 0.05, 0.05, 0.0]),
        "cellsOnEdge": ("nEdges TWO", [[1, 2], [2, 3], [3, 1], [1, 0]]),
        "maxLevelCell": ("nCells", [3, 2, 3]),
        "landIceDraft": ("Time nCells", [[0.0, 0, -100]], {"units": "m"}),
        "layerThickness": (cells, thickness, {"units": "m"}),
        "temperature": (cells, thickness),
        "normalVelocity": ("Time nEdges nVertLevels", np.ones((1, 4, 3))),
        "normalBarotropicVelocity": ("Time nEdges", np.ones((1, 4))),
    }
    ensemble = detect(members(tmp_path, held), ["temperature", "normalVelocity"])
    depths = ensemble.fields["temperature"].vertical.values
    assert depths[:, [0, 2]].T.tolist() == [[5, 20, 45], [105, 120, 145]]
    assert np.isfinite(gather(ensemble, "normalVelocity")[0]).sum(axis=0).tolist() == [2, 2, 3, 0]
    assert ensemble.fields["normalBarotropicVelocity"].analysed


def salty(a, dims=RHO, grid=ROMS):
    return grid | {"salt": (dims, 35 + 0.2 * a + 0 * LON)}


def test_the_profile_knows_the_units_that_roms_leaves_out(tmp_path):
    source = {"observes": "salt", "units": "kg/kg", "error_std": 0.0002}
    run = Run(tmp_path, salty, source, point(0.0352))
    assert run.values("salt").mean() == pytest.approx(35.1)
    assert ".units" not in run.warnings
    for units in ("1", "salinity units"):  # What was compared as it stands still is.
        run = Run(tmp_path, salty, source | {"units": units, "error_std": 0.2}, point(35.2))
        assert run.values("salt").mean() == pytest.approx(35.1)


def test_units_against_none_are_settled_by_a_key(tmp_path):
    def member(a):
        return salty(a, "y x", {"lon": ("y x", LON, EAST), "lat": ("y x", LAT, NORTH)})

    source = {"observes": "salt", "units": "kg/kg", "error_std": 0.0002}
    assert "forecast.variables.salt.units" in Run(tmp_path, member, source, point(0.0352)).warnings
    run = Run(tmp_path, member, source, point(0.0352), variables={"salt": {"units": "g/kg"}})
    assert run.values("salt").mean() == pytest.approx(35.1)
    assert ".units" not in run.warnings


def test_the_key_overrules_the_units_of_members_and_truth(tmp_path):
    def member(a):
        return ROMS | {"temp": (RHO, 15 + a + 0 * LON, {"units": "K"})}

    truth = {"verification": {"truth": write(tmp_path / "truth.nc", member(1)).name}}
    source, own = {"observes": "temp", "units": "degC", "error_std": 1}, {"units": "degC"}
    run = Run(tmp_path, member, source, point(16), more=truth, variables={"temp": own})
    assert run.change("temp") == pytest.approx(0.5)


def test_no_layer_of_mom6_gets_a_negative_thickness(tmp_path):
    def member(a):
        return mom6(
            {
                "h": ("Layer lath lonh", np.stack([1 + a + 0 * LON, 20 + 0 * LON])),
                "sst": ("lath lonh", a + 0 * LON),
            }
        )

    source = {"observes": "sst", "error_std": 1}
    for options, least in (({}, 0), ({"min": 0.001}, 0.001)):
        run = Run(tmp_path, member, source, point(-2), variables={"h": options})
        assert run.values("h").min() == least


@pytest.mark.parametrize(("units", "current"), [("time level", 1), ("days since 2000-01-01", None)])
def test_two_records_of_mom5_are_time_levels_unless_dated(tmp_path, units, current):
    held = {"geolon_t": ("y x", LON), "geolat_t": ("y x", LAT)}
    held["Time"] = "Time", [1.0, 2], {"units": units, "cartesian_axis": "T"}
    held["eta_t"] = "Time y x", np.stack([LON, LAT])
    ensemble = detect(members(tmp_path, held), "eta_t", "2000-01-02")
    assert ensemble.fields["eta_t"].stored.current == current
