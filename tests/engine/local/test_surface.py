"""Where observations lie for localisation: at the surface, over high ground, or everywhere."""

import numpy as np
import pytest
import xarray as xr

from tests.analysis.cases import Case, points
from tests.observations.operators.cases import SPREAD, analysed, on_map, statuses

IN_METRES = {"units": "m"}


def increments(case, forecast, name):
    return (case.analysis[name] - forecast[name]).mean("member").isel(lon=1, lat=1).values


def sea():
    levels = xr.DataArray([10.0] * 3, {"depth": [5.0, 100, 1000]})
    observations = points(lon=1, lat=1, alt=1.34e6, value=2.0)
    observations.alt.attrs = {"standard_name": "height_above_reference_ellipsoid", **IN_METRES}
    return on_map(temp=levels + SPREAD, ssh=SPREAD), observations


@pytest.mark.parametrize("radius", ["500 m", "1.5 levels"])
def test_an_altimeter_measures_the_surface_and_not_its_orbit(tmp_path, radius):
    (forecast, observations), local = sea(), {"localization": {"vertical": radius}}
    found = [
        increments(analysed(tmp_path, forecast, given, source, **local), forecast, "temp")
        for given, source in [
            (observations, {"observes": "ssh", "coordinates": {"z": 0}, "z_kind": "depth"}),
            (observations, {"observes": "ssh"}),
            (observations.drop_vars("alt"), {"operator": "1 * ssh"}),
        ]
    ]
    assert found[0][0] > found[0][1] > found[0][2] == 0
    np.testing.assert_allclose(found[1:], [found[0]] * 2, atol=1e-12)


def test_a_z_that_the_config_names_counts_and_an_unreached_variable_is_told(tmp_path):
    source = {"observes": "ssh", "coordinates": {"z": "alt"}}
    case = analysed(tmp_path, *sea(), source, localization={"vertical": "500 m"})
    assert "no observation reaches any cell of temp;" in case.warnings


def test_a_surface_report_of_dart_does_not_reach_the_stratosphere(tmp_path):
    levels = {"lev": ("lev", [1000.0, 500, 10], {"units": "hPa"})}
    forecast = on_map(t=xr.DataArray([280.0] * 3, levels) + SPREAD)
    members = [f"prior ensemble member {number}" for number in range(1, 6)]
    lines = [
        *["obs_sequence", "obs_type_definitions", 1, "1 LAND_SFC_TEMPERATURE"],
        *["num_copies: 6 num_qc: 1", "num_obs: 1 max_num_obs: 1", "observation", *members],
        *["Data QC", "first: 1 last: 1", "OBS 1", 282, *(280 + SPREAD.values), 0, "-1 -1 -1"],
        *["obdef", "loc3d", "0.017453 0.017453 10.0 -1", "kind", 1, "0 153000", 1.0],
    ]
    source = {"files": "obs_seq.final", "hofx": "prior"}
    case = Case(tmp_path, forecast, observations=[source], localization={"vertical": "200 hPa"})
    (tmp_path / "obs_seq.final").write_text("".join(f" {line}\n" for line in lines))
    case.analysis = case.run()
    np.testing.assert_allclose(increments(case, forecast, "t"), [1, 0, 0], atol=1e-9)


@pytest.mark.parametrize(("observes", "altitude"), [("ta", 1510.0), ("t2m", 8e5)])
def test_a_two_metre_field_lies_on_its_ground(tmp_path, observes, altitude):
    heights = ("altitude", 1500 + np.array([10.0, 200, 1500]), {"positive": "up", **IN_METRES})
    forecast = on_map(
        ta=xr.DataArray([280.0] * 3, {"altitude": heights}) + SPREAD, t2m=280 + SPREAD
    )
    forecast["height"] = (), 2.0, {"standard_name": "height", **IN_METRES}
    forecast["orog"] = ("lat", "lon"), np.full((4, 4), 1500.0), IN_METRES
    forecast.t2m.attrs["coordinates"] = "height"
    observations = points(lon=1, lat=1, altitude=altitude, value=282.0)
    observations.altitude.attrs = IN_METRES
    source = {"observes": observes, "error_std": 1}
    keys = {"localization": {"vertical": "1000 m"}, "forecast": {"variables": ["ta", "t2m"]}}
    case = analysed(tmp_path, forecast, observations, source, **keys)
    assert increments(case, forecast, "t2m") == pytest.approx(1, abs=0.001)
    assert increments(case, forecast, "ta")[[0, 2]] == pytest.approx([1, 0], abs=0.001)
    assert not case.warnings
    bare = analysed(tmp_path, forecast.drop_vars("orog"), observations, source, **keys)
    assert "those of t2m are misplaced" in bare.warnings


def test_a_station_far_from_the_models_ground_is_rejected(tmp_path):
    forecast = on_map(T2=285 + SPREAD, HGT=(500.0, IN_METRES))
    observations = points(lon=1.5, lat=1.5, elevation=[1300.0, 700, 150], value=[279.8, 285, 287])
    observations.elevation.attrs = IN_METRES
    source, only = {"observes": "T2", "qc": {"terrain": "300 m"}}, {"forecast": {"variables": "T2"}}
    case = analysed(tmp_path, forecast, observations, source, **only)
    assert statuses(case) == ["off_terrain", "assimilated", "off_terrain"]
    assert increments(case, forecast, "T2") == pytest.approx(0, abs=1e-12)
    unscreened = analysed(tmp_path / "all", forecast, observations, {"observes": "T2"}, **only)
    assert "2 stations lie more than 300 m" in unscreened.warnings
    assert "qc.terrain" in unscreened.warnings
    given = observations, source | {"error_std": 1}
    other = Case(tmp_path / "other", forecast.rename(HGT="land"), given, **only)
    assert "forecast.terrain" in other.fails(2)
    other.run("forecast.terrain=land")
    assert statuses(other) == statuses(case)


def test_a_global_source_needs_no_position(tmp_path):
    forecast = on_map(poro=20 + 2 * SPREAD, other=SPREAD)
    sources = [
        {"files": "total.csv", "hofx": "p", "updates": "poro"},
        {"files": "near.csv", "observes": "other", "updates": "other"},
    ]
    local = {"horizontal": "50 km", "max_observations": 5}
    case = Case(tmp_path, forecast, observations=sources, localization=local)
    (tmp_path / "total.csv").write_text("value,error_std,p1,p2,p3,p4,p5\n101,2,98,98,100,102,102\n")
    (tmp_path / "near.csv").write_text("lon,lat,value,error_std\n0,0,1,1\n")
    assert "horizontal: global" in " ".join(case.fails(2).split())
    analysis = case.run("observations.0.localization.horizontal=global").mean("member")
    np.testing.assert_allclose(analysis.poro, 20.5)
    assert np.count_nonzero(analysis.other) == 1
