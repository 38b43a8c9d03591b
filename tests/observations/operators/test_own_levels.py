"""Each member is interpolated between its own levels."""

import numpy as np
import pytest
import xarray as xr

from enkf_cli.observations.operators import sampling
from tests.analysis.cases import described, points
from tests.observations.operators.cases import AXIS, SPREAD, analysed, hofx, on_map, statuses

SHIFT = xr.DataArray([-40.0, -20, 0, 20, 40], dims="member")


def layered():
    """MOM6's layout, with members that differ only in the depth of their thermocline."""
    layer = {"Layer": ("Layer", [1025, 1026.5, 1027.5], {"units": "kg m-3"})}
    h = xr.DataArray([100.0, 100, 800], layer) + SHIFT * xr.DataArray([1, 0, -1], dims="Layer")
    temp = xr.DataArray([20.0, 10, 4], layer)
    return on_map(Temp=(temp, {"units": "degC"}), h=(h, {"units": "m"})).rename(
        lon="lonh", lat="lath"
    )


def in_layers(state, depth):
    h, temp = (state[name].isel(lonh=1, lath=1).values for name in ("h", "Temp"))
    return [np.interp(depth, np.cumsum(a) - a / 2, b) for a, b in zip(h, temp, strict=True)]


def test_a_temperature_moves_the_thermocline(tmp_path):
    observations = points(lon=1.5, lat=1.5, depth=100.0, value=17.0)
    case = analysed(tmp_path, layered(), observations, {"observes": "Temp"})
    np.testing.assert_allclose(hofx(case)[0], [11.25, 13.33, 15, 16.36, 17.5], atol=0.005)
    assert case.analysis.h[:, 0].mean() == pytest.approx(128.18, abs=0.005)
    np.testing.assert_allclose(hofx(case, stage="analysis")[0], in_layers(case.analysis, 100))


def test_levels_that_are_not_analysed_are_read_from_the_files(tmp_path):
    forecast = layered()
    observations = points(lon=1.5, lat=1.5, depth=[100.0, 595, 700], value=17.0)
    sources = {"observes": "Temp"}, {"operator": "integral(Temp)"}
    case = analysed(tmp_path, forecast, observations, *sources, forecast={"variables": ["Temp"]})
    assert statuses(case)[:3] == ["assimilated", "assimilated", "below_bottom"]
    np.testing.assert_allclose(hofx(case)[:2], [in_layers(forecast, z) for z in (100, 595)])
    content = (forecast.Temp * forecast.h).sum("Layer")[:, 0, 0]
    np.testing.assert_allclose(hofx(case, 1)[0], content)


