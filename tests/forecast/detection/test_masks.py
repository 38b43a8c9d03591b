"""Masks of staggered points against the models' own rules, and land that no mask marks."""

import numpy as np
import pytest

from enkf_cli.forecast.files.zeros import warn_of_zeros
from tests.forecast.synthetic import detect, gather, members, noise
from tests.models.seas import EAST, NORTH

LON, LAT = np.meshgrid(np.arange(8.0), np.arange(6.0))
WET = noise(6, 8) > -0.8
PLAIN = {"lon": ("y x", LON, EAST), "lat": ("y x", LAT, NORTH)}


def wet_of(folder, held, name, dims="y x", shape=(6, 8)):
    paths = members(folder, held | {name: (dims, np.ones(shape))})
    return np.isfinite(gather(detect(paths, name), name)[0]).reshape(shape)


def beside(wet, east=0, north=0, closed=False):
    """Wet where the cell and those up to so far to the east and north are."""
    result = wet.copy()
    for j, i in np.ndindex(wet.shape):
        for up, right in np.ndindex(north + 1, east + 1):
            column = (i + right) % 8 if closed else min(i + right, 7)
            result[j, i] &= wet[min(j + up, 5), column]
    return result


@pytest.mark.parametrize(
    ("name", "east", "north"),
    [("temp", 0, 0), ("salt", 0, 0), ("u", 1, 0), ("v", 0, 1), ("un", 1, 0)],
)
@pytest.mark.parametrize("mask", ["tmask", "bottom_level"])
def test_nemo_with_the_mask_of_its_tracers_alone(tmp_path, name, east, north, mask):
    held = {"nav_lon": PLAIN["lon"], "nav_lat": PLAIN["lat"], mask: ("y x", WET.astype("i1"))}
    assert (wet_of(tmp_path, held, name) == beside(WET, east, north)).all()


@pytest.mark.parametrize(("name", "mask"), [("temp", 0), ("salt", 0), ("u", 1), ("v", 2)])
def test_common_names_beside_all_of_nemo_s_masks(tmp_path, name, mask):
    masks = noise(3, 6, 8) > -1
    held = {
        f"{kind}mask": ("y x", wet.astype("i1")) for kind, wet in zip("tuv", masks, strict=True)
    }
    assert (wet_of(tmp_path, PLAIN | held, name) == masks[mask]).all()


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    "names", ["ULONG ULAT KMT UVEL_CUR", "ULON ULAT tmask uvel", "geolon_c geolat_c kmt u"]
)
def test_the_corners_of_a_b_grid(tmp_path, names, closed):
    lon, lat, mask, name = names.split()
    held = {lon: ("y x", LON * (45 if closed else 1), EAST), lat: PLAIN["lat"]}
    held[mask] = "y x", WET.astype("i4")
    assert (wet_of(tmp_path, held, name) == beside(WET, 1, 1, closed)).all()


def test_roms_has_a_point_fewer(tmp_path):
    held = {"lon_u": ("eta_u xi_u", LON[:, 1:], EAST), "lat_u": ("eta_u xi_u", LAT[:, 1:], NORTH)}
    held["mask_rho"] = "eta_rho xi_rho", 1.0 * WET
    assert (wet_of(tmp_path, held, "u", "eta_u xi_u", (6, 7)) == WET[:, 1:] & WET[:, :-1]).all()


@pytest.mark.parametrize("symmetric", [0, 1])
def test_mom6_has_as_many_points_or_one_more(tmp_path, symmetric):
    held = {"lonq": ("lonq", np.arange(-symmetric, 8.0), EAST), "lath": ("lath", LAT[:, 0], NORTH)}
    held["wet"] = "lath lonh", 1.0 * WET
    expected = np.hstack([WET[:, :symmetric], beside(WET, east=1)])
    assert (wet_of(tmp_path, held, "u", "lath lonq", expected.shape) == expected).all()


def fading(seed):
    return np.maximum(4.01 - LON, 0) ** 2 * np.exp(0.1 * noise(6, 8, seed=seed))


def coast(level):
    return lambda seed: (LON < 5) * (level + noise(6, 8, seed=seed))


@pytest.mark.parametrize(
    ("name", "units", "values", "keys", "warns"),
    [
        ("t", "degC", coast(15), {}, True),
        ("so", "psu", coast(35), {"min": 0}, True),
        ("s", "", coast(35), {}, True),
        ("eta", "m", coast(0), {}, True),
        ("flow", "cm/s", coast(0), {}, True),
        ("t", "degC", coast(15), {"mask": False}, False),
        ("t", "degC", coast(15), {"mask": "t"}, False),
        ("t", "degC", lambda seed: 15 + noise(6, 8, seed=seed), {}, False),
        ("rain", "", coast(35), {}, False),
        ("snow_depth", "m", coast(5), {}, False),
        ("ice_temperature", "degC", coast(-9), {}, False),
        ("q", "kg/kg", coast(9), {}, False),
        ("tp", "m", fading, {}, False),
        ("c", "", fading, {}, False),
        ("c", "", coast(35), {"min": 0}, False),
        ("flow", "m/s", lambda seed: (4 + seed > LON) * noise(6, 8), {}, False),
    ],
)
def test_a_block_of_zeros(tmp_path, caplog, name, units, values, keys, warns):
    paths = members(tmp_path, lambda k: PLAIN | {name: ("y x", values(k), {"units": units})}, 3)
    warn_of_zeros(detect(paths, {name: keys}))
    assert (f"forecast.variables.{name}.mask" in caplog.text) == warns
