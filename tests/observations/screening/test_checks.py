import numpy as np
import pytest
from pydantic import ValidationError

from enkf_cli.config.observations import BoxConfig, SourceConfig
from enkf_cli.geometry.space import Space
from enkf_cli.observations.screening.boxes import boxes
from enkf_cli.observations.screening.checks import screen, screen_against_ensemble
from enkf_cli.observations.screening.superobs import merge
from enkf_cli.observations.table import Status, Table
from enkf_cli.support.errors import ConfigError
from tests.observations.sources import PLANE, SPHERE, same, source

NAN = np.nan


def table(value, error_std=1, x=0, y=0, z_units="", **others):
    columns = {"value": value, "error_std": error_std, "x": x, "y": y, **others}
    arrays = {name: np.broadcast_to(c, len(value)) * 1.0 for name, c in columns.items()}
    if "flagged" in arrays:
        arrays["flagged"] = arrays["flagged"] > 0
    return Table(units="K", z_units=z_units, **arrays)


def names(status):
    return [Status(code).name.lower() if code else "" for code in status]


def against(observations, forecast=None, space=SPHERE, inflation=1.0, **qc):
    forecast = np.zeros((len(observations), 2)) if forecast is None else np.array(forecast, float)
    config = source(qc=qc)
    status = screen(observations, config, None)
    return names(screen_against_ensemble(observations, config, status, forecast, space, inflation))


def test_the_first_failing_check_gives_the_status(caplog):
    observations = table(
        value=[NAN, 99, 99, 99, 99, 99, 40, 40],
        x=[NAN, NAN, 0, 0, 0, 0, 0, 0],
        error_std=[0, 0, 0, -1, 1, 1, 1, 1],
        time=[9, 9, 9, 9, 3601, 3600, 0, -60],
        flagged=[1, 1, 1, 1, 1, 1, 1, 0],
    )
    status = screen(observations, source(window=["-1min", "1h"], qc={"range": [-2, 40]}), 0.0)
    assert names(status) == [
        *("missing_value", "missing_position", "invalid_error", "invalid_error"),
        *("outside_window", "out_of_range", "flagged", ""),
    ]
    assert "2 rejected, as their error_std" in caplog.text


def test_a_window_needs_both_times():
    with pytest.raises(ConfigError, match="set time"):
        screen(table([1], time=0), source(window="1h"), None)
    with pytest.raises(ConfigError, match=r"coordinates\.time"):
        screen(table([1]), source(window="1h"), 0.0)
    assert len(screen(table([]), source(window="1h"), 0.0)) == 0


def test_warnings_of_distant_times_and_likely_fills(caplog):
    assert not screen(table([1, 2], time=[0, 86400]), source(), 0.0).any()
    assert not caplog.messages
    assert not screen(table([1, -9999], time=[NAN, 2 * 86400]), source(), 0.0).any()
    assert "1 lie more than a day" in caplog.text
    assert "1 have the value -9999" in caplog.text


def test_outliers_are_judged_by_the_inflated_spread():
    forecast = [[-2, 0, 2], [-2, 0, 2], [0, NAN, 0]]  # spread 2, inflated 4; with the error, 5
    observations = table([9.99, -10.01, 0], error_std=3)
    assert against(observations, forecast, inflation=2, outlier=2) == [
        "",
        "outlier",
        "missing_hofx",
    ]


def test_duplicates(caplog):
    observations = table(
        [1] * 5, x=[0, 0, 1, 0, 0], z=[NAN, NAN, NAN, 5, NAN], quantity=[0] * 4 + [1]
    )
    assert against(observations, duplicates="reject") == ["", "duplicate", "", "", ""]
    assert against(observations, duplicates="keep") == [""] * 5
    assert not caplog.messages
    assert against(observations) == [""] * 5
    assert "1 repeat an earlier one" in caplog.text


def test_thinning_keeps_the_most_precise_then_the_most_central():
    observations = table([1, 2, 3, 4, NAN], [1, 2, 1, 1, 0.1], x=[1, 5, 11, 14, 15])
    status = against(observations, space=PLANE, thinning={"horizontal": 10})
    assert status == ["", "thinned", "thinned", "", "missing_value"]


def test_boxes_in_depth_time_and_type():
    observations = table(
        [1, 2, 3, 4, 5],
        z=[1, 9, 11, 1, 1],
        z_units="m",
        time=[-60, 60, 0, 1900, 0],
        quantity=[0] * 4 + [1],
    )
    box = {"horizontal": "50 km", "vertical": "10 m", "time": "1h"}
    assert against(observations, thinning=box) == ["", "thinned", "", "", ""]