def test_staggered_levels_follow_each_members_surface_at_each_time(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    times = np.array(["2020-01-01T00", "2020-01-01T06"], "datetime64[ns]")
    terms = {
        "standard_name": "ocean_sigma_coordinate",
        "formula_terms": "sigma: s eta: zeta depth: h",
    }
    lon, lat = np.meshgrid(AXIS, AXIS)
    east, north = {"units": "degrees_east"}, {"units": "degrees_north"}
    rho, at_u, s = ("eta_rho", "xi_rho"), ("eta_u", "xi_u"), np.array([-0.9, -0.5, -0.1])
    zeta, u = rng.normal(size=(5, 2, 4, 4)), rng.normal(size=(5, 2, 3, 4, 3))
    forecast = xr.Dataset(
        {
            "zeta": (("member", "ocean_time", *rho), zeta, {"units": "m"}),
            "u": (("member", "ocean_time", "s", *at_u), u),
        },
        {
            "ocean_time": times,
            "s": ("s", s, terms),
            "h": (rho, 20 + lon, {"units": "m"}),
            "lon_rho": (rho, lon, east),
            "lat_rho": (rho, lat, north),
            "lon_u": (at_u, lon[:, 1:] - 0.5, east),
            "lat_u": (at_u, lat[:, 1:], north),
        },
    )
    i, j, record = rng.integers(3, size=20), rng.integers(4, size=20), rng.integers(2, size=20)
    depth = rng.uniform(5, 15, 20)
    observations = points(lon=i + 0.5, lat=j, depth=depth, time=times[record], value=0.0)
    monkeypatch.setattr(sampling, "BATCH_NUMBERS", 5000)
    source, only = {"observes": "u"}, {"variables": ["u"]}
    case = analysed(tmp_path, forecast, observations, source, time="2020-01-01", forecast=only)
    for row, member in np.ndindex(20, 5):
        eta = zeta[member, record[row], j[row], i[row] : i[row] + 2].mean()
        levels, column = eta + s * (20.5 + i[row] + eta), u[member, record[row], :, j[row], i[row]]
        assert hofx(case)[row, member] == pytest.approx(np.interp(-depth[row], levels, column))


@pytest.mark.parametrize(
    ("levels", "column", "z"),
    [
        ("altitude", "altitude", 1605),
        ("altitude", "height_above_ground", 105),
        ("height", "altitude", 1605),
        ("height", "height_above_ground", 105),
    ],
)
def test_heights_above_ground_are_not_heights_above_sea_level(tmp_path, levels, column, z):
    heights = np.array([10.0, 200, 1500]) + 1500 * (levels == "altitude")
    attributes = {"units": "m", "standard_name": levels, "positive": "up"}
    forecast = on_map(
        ta=xr.DataArray([280.0, 270, 260], {"z": ("z", heights, attributes)}) + SPREAD
    )
    ground = {"units": "m", "standard_name": "surface_altitude"}
    forecast["zs"] = (("lat", "lon"), 1000 + 500 * AXIS + np.zeros((4, 1)), ground)
    observations = points(lon=1.0, lat=1.0, value=275.0, **{column: float(z)})
    observations[column].attrs["units"] = "m"
    source, only = {"observes": "ta"}, {"forecast": {"variables": ["ta"]}}
    case = analysed(tmp_path, described(forecast), observations, source, **only)
    np.testing.assert_allclose(hofx(case)[0], 275 + SPREAD)
    assert not case.warnings
    bare = analysed(tmp_path / "bare", forecast.drop_vars("zs"), observations, source)
    assert ("forecast.terrain" in bare.warnings) == (levels[0] != column[0])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("form", ["layers", "heights", "interfaces"])
def test_members_far_from_the_mean_levels_are_found_as_by_a_plain_search(tmp_path, form, order):
    rng = np.random.default_rng(1)
    h = rng.lognormal(2, rng.choice([0.02, 1], size=(4, 4)), size=(5, 14, 4, 4))
    temp, centres = rng.normal(size=h.shape), np.cumsum(h, axis=1) - h / 2
    temp[:, 11:, :, 0] = np.nan
    dims, down = ("member", "Layer", "lat", "lon"), {"units": "m", "positive": "down"}
    keys, order = {"variables": ["Temp"], "model": "mom6"}, 1 if form == "layers" else order
    levels = {"h": (dims, h, {"units": "m"})}
    if form != "layers":
        edges = np.cumsum(np.insert(h, 0, 0, axis=1), axis=1)
        own = ("member", "edge", "lat", "lon") if form == "interfaces" else dims
        levels = {"z": (own, (centres if own == dims else edges)[:, ::order], down)}
        (tmp_path / "own.yaml").write_text("dimensions: {staggered: [[Layer, edge]]}")
        keys |= {"model": "own.yaml", "coordinates": {"z": "z"}}
    forecast = xr.Dataset({"Temp": (dims, temp[:, ::order]), **levels}, {"lon": AXIS, "lat": AXIS})
    i, j, depth = rng.integers(4, size=60), rng.integers(4, size=60), rng.uniform(0, 110, 60)
    observations = points(lon=i, lat=j, depth=depth, value=0.0)
    case = analysed(
        tmp_path, described(forecast), observations, {"observes": "Temp"}, forecast=keys
    )
    used = np.flatnonzero(case.observations.status == 0)
    assert len(used) > 45
    for row in used:
        wet = slice(11 if i[row] == 0 else None)
        columns = zip(centres[:, wet, j[row], i[row]], temp[:, wet, j[row], i[row]], strict=True)
        expected = [np.interp(depth[row], *column) for column in columns]
        np.testing.assert_allclose(hofx(case)[row], expected, atol=1e-9)
