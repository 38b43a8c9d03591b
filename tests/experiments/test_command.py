import json
import statistics

import pytest
from PIL import Image

from enkf_cli.output.publish import publishing
from tests.experiments.running import call, report, table, untimed, write_config

LOCAL = {"horizontal": 10}


def test_results_have_a_row_for_each_run_point_and_seed(tmp_path):
    runs = [{"filter": {"name": "enkf"}, "members": 30}, {"name": "=local", "localization": LOCAL}]
    sweep = {"inflation.posterior": [1.02, 1.06]}
    summary = report(tmp_path, runs=runs, sweep=sweep, seeds=[1, 2, 3], burn_in=5)
    rows = table(tmp_path / "out" / "results.csv")
    assert [(r["run"], r["filter"], r["members"], r["inflation.posterior"]) for r in rows[::3]] == [
        ("enkf", "enkf", "30", "1.02"),
        ("enkf", "enkf", "30", "1.06"),
        ("'=local", "letkf", "10", "1.02"),
        ("'=local", "letkf", "10", "1.06"),
    ]
    assert [row["seed"] for row in rows] == ["1", "2", "3"] * 4
    assert len({row["rmse"] for row in rows}) == 12
    assert summary == json.loads((tmp_path / "out" / "summary.json").read_text())

    first, rmse = table(tmp_path / "out" / "summary.csv")[0], [float(r["rmse"]) for r in rows[:3]]
    assert float(first["rmse"]) == statistics.median(rmse)
    assert float(first["rmse_std"]) == statistics.stdev(rmse)
    series = [float(row["rmse"]) for row in table(tmp_path / "out" / "series.csv")[:20]]
    assert statistics.fmean(series[5:]) == pytest.approx(rmse[0])
    assert not list((tmp_path / "out").glob("*.png"))


def test_a_run_changes_only_the_keys_that_it_names(tmp_path):
    base = {"localization": LOCAL, "inflation": {"prior": 1.1}}
    base["filter"] = {"name": "pi", "solver": "schur"}
    runs = [{"inflation": {"rtps": 0.5}, "filter": {"name": "enkf"}}, {"localization": None}]
    rows = report(tmp_path / "a", runs=runs, **base)["results"]
    spelled_out = [
        {
            "localization": LOCAL,
            "inflation": {"prior": 1.1, "rtps": 0.5},
            "filter": {"name": "enkf"},
        },
        {"inflation": {"prior": 1.1}, "filter": base["filter"]},
    ]
    assert untimed(rows) == untimed(report(tmp_path / "b", runs=spelled_out)["results"])
    assert [row["local_analyses"] for row in rows] == [800, 20]


def test_any_key_can_be_swept_also_from_the_command_line(tmp_path):
    sweep = {"cycles": [2, 3], "filter": [{"name": "pi"}], "localization.horizontal": [None, 5]}
    rows = report(tmp_path, "--set", "experiment.sweep.model.size=[8]", sweep=sweep)["results"]
    found = [(r["filter"], r["sweep.cycles"], r["observations"], r["local_analyses"]) for r in rows]
    assert (rows[0]["run"], rows[0]["sweep.filter"]) == ("run", "{name: pi}")
    assert found == [("pi", 2, 8, 2), ("pi", 2, 8, 16), ("pi", 3, 8, 3), ("pi", 3, 8, 24)]


def test_a_moving_network_keeps_a_truth_that_a_fixed_one_loses(tmp_path):
    keys = {"observations": {"spacing": 8, "error_std": 0.3}, "cycles": 300, "burn_in": 200}
    keys |= {"localization": LOCAL, "inflation": {"rtps": 0.7}, "members": 20}
    fixed, moving = report(tmp_path, sweep={"observations.moving": [False, True]}, **keys)[
        "results"
    ]
    assert fixed["observations"] == moving["observations"] == 5
    assert moving["rmse"] < 0.5 * fixed["rmse"]


