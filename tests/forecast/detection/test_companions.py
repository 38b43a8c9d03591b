"""Twins, time levels and restart needs, under the profile of a made-up model."""

import numpy as np
import pytest
import yaml

from enkf_cli.support.errors import ConfigError, DataError
from tests.analysis.cases import enkf
from tests.forecast.synthetic import DEPTH, LAT, LON, MAP, detect, members, noise, write
from tests.models.restarts import ANOMALIES, analyse, increments

PLANE = np.ones((3, 4))


def profile(folder, **state):
    (folder / "own.yaml").write_text(yaml.safe_dump({"state": state}))
    return str(folder / "own.yaml")


def leapfrog(folder):
    def member(k):
        now = ("lat lon", (10 + ANOMALIES[k]) * PLANE)
        return MAP | dict.fromkeys(["t_now", "t_old", "s_now", "s_old", "heat"], now)

    members(folder, member, 5)
    twins = [
        {"variables": ["*_now", "*_old"]},
        {"variables": "t_now", "brings": "heat", "bounds": False},
    ]
    return profile(folder, twins=twins)


def test_a_variable_brings_its_twins_with_their_rights_and_bounds(tmp_path):
    forecast = {"model": leapfrog(tmp_path), "variables": {"t_old": {"max": 11.5}, "s_now": {}}}
    report = analyse(tmp_path, forecast, {"observes": "t_now", "updates": ["t_old"]})
    assert "t_old brings t_now, heat" in report["log"]
    leaders = {name: facts["companion_of"] for name, facts in report["variables"].items()}
    assert leaders == {
        "t_old": None, "t_now": "t_old", "heat": "t_old", "s_now": None, "s_old": "s_now"
    }  # fmt: skip
    np.testing.assert_allclose(increments(tmp_path, "heat").mean(axis=0), 1)
    np.testing.assert_array_equal(increments(tmp_path, "t_now"), increments(tmp_path, "t_old"))
    assert report["variables"]["t_now"]["clipped"] == 24
    assert not increments(tmp_path, "s_old").any()


def test_what_is_brought_brings_nothing_back(tmp_path):
    model = leapfrog(tmp_path)
    assert list(detect(sorted(tmp_path.glob("mem*")), "heat", model=model).fields) == ["heat"]


@pytest.mark.parametrize(
    "keys", [{"companions": False}, {"variables": {"s_now": {"companions": False}}}]
)
def test_leaving_a_twin_behind_warns(tmp_path, keys):
    report = analyse(tmp_path, {"model": leapfrog(tmp_path), **keys}, {"observes": "s_now"})
    assert "s_now is analysed without s_old" in report["warnings"][0]
    assert not increments(tmp_path, "s_old").any()


def test_an_absent_name_stands_for_a_twin_but_not_for_what_it_brings(tmp_path):
    paths = members(tmp_path, MAP | {"t_old": ("lat lon", PLANE)})
    model = profile(tmp_path, twins=[{"variables": ["t_now", "t_old"]}])
    assert detect(paths, {"t_now": {"min": 0}}, model=model).fields["t_old"].bounds[0] == 0
    model = profile(tmp_path, twins=[{"variables": "t_now", "brings": "t_old"}])
    with pytest.raises(ConfigError, match="no variable t_now"):
        detect(paths, "t_now", model=model)


def test_a_companion_on_other_points_keeps_them(tmp_path):
    variables = {"lon_u": ("lon", np.add(LON[1], 5), LON[2]), "lat_u": LAT}
    variables |= {"t": ("lat lon", PLANE), "u": ("lat lon", PLANE, {"coordinates": "lon_u lat_u"})}
    fields = detect(members(tmp_path, MAP | variables), {"t": {"companions": "u"}}).fields
    assert (fields["t"].grid.x[0], fields["u"].grid.x[0]) == (0, 5)


def test_the_config_may_name_companions(tmp_path):
    leapfrog(tmp_path)
    paths = sorted(tmp_path.glob("mem*"))
    fields = detect(paths, {"t_now": {"companions": "t_old", "min": 3}}).fields
    assert fields["t_old"].bounds[0] == 3 and fields["t_old"].grid is fields["t_now"].grid
    with pytest.raises(ConfigError, match=r"t_now\.companions: no state variable t_ol .*t_old"):
        detect(paths, {"t_now": {"companions": "t_ol"}})


def levelled(folder, current=lambda k: 1):
    """The time levels are the last axis, and hold 100, 10 and 50."""

    def member(k):
        t = np.ones((2, 3, 4, 1)) * [100.0, 10, 50] + ANOMALIES[k]
        return MAP | {"depth": DEPTH, "t": ("depth lat lon slot", t), "tau": ("", current(k))}

    return members(folder, member, 5)


@pytest.mark.parametrize("by", ["record", "dimension", "axis", "default"])
def test_h_reads_the_current_level_and_all_are_analysed(tmp_path, by):
    levelled(tmp_path)
    rules = {
        "record": [],
        "dimension": [{"dimension": "slot", "current": "tau"}],
        "axis": [{"axis": -1, "size": 3, "current": "tau"}],
        "default": [{"dimension": "slot", "current": "absent", "first": 1, "default": 2}],
    }
    forecast = {"model": profile(tmp_path, time_levels=rules[by])}
    analyse(
        tmp_path, forecast | {"record": "tau"} if by == "record" else forecast, {"observes": "t"}
    )
    np.testing.assert_allclose(increments(tmp_path, "t").mean(axis=0), 1)


