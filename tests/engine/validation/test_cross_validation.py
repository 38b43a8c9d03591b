"""Cross-validated means against whole runs that lack the observations."""

import numpy as np
import pytest
import xarray as xr

from enkf_cli.engine.validation.prediction import _solved
from tests.analysis.cases import DEPTH, LAT, LON, Case, ocean, points, scattered

RADIUS = {"horizontal": "7000 km"}


def at_grid_points(seed, count, around, depths=1):
    """`count` places, each with reports from so many levels."""
    rng = np.random.default_rng(seed)
    lon, lat = np.divmod(rng.choice(len(LON) * len(LAT), count, replace=False), len(LAT))
    level = np.concatenate([rng.choice(len(DEPTH), depths, replace=False) for _ in range(count)])
    return points(
        lon=LON[lon].repeat(depths),
        lat=LAT[lat].repeat(depths),
        depth=DEPTH[level],
        value=around + rng.normal(size=count * depths),
        error_std=rng.uniform(0.3, 1, count * depths),
    )


def without(case, sources, gone, row):
    """H of the analysis mean at a row, from a run in which the rows `gone` are missing."""
    first = 0
    for number, (dataset, _) in enumerate(sources):
        own = gone[first : first + dataset.sizes["obs"]]
        dataset.assign(value=dataset.value.where(~own)).to_netcdf(case.folder / f"obs{number}.nc")
        first += len(own)
    case.run("cross_validation=false")
    assert case.observations.cross_validated_mean.isnull().all()
    return float(case.observations.analysis_mean[row])


def same_place(observations, row):
    lon, lat = observations.lon.values, observations.lat.values
    return (lon == lon[row]) & (lat == lat[row])


STATED = {"variables": {"temp": {"std": 0.7, "length": "3000 km", "vertical": "60 m"}}}
SETTINGS = {
    "plain": ({}, {}),
    "global": ({"localization": {}}, {}),
    "vertical": ({"localization": RADIUS | {"vertical": "90 m"}, "inflation": {"prior": 1.3}}, {}),
    "nearest": ({"localization": RADIUS | {"vertical": "170 m", "max_observations": 3}}, {}),
    "updates": ({}, {"updates": ["salt"], "localization": {"horizontal": "5000 km"}}),
    "moderated": ({"inflation": {"adaptive": True}}, {"qc": {"moderate": 1}, "variance_factor": 2}),
    "static states": ({"static": {"files": "mem[1-4].nc", "weight": 0.4}}, {}),
    "stated": ({"static": STATED, "inflation": {"prior": 1.2}}, {}),
    "stated and global": ({"static": STATED, "localization": {}}, {}),
    "denkf": ({"filter": {"name": "denkf"}}, {}),
    "pi": ({"filter": {"name": "pi"}}, {}),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_the_mean_is_that_of_a_run_without_the_place(tmp_path, name):
    sections, own = SETTINGS[name]
    sources = [
        (at_grid_points(1, 25, 15), {"observes": "temp"}),
        (at_grid_points(2, 12, 35, depths=3), {"observes": "salt", **own}),
    ]
    case = Case(tmp_path, ocean(), *sources, **{"localization": RADIUS} | sections)
    case.run()
    whole = case.observations
    assert case.report["observations"]["s1"]["cross_validation"]["count"] == 36
    for row in 3, 30:
        expected = without(case, sources, same_place(whole, row), row)
        assert abs(expected - whole.forecast_mean[row]) > 1e-4
        assert float(whole.cross_validated_mean[row]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("leave_out", ["observation", "4000 km"])
def test_a_stated_group(tmp_path, leave_out):
    sources = [(at_grid_points(2, 30, 15, 2), {"observes": "temp", "leave_out": leave_out})]
    case = Case(tmp_path, ocean(), *sources, localization=RADIUS)
    case.run()
    whole = case.observations
    lon, lat = np.radians(whole.lon.values), np.radians(whole.lat.values)
    cosine = np.sin(lat) * np.sin(lat[0]) + np.cos(lat) * np.cos(lat[0]) * np.cos(lon - lon[0])
    gone = cosine > np.cos(4000 / 6371) if "km" in leave_out else np.arange(60) == 0
    expected = without(case, sources, gone, 0)
    assert float(whole.cross_validated_mean[0]) == pytest.approx(expected, abs=1e-8)


def test_very_precise_observations_lose_no_digits(tmp_path):
    data = at_grid_points(3, 30, 15)
    data["error_std"][::4] = 1e-6
    sources = [(data, {"observes": "temp"})]
    case = Case(tmp_path, ocean(), *sources, localization=RADIUS)
    case.run()
    whole = case.observations
    expected = without(case, sources, np.arange(30) == 1, 1)
    assert float(whole.cross_validated_mean[1]) == pytest.approx(expected, abs=1e-8)


def test_many_members_are_solved_among_the_observations():
    rng = np.random.default_rng(0)
    own, rows = rng.normal(size=(2, 300)), rng.normal(size=(5, 301))
    z, departures = rows[:, :-1], rows[:, -1]
    gain = np.linalg.solve(np.eye(5) + z @ z.T, z @ own[0])
    increment, variance = _solved(own, rows, np.array([0, 5, 5]))
    np.testing.assert_allclose(increment, [gain @ departures, 0])
    np.testing.assert_allclose(variance, (own**2).sum(axis=1) - [gain @ z @ own[0], 0])


def test_a_superobservation_is_left_out_whole(tmp_path):
    data = at_grid_points(4, 20, 15)
    data = xr.concat([data, data.assign(value=data.value + 0.3)], "obs")
    sources = [(data, {"observes": "temp", "qc": {"superobs": {"horizontal": "50 km"}}})]
    case = Case(tmp_path, ocean(), *sources, localization=RADIUS)
    case.run()
    whole = case.observations
    assert whole.cross_validated_mean.notnull().values.tolist() == [True] * 20 + [False] * 20
    expected = without(case, sources, np.arange(40) % 20 == 5, 5)
    assert float(whole.cross_validated_mean[5]) == pytest.approx(expected, abs=1e-8)


def test_the_sample_is_seeded_and_the_same_on_any_workers(tmp_path):
    case = Case(tmp_path, ocean(), (scattered(count=900), {"observes": "temp"}))

    def predicted(*settings):
        case.run("localization.horizontal=3000 km", *settings)
        return case.observations.cross_validated_mean.values

    one = predicted("compute.workers=1")
    assert np.isfinite(one).sum() == 500
    np.testing.assert_array_equal(one, predicted("compute.workers=3"))
    assert (np.isfinite(one) != np.isfinite(predicted("filter.seed=1"))).any()
    few = predicted("cross_validation.sample=7")
    np.testing.assert_array_equal(few[np.isfinite(few)], one[np.isfinite(few)])
    assert np.isfinite(few).sum() == 7


def test_a_serial_filter_says_what_is_estimated(tmp_path):
    case = Case(tmp_path, ocean(), (scattered(), {"observes": "temp"}), localization=RADIUS)
    case.run()
    own = case.observations.cross_validated_mean
    case.run("filter.name=ensrf")
    np.testing.assert_array_equal(case.observations.cross_validated_mean, own)
    assert case.report["observations"]["s0"]["cross_validation"]["mean_of"] == "letkf"
    assert "those of letkf" in case.report["verdict"]["text"]
