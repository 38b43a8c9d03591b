import json

import numpy as np
import pytest

from enkf_cli.observations.table import Status
from enkf_cli.reports.summary import write_report
from enkf_cli.scores.truth import Sums
from enkf_cli.support.errors import RunError
from tests.reports import cases


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    forecast = cases.ensemble(tmp_path_factory.mktemp("ensemble"), [cases.field("temp", None)])
    return lambda *observed, **options: cases.report(forecast, observed, **options)


def truth(before, after, spread=None):
    errors = {"forecast": before, "analysis": after}
    return {"temp": {k: Sums(1, 0, e**2, (spread or e) ** 2, e, (1,)) for k, e in errors.items()}}


def test_counts_add_up_and_rejected_observations_are_not_scored(report):
    source = cases.source(count=50)
    source.status[:5], source.status[5:7] = Status.OUTSIDE_DOMAIN, Status.OUTLIER
    source.forecast[:5] = np.nan
    entry = report(source)["observations"]["sst"]
    assert (entry["read"], entry["assimilated"]) == (50, 43)
    assert entry["rejected"] == {"outside_domain": 5, "outlier": 2}
    for stage, members in (("forecast", source.forecast[7:]), ("analysis", source.analysis[7:])):
        d = source.table.value[7:] - members.mean(axis=1)
        spread = members.var(axis=1, ddof=1).mean() ** 0.5
        expected = {"bias": d.mean(), "rmse": (d**2).mean() ** 0.5, "spread": spread}
        assert entry[stage] == pytest.approx(expected)
        assert sum(entry["departure_histogram"][stage]) == 43


@pytest.mark.parametrize("prior", [1.0, 2.0])
def test_a_consistent_system_is_found_so(report, prior):
    source = cases.source(count=20_000, spread=1 / prior, prior=prior, members=99)
    made = report(source, inflation={"prior": prior})
    entry = made["observations"]["sst"]
    assert entry["consistency"]["ratio"] == pytest.approx(1, abs=0.03)
    assert entry["consistency"]["matching_inflation"] == pytest.approx(prior, rel=0.04)
    assert entry["desroziers"] == pytest.approx({"error_std": 0.5, "forecast_error": 1}, rel=0.05)
    assert entry["rank_histogram"] == pytest.approx([0.01] * 100, abs=0.004)
    assert sum(entry["spread_error"]["count"]) == 20_000
    assert made["hints"] == []


@pytest.mark.parametrize(
    "inflation",
    [
        {},
        {"posterior": 1.3},
        {"rtps": 0.6},
        {"prior": 1.2, "rtpp": 0.5, "rtps": 0.3, "posterior": 1.1},
    ],
)
def test_dfs_is_the_trace_of_the_gain_whatever_the_inflation(report, inflation):
    source = cases.source(count=30)
    source.forecast += 280
    mean = source.forecast.mean(axis=1, keepdims=True)
    source.prior_factor = inflation.get("prior", 1)
    y = source.prior_factor * (source.forecast - mean)
    covariance = y @ y.T / (cases.MEMBERS - 1)
    trace = np.trace(covariance @ np.linalg.inv(covariance + 0.25 * np.eye(30)))
    values, vectors = np.linalg.eigh(np.eye(cases.MEMBERS) + y.T @ y / 0.25 / (cases.MEMBERS - 1))
    d = y @ (vectors / np.sqrt(values)) @ vectors.T
    d += inflation.get("rtpp", 0) * (y - d)
    d *= 1 + inflation.get("rtps", 0) * (y.std(axis=1) / d.std(axis=1) - 1)[:, None]
    source.analysis = mean + inflation.get("posterior", 1) * d
    dfs = report(source, inflation=inflation)["observations"]["sst"]["dfs"]
    assert dfs["total"] == pytest.approx(trace, rel=1e-9)


def test_no_dfs_where_relaxation_hides_the_filter(report):
    assert report(cases.source(), inflation={"rtps": 1})["observations"]["sst"]["dfs"] is None


def test_departures_by_height(report):
    z = np.tile([5.0, 50.0, np.nan, 500.0], 25)
    source = cases.source(count=100, z=z, z_kind="depth", z_units="m")
    profile = report(source)["observations"]["sst"]["profile"]
    assert (profile["z"], profile["count"]) == ([5, 50, 500], [25] * 3)
    d = source.table.value - source.analysis.mean(axis=1)
    assert profile["analysis"]["bias"] == pytest.approx([d[i::4].mean() for i in (0, 1, 3)])
    many = report(cases.source(count=400, z=np.arange(400.0)))["observations"]["sst"]["profile"]
    assert many["count"] == [20] * 20


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"spread": 0.3}, "spread_too_small"),
        ({"spread": 3}, "spread_too_large"),
        ({"spread": 0}, "no_spread"),
        ({"bias": 2}, "bias"),
        ({"true_error": 2}, "error_std_mismatch"),
        ({"status": Status.OUTSIDE_DOMAIN}, "many_rejected"),
    ],
)
def test_faults_get_their_hint(report, options, code):
    source = cases.source(count=1000, **options)
    if code == "no_spread":
        source.forecast[:] = 1.0
    assert (code, "sst") in [(hint["code"], hint["subject"]) for hint in report(source)["hints"]]


def test_hints_on_the_method(report):
    made = report(cases.source(count=1000), localization={}, verification=truth(1, 2, spread=0.1))
    codes = [hint["code"] for hint in made["hints"]]
    assert codes == ["no_localization", "analysis_worse", "overconfident"]


def test_only_independent_evidence_makes_a_verdict(report):
    used, withheld = cases.source(), cases.source("buoys", status=Status.VERIFICATION_ONLY)
    idle = cases.source()
    idle.analysis = idle.forecast
    for outcome, made in {
        "unverified": report(used),
        "suspect": report(idle),
        "no_observations": report(withheld),
        "improved": report(used, withheld),
        "worse": report(used, verification=truth(1, 1.2)),
        "unchanged": report(used, verification=truth(1, 1.001)),
        "mixed": report(used, withheld, verification=truth(1, 1.2)),
    }.items():
        assert made["verdict"]["outcome"] == outcome
    entry = report(used, withheld)["observations"]["buoys"]
    assert (entry["rejected"], entry["scored"]) == ({"verification_only": 200}, 200)
    assert entry["dfs"] is entry["desroziers"] is None


@pytest.mark.filterwarnings("error")
def test_the_json_is_strict_whatever_the_numbers(report, tmp_path):
    huge, errorless = cases.source("huge"), cases.source("errorless", status=1)
    huge.table.value[:] = 1e200
    errorless.table.error_std[:] = np.nan
    sources = huge, errorless, cases.source("none", 0), cases.source("one", 1)
    made = report(*sources, verification={"temp": {"forecast": Sums(), "analysis": Sums()}})
    write_report(tmp_path / "report.json", made)
    assert json.loads((tmp_path / "report.json").read_text(), parse_constant=pytest.fail) == made
    assert made["observations"]["none"]["forecast"]["rmse"] is None
    with pytest.raises(RunError, match="writing failed"):
        write_report(tmp_path / "absent" / "report.json", made)


@pytest.mark.parametrize("count", [3, 200])
def test_a_close_fit_to_observations_in_the_wrong_units_is_no_success(report, count):
    used = cases.source(count=count, bias=-273.15)
    withheld = cases.source("buoys", bias=-273.15, status=Status.VERIFICATION_ONLY)
    for made in (report(used), report(used, withheld)):
        assert made["verdict"]["outcome"] == "suspect"
        assert (made["hints"][0]["code"], made["hints"][0]["subject"]) == ("bias", "sst")