@pytest.mark.parametrize(
    ("space", "box", "message"),
    [
        (SPHERE, {"horizontal": 5}, "needs a unit"),
        (PLANE, {"horizontal": "5 km"}, "bare number"),
        (SPHERE, {"horizontal": "5 km", "vertical": "5 hPa"}, "in Pa, but .* in m"),
        (SPHERE, {"horizontal": "5 km", "time": "1h"}, "needs times"),
    ],
)
def test_boxes_that_do_not_fit(space, box, message):
    with pytest.raises(ConfigError, match=message):
        against(table([1], z=1, z_units="m"), space=space, thinning=box)


def test_boxes_on_the_sphere_are_near_equal_in_area():
    golden = np.arange(60_000)  # a Fibonacci lattice covers the sphere evenly
    lat = np.degrees(np.arcsin((golden + 0.5) / 30_000 - 1))
    observations = table(golden, x=golden * 137.50776405003785 % 360 - 180, y=lat)
    box, _ = boxes(observations, golden, BoxConfig(horizontal="1500 km"), SPHERE, "")
    shares = np.bincount(box) / len(golden) * 4 * np.pi * 6371**2 / 1500**2
    bands, side = np.delete(shares, box[[0, -1]]), np.pi * 6371 / 13 / 1500
    assert bands / side**2 == pytest.approx(1, abs=0.1)
    assert shares[box[[0, -1]]] / side**2 == pytest.approx(np.pi / 4, abs=0.02)


def test_a_place_has_one_box_whatever_its_longitude():
    observations = table([1, 2, 3, 4, 5, 6], x=[-5, 355, 0, 360, 10, 200], y=[0, 0, 9, 9, 90, 90])
    box, _ = boxes(observations, np.arange(6), BoxConfig(horizontal="50 km"), SPHERE, "")
    assert box[::2].tolist() == box[1::2].tolist()
    assert len(set(box)) == 3


def merged(observations, forecast, space=SPHERE, **settings):
    config = source(qc={"superobs": settings})
    return merge(observations, config, screen(observations, config, None), forecast, space)


@pytest.mark.parametrize("correlation", [0, 0.4, 1])
def test_superobservations_against_their_definition(correlation):
    rng = np.random.default_rng(1)
    value, error, x = rng.normal(size=40), rng.uniform(0.5, 2, 40), rng.uniform(0, 20, 40)
    value[3], forecast = NAN, rng.normal(size=(40, 4))
    observations = table(value, error, x)
    result = merged(observations, forecast, PLANE, horizontal=1, error_correlation=correlation)
    for cell in set(x[np.isfinite(value)] // 1):
        head, *rest = rows = np.flatnonzero((x // 1 == cell) & np.isfinite(value))
        weights = error[rows] ** -2 / np.sum(error[rows] ** -2)
        correlations = correlation + (1 - correlation) * np.eye(len(rows))
        covariance = np.outer(error[rows], error[rows]) * correlations
        same(result.table.value[head], weights @ value[rows])
        same(result.table.x[head], weights @ x[rows])
        same(result.table.error_std[head] ** 2, weights @ covariance @ weights)
        same(result.forecast[head], weights @ forecast[rows])
        assert names(result.status[rows]) == [""] + ["merged"] * len(rest)
        assert result.merged_into[rows].tolist() == [-1] + [head] * len(rest)
    assert result.status[3] == Status.MISSING_VALUE
    same(observations.value, value)


def test_the_centre_of_a_superobservation_across_a_seam():
    forecast = np.zeros((2, 2))
    result = merged(table([1, 2], x=[-1, 357]), forecast, horizontal="1000 km")
    same(result.table.x[0], -2)
    ring = Space(False, period=(40, 0))
    same(merged(table([1, 2], x=[1, 43]), forecast, ring, horizontal=5).table.x[0], 2)


def test_nothing_to_merge():
    observations, forecast = table([1, 2], x=[0, 90]), np.zeros((2, 2))
    assert merged(observations, forecast, horizontal="9 km").merged_into.tolist() == [-1, -1]
    assert merge(observations, source(), np.zeros(2, np.int8), forecast, SPHERE).merged_into is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"observes": None}, "set observes"),
        ({"files": []}, "files is empty"),
        ({"error_std": 0}, "above zero"),
        ({"error_std": True}, "number or a name"),
        ({"coordinates": {"z": True}}, "number or a name"),
        ({"qc": {"range": [2, 1]}}, "swap"),
        ({"qc": {"flag": "qc"}}, "set accept"),
        ({"time_format": "%H:%M"}, "lacks the year"),
        ({"time_zone": "Mars/Olympus"}, "not a time zone"),
    ],
)
def test_config_mistakes(keys, message):
    with pytest.raises(ValidationError, match=message):
        source(**keys)


def test_a_dumped_source_loads_again():
    config = source(
        coordinates={"z": 0, "time": False},
        units="K",
        qc={"flag": False, "superobs": {"horizontal": "5 km", "time": "1h"}},
    )
    assert config.coordinates.z is not False
    assert SourceConfig.model_validate_json(config.model_dump_json()) == config