def test_time_levels_get_the_same_bits_out_of_core(tmp_path):
    members(
        tmp_path, lambda k: MAP | {"t": ("lat lon slot", noise(3, 4, 3, seed=k)), "tau": ("", 2)}, 5
    )
    found = []
    for compute in ({"workers": 1}, {"workers": 3, "memory": "1 kB"}):
        keys = {"compute": compute, "localization": {"horizontal": "3000 km"}}
        report = analyse(tmp_path, {"record": "tau"}, {"observes": "t"}, **keys)
        found.append(increments(tmp_path, "t").tobytes())
    assert report["update"]["out_of_core"] and found[0] == found[1] and any(found[0])


def test_without_companions_only_the_current_level_changes(tmp_path):
    levelled(tmp_path)
    analyse(tmp_path, {"record": "tau", "companions": False}, {"observes": "t"})
    changed = increments(tmp_path, "t").mean(axis=0)
    np.testing.assert_allclose(changed, np.broadcast_to([0, 1, 0], changed.shape))


@pytest.mark.parametrize("companions", [True, False])
@pytest.mark.parametrize(
    "truth",
    [
        {"t": ("depth lat lon slot", np.ones((2, 3, 4, 1)) * [0.0, 0, 12]), "tau": ("", 2)},
        {"t": ("depth lat lon slot", np.ones((2, 3, 4, 1)) * [0.0, 12, 0])},
        {"t": ("depth lat lon", np.full((2, 3, 4), 12.0))},
    ],
)
def test_the_truth_is_compared_at_the_current_level_of_each(tmp_path, truth, companions):
    levelled(tmp_path)
    write(tmp_path / "truth.nc", MAP | {"depth": DEPTH} | truth)
    forecast = {"record": "tau", "companions": companions}
    report = analyse(tmp_path, forecast, {"observes": "t"}, verification={"truth": "truth.nc"})
    scores = report["verification"]["t"]
    assert [scores[stage]["rmse"] for stage in ("forecast", "analysis")] == pytest.approx([2, 1])


def test_levels_come_from_the_current_level_of_their_terms(tmp_path):
    heights = np.array([[1.0, 2], [30, 40]])[:, :, None, None] * PLANE
    variables = MAP | {
        "t": ("two k lat lon", noise(2, 2, 3, 4), {"coordinates": "height"}),
        "height": ("two k lat lon", heights, {"units": "m"}),
        "tau": ("", 1),
    }
    field = detect(members(tmp_path, variables), record="tau").fields["t"]
    assert field.vertical.values[:, 0].tolist() == [30, 40]


def test_a_variable_may_name_one_of_several_dated_records(tmp_path):
    time = ("time", [0.0, 1, 2], {"units": "days since 2020-01-01"})
    variables = MAP | {"time": time, "t": ("time lat lon", noise(3, 3, 4)), "last": ("", 2)}
    ensemble = detect(members(tmp_path, variables), record="last")
    assert ensemble.fields["t"].stored.record == 2 and "2020-01-03" in str(ensemble.time)


@pytest.mark.parametrize(
    ("current", "record", "error", "message"),
    [
        (
            lambda k: k % 2,
            "tau",
            DataError,
            r"mem1\.nc: the current time level \(tau\) is 1, but 0",
        ),
        (lambda k: 3, "tau", DataError, "is 3, but those of t are 0 to 2"),
        (lambda k: 0.5, "tau", DataError, "tau must hold one whole number"),
        (lambda k: 1, "tao", ConfigError, "forecast.record: no tao .*did you mean tau"),
    ],
)
def test_a_current_level_that_cannot_be_is_refused(tmp_path, current, record, error, message):
    with pytest.raises(error, match=message):
        detect(levelled(tmp_path, current), record=record)


def test_restart_needs_are_said_by_init_check_and_the_report(tmp_path, monkeypatch):
    leapfrog(tmp_path)
    needs = [
        {"text": "Set euler = <true> for {variables}.", "variables": "t_*", "holds": "heat"},
        {"text": "Never.", "variables": "s_now"},
        {"text": "Never.", "unless": "t_now"},
        {"text": "Never.", "lacks": "heat"},
        {"text": "Never.", "when": {"scheme": "rk3"}},
    ]
    forecast = {"model": profile(tmp_path, restart=needs), "variables": "t_now"}
    report = analyse(tmp_path, forecast, {"observes": "t_now"}, output={"directory": "out"})
    said = "Set euler = <true> for t_now."
    assert report["restart_needs"] == [said] and said in report["log"]
    assert "Set euler = &lt;true&gt;" in (tmp_path / "out/report.html").read_text()
    monkeypatch.chdir(tmp_path)
    assert said in enkf("check", "config.yaml").stdout
    draft = enkf("init", "mem*.nc", "--set", "forecast.model=own.yaml").stdout
    assert "Set euler = <true> for t_now, t_old." in draft


def test_a_twin_takes_the_inflation_that_the_file_has_for_its_variable(tmp_path):
    forecast = {"model": leapfrog(tmp_path), "variables": ["s_now"]}
    last = {"s_now_priorinf_mean": ("lat lon", 3 * PLANE), "s_now_priorinf_sd": ("lat lon", PLANE)}
    write(tmp_path / "last.nc", MAP | last)
    inflation = {"adaptive": {"file": "last.nc", "damping": 1}}
    analyse(tmp_path, forecast, {"observes": "s_now"}, inflation=inflation)
    np.testing.assert_allclose(increments(tmp_path, "s_now").mean(axis=0), 1.5)
    np.testing.assert_array_equal(increments(tmp_path, "s_old"), increments(tmp_path, "s_now"))
