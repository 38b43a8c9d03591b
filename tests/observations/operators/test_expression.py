"""Expressions against the same arithmetic on xarray's interpolation."""

import json
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from enkf_cli import assimilate
from enkf_cli.config.load import from_mapping
from enkf_cli.forecast.detection.ensemble import open_ensemble
from enkf_cli.observations.operators import sampling
from enkf_cli.observations.operators.catalogue import make_operator, subjects_of
from enkf_cli.observations.table import Table
from enkf_cli.setup.members import FileMembers
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.expressions import FUNCTIONS
from tests.analysis.cases import Case, described, enkf, interpolated, ocean, points, scattered
from tests.observations.operators.cases import SPREAD, analysed, hofx, on_map, statuses


def test_each_variable_is_interpolated_on_its_own_grid_for_each_member(tmp_path):
    forecast, observations = ocean(), scattered()
    east = ("east", np.arange(-15, 346, 30.0), {"units": "degrees_east"})
    staggered = np.random.default_rng(5).normal(size=(6, 7, 13))
    forecast = forecast.assign_coords(east=east).assign(u=(("member", "lat", "east"), staggered))
    text = "sqrt(temp**2 + u**2) - drag * max(ssh, 0) + where(obs.z > 50, 1, 0)"
    case = analysed(tmp_path, forecast, observations, {"operator": text})

    def expected(state):
        temp, ssh = (interpolated(state[name], observations) for name in ("temp", "ssh"))
        u = interpolated(state.u.rename(east="lon"), observations)
        deep = observations.depth.values[:, None] > 50
        return np.hypot(temp, u) - state.drag.values * np.maximum(ssh, 0) + deep

    np.testing.assert_allclose(hofx(case), expected(forecast), atol=1e-12)
    np.testing.assert_allclose(hofx(case, stage="analysis"), expected(case.analysis), atol=1e-12)


def test_interpolate_takes_the_cells_first(tmp_path):
    forecast, observations = ocean(), scattered()
    case = analysed(tmp_path, forecast, observations, {"operator": "interpolate(temp * ssh)"})
    expected = interpolated(forecast.temp * forecast.ssh, observations)
    np.testing.assert_allclose(hofx(case), expected, atol=1e-12)


def test_columns_are_integrated_down_to_their_own_floor(tmp_path):
    forecast, observations = ocean(), scattered().drop_vars("depth")
    forecast.temp[:, 2:, :, ::2] = np.nan
    operators = "integral(temp)", "integral(salt, 10, 40)", "sum(temp)"
    case = analysed(tmp_path, forecast, observations, *({"operator": text} for text in operators))
    whole, part = ([12.5, 22.5, 40, 50], [2.5, 22.5, 5, 0])  # between 0, 12.5, 35, 75 and 125 m
    for number, (name, sizes) in enumerate([("temp", whole), ("salt", part), ("temp", [1] * 4)]):
        total = (forecast[name] * xr.DataArray(sizes, dims="depth")).sum("depth")
        np.testing.assert_allclose(hofx(case, number), interpolated(total, observations))


def test_categories_are_summed_and_never_observed_one_by_one(tmp_path):
    area = xr.DataArray([0.5, 0.3, 0.2], dims="ncat") * (0.5 + 0.1 * SPREAD)
    forecast = on_map(area=(area, {"units": "1"}))
    observations = points(lon=1.5, lat=1.5, value=80.0)
    case = analysed(tmp_path, forecast, observations, {"operator": "sum(area)", "units": "%"})
    np.testing.assert_allclose(hofx(case)[0], [40, 40, 50, 60, 60])
    for source in {"observes": "area"}, {"operator": "2 * area"}:
        alone = Case(tmp_path / "alone", forecast, (observations, {"error_std": 1, **source}))
        assert "sum(area)" in alone.fails(2)


@pytest.mark.parametrize(
    ("operator", "units", "expected"),
    [
        ("sqrt(u**2 + v**2)", "cm/s", 500),
        ("hypot(u, convert(w, 'm/s'))", "m/s", 5),
        ("u * t / t", "km/h", 10.8),
        ("100 * u", "cm/s", 300),
        ("max(t, 5)", "K", 283.15),
        ("t + 273.15", "K", 283.15),
        ({"expression": "t - t / 2", "units": "K"}, "K", 5),
        ("u + w", "m/s", (2, "convert(w")),
        ("t - t", "K", (2, "operator.units")),
        ("u * v", "m/s", (3, "operator.units")),
    ],
)
def test_units_follow_the_variables_or_are_asked_for(tmp_path, operator, units, expected):
    stated = {"u": (3, "m s-1"), "v": (4, "m s-1"), "w": (400, "cm/s"), "t": (10, "degC")}
    forecast = on_map(**{name: (value, {"units": u}) for name, (value, u) in stated.items()})
    source = {"operator": operator, "units": units, "error_std": 1}
    case = Case(tmp_path, forecast, (points(lon=1, lat=1, value=1.0), source))
    if isinstance(expected, tuple):
        assert expected[1] in case.fails(expected[0])
    else:
        case.run()
        np.testing.assert_allclose(hofx(case), expected)


