import numpy as np
import pytest
import xarray as xr

from enkf_cli.engine.validation.shared_errors import detect
from enkf_cli.geometry.space import Space
from tests.engine.validation.plane import Plane

PLANE, SPHERE = Space(False), Space(True)


def kind(x, y, space=PLANE, times=None):
    return detect(space, space.embed(np.ravel(x), np.ravel(y)), times, 10.0).kind


def test_stations_profiles_and_small_lattices_are_places():
    x, y = np.random.default_rng(0).uniform(0, 50, (2, 3000))
    assert kind(x, y) == kind(np.sort(x), y) == kind(x.repeat(5), y.repeat(5)) == "place"
    assert kind(*np.meshgrid(np.arange(20.0), np.arange(20.0))) == "place"
    assert kind(np.arange(2000.0), np.zeros(2000)) == "place"


def test_a_swath_is_left_out_in_patches():
    x, y = np.meshgrid(np.arange(40.0), np.arange(60.0))
    sharing = detect(PLANE, PLANE.embed((x + 0.1 * y).ravel(), y.ravel()), None, 10.0)
    assert sharing.kind == "patch"
    assert sharing.patch == pytest.approx(2.5, abs=0.1)


def test_tracks_in_the_order_of_the_file_or_of_time():
    turn = np.arange(0, 12 * np.pi, 0.004)
    lon = np.degrees(np.arctan2(0.4 * np.sin(turn), np.cos(turn)) - 0.078 * turn)
    lat = np.degrees(np.arcsin(0.917 * np.sin(turn)))
    assert kind(lon, lat, SPHERE) == kind(lon.repeat(3), lat.repeat(3), SPHERE) == "track"
    order = np.random.default_rng(0).permutation(len(turn))
    assert kind(lon[order], lat[order], SPHERE, turn[order]) == "track"


def test_a_real_altimeter_and_a_real_swath(shared_data):
    for name, expected in ("jason1_gdr.nc", "track"), ("amsr2_l2p.nc", "patch"):
        with xr.open_dataset(shared_data / "observations" / name, decode_times=False) as data:
            lon, lat = (data[axis].values.astype(float).ravel() for axis in ("lon", "lat"))
        placed = np.isfinite(lon + lat)
        assert kind(lon[placed], lat[placed], SPHERE) == expected


def test_errors_that_tracks_share_do_not_pass_as_skill(tmp_path):
    plane = Plane()
    plane.truth[:] = 0  # The forecast mean is right, so an analysis can only harm.
    case = plane.case(tmp_path, plane.tracks())
    case.run()
    assert case.report["observations"]["s0"]["cross_validation"]["left_out"] == "track"
    assert case.report["verdict"]["change"] > 0
    case.run("observations.0.leave_out=observation")
    assert case.report["verdict"]["outcome"] == "improved"