def test_diverged_runs_are_marked_rows(tmp_path):
    runs = [
        {"name": "sound", "localization": LOCAL, "inflation": {"posterior": 1.04}},
        {"name": "too few", "members": 3},
        {"name": "blown up", "inflation": {"posterior": 1e4}},
        {"name": "unstable", "model": {"step": 0.5}},
        {"name": "too precise", "filter": {"name": "pi"}, "observations": {"error_std": 1e-12}},
    ]
    result = call(write_config(tmp_path, plots=True, runs=runs, cycles=300, burn_in=100))
    assert result.exit_code == 0 and "4 of 5 runs diverged" in result.stderr
    assert result.stdout.count("1 of 1") == 4
    rows = table(tmp_path / "out" / "results.csv")
    assert [row["status"] for row in rows] == ["ok"] + ["diverged"] * 4
    assert [bool(row["rmse"]) for row in rows] == [True, True, False, False, False]
    causes = ["lost the truth", "members ran away", "lower model.step", "too precise for pi"]
    assert all(cause in row["note"] for cause, row in zip(causes, rows[1:], strict=True))


@pytest.mark.parametrize(
    ("sweep", "drawn"),
    [
        ({"members": [5, 10, 100]}, True),
        ({"filter.name": ["pi", "ensrf"], "members": [5]}, True),
        ({"inflation.posterior": [1.0, 1e6], "localization.horizontal": [None, 5]}, True),
        ({"inflation.posterior": [1e8, 1e9], "members": [3, 4]}, True),
        ({"inflation.posterior": [1e8, 1e9]}, True),
        ({"members": [5, 6], "cycles": [2, 3], "model.size": [8, 9, 10]}, False),
    ],
)
def test_plots(tmp_path, sweep, drawn):
    report(tmp_path, plots=True, sweep=sweep, cycles=3, runs=[{"name": "$a_{"}])
    pictures = sorted((tmp_path / "out").glob("*.png"))
    assert [path.name for path in pictures] == ["series.png", "sweep.png"][: 1 + drawn]
    assert all(len(Image.open(path).getcolors()) > 10 for path in pictures)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"burn_in": 20}, "leaves none of the 20 cycles"),
        ({"seeds": [1, 1]}, "a seed is there twice"),
        ({"runs": [{"filtre": {}}]}, "did you mean filter?"),
        ({"runs": [{"name": "a"}, {"name": "a"}]}, "2 runs have the name a"),
        ({"sweep": {"inflation.posterier": [1]}}, "did you mean posterior?"),
        ({"sweep": {"members": [10, 1]}}, "must be at least 2"),
        ({"sweep": {"members": []}}, "needs a list of values"),
        ({"sweep": {"seeds": [1, 2]}}, "seeds is not a key of a run"),
        ({"sweep": {k: list(range(2, 400)) for k in ("members", "cycles")}}, "over the limit"),
        ({"model": {"name": "lorenz63", "size": 5}}, "model.size does not apply to lorenz63"),
        ({"model": {"name": "lorenz63"}, "localization": LOCAL}, "lorenz63 has no distances"),
        ({"model": {"name": "tracer", "size": 10**5}}, "lower members or model.size"),
        ({"localization": {"horizontal": "5 km"}}, "as a bare number"),
        ({"localization": {"vertical": 2}}, "lorenz96 has one level"),
        ({"observations": {"count": 41}}, "the model has 40 cells"),
        ({"observations": {"count": 4, "spacing": 2}}, "keep one"),
    ],
)
def test_mistakes_stop_before_any_work(tmp_path, keys, message):
    result = call(write_config(tmp_path, **keys))
    assert result.exit_code == 2 and message in result.stderr
    assert not (tmp_path / "out").exists()


def test_quiet_prints_nothing(tmp_path):
    result = call(write_config(tmp_path), "-q")
    assert (result.exit_code, result.output) == (0, "")


def test_an_analysis_in_the_directory_is_not_replaced(tmp_path):
    with publishing(tmp_path / "out", [], []) as staging:
        (staging / "report.json").write_text("{}")
    result = call(write_config(tmp_path))
    assert result.exit_code == 2 and "another enkf command" in result.stderr
    assert (tmp_path / "out" / "report.json").exists()