def test_what_is_not_finite_or_on_land_is_rejected(tmp_path):
    forecast = on_map(a=SPREAD + 2.0, b=1.0)
    forecast.a[:, :, 0], forecast.b[:, :, 3] = -1, np.nan
    observations = points(lon=[0.0, 1, 3, 9], lat=1, value=1.0)
    case = analysed(tmp_path, forecast, observations, {"operator": "log(a) * b"})
    assert statuses(case) == ["missing_hofx", "assimilated", "on_land", "outside_domain"]


def test_each_observation_has_its_own_time(tmp_path):
    times = np.array(["2020-01-01T00", "2020-01-01T06"], "datetime64[ns]")
    growing = xr.DataArray([1.0, 3], {"time": times}) * (2 + SPREAD)
    forecast = on_map(a=growing, fixed=10.0)
    observations = points(
        lon=1, lat=1, value=1.0, time=times[0] + np.arange(3) * np.diff(times) // 2
    )
    source = {"operator": "fixed + a**2"}
    case = analysed(tmp_path, forecast, observations, source, time="2020-01-01T06:00")
    np.testing.assert_allclose(hofx(case), 10 + np.outer([1, 5, 9], (2 + SPREAD) ** 2))


def test_batches_and_memory_change_no_bit(tmp_path, monkeypatch):
    source = {"operator": "integral(temp * salt) / 1000 + log(temp)"}
    case = analysed(tmp_path, ocean(), scattered(), source)
    before = case.observations
    monkeypatch.setattr(sampling, "BATCH_NUMBERS", 4000)
    assert case.run("compute.memory=20 kB", "compute.workers=2").equals(case.analysis)
    assert case.report["update"]["out_of_core"]
    assert case.observations.equals(before)


def test_the_variables_read_are_analysed_in_check_compare_and_the_api(tmp_path):
    forecast, observations, source = ocean(), scattered(), {"operator": "temp + ssh"}
    case = Case(tmp_path, forecast, (observations, source), forecast={"variables": None})
    analysis = case.run()
    assert list(case.report["variables"]) == ["temp", "ssh"]
    checked = json.loads(enkf("check", case.path, "--json").stdout)
    assert checked["observations"]["s0"]["assimilated"] == 40
    assert enkf("compare", case.path).exit_code == 0
    in_memory = assimilate(forecast, observations, {"observations": [source]})
    np.testing.assert_array_equal(in_memory.ensemble.temp, analysis.temp)
    for command in "check", "analyze":
        result = enkf(command, case.path, "--set", "observations.0.operator=temp + shh")
        assert result.exit_code == 2
        assert "did you mean ssh" in result.output


def _call(parts):
    def of(name):
        counts = st.sampled_from(FUNCTIONS[name])
        arguments = counts.flatmap(lambda n: st.lists(parts, min_size=n, max_size=n))
        return arguments.map(lambda given: f"{name}({', '.join(given)})")

    signs = st.sampled_from(["+", "-", "*", "/", "**", "%", "<", ">="])
    joined = st.tuples(parts, signs, parts).map(lambda each: f"({' '.join(each)})")
    return joined | st.sampled_from(sorted(FUNCTIONS)).flatmap(of)


_ATOMS = ["temp", "temp", "salt", "ssh", "drag", "area", "obs.z", "obs.x", "0", "-2.5", "1e200"]
_SOUND = st.recursive(st.sampled_from([*_ATOMS, "'K'", "wind_speed"]), _call, max_leaves=6)
_PIECES = st.sampled_from(
    [*_ATOMS, *FUNCTIONS, *"()(),+-*/%<.'\"[]: \n#\\", "**", "lambda", "not "]
)
TEXTS = st.text(max_size=30) | st.lists(_PIECES, max_size=12).map("".join) | _SOUND | _SOUND


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    forecast = ocean(members=2)
    forecast["area"] = forecast.ssh * xr.DataArray([1.0, 2], dims="ncat")
    source = {"operator": "temp", "error_std": 1}
    return Case(tmp_path_factory.mktemp("texts"), described(forecast), (scattered(count=3), source))


@pytest.mark.slow
@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(text=TEXTS)
def test_random_text_gives_a_value_or_a_config_error(small, text):
    source = {"files": "none", "name": "s", "operator": text}
    place = np.array([10.0, 50])
    table = Table(place, place, "", place, place, place, "depth", "m")
    with suppress(ConfigError):
        config = from_mapping(small.config | {"observations": [source]}, small.folder).config
        files, source = sorted(small.folder.glob("mem*.nc")), config.observations[0]
        forecast = config.forecast.model_copy(update={"variables": None})
        ensemble = open_ensemble(forecast, None, files, subjects_of(source))
        h = make_operator(source, table, ensemble, FileMembers(ensemble))
        values = h(FileMembers(ensemble), h.status == 0, 0)
        assert values.shape == (2, 2)
        assert not np.isinf(values).any()


@pytest.mark.slow
@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(text=TEXTS)
def test_random_text_ends_the_command_with_0_or_2(small, text):
    config = small.config | {"observations": [small.config["observations"][0] | {"operator": text}]}
    small.path.write_text(json.dumps(config))
    assert small.invoke().exit_code in (0, 2)
