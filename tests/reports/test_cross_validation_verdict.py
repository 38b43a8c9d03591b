import numpy as np
import pytest

from enkf_cli.reports.history_page import write_history_page
from enkf_cli.scores.cross_validation import blocks, normal_crps, relative_change
from tests.analysis.cases import enkf
from tests.engine.validation.plane import Plane
from tests.reports.cases import Page


def verdict(case, *settings):
    case.run(*settings)
    return case.report["verdict"]["outcome"], case.report["verdict"]["basis"]


def test_the_strongest_evidence_is_the_basis(tmp_path):
    plane = Plane()
    case = plane.case(tmp_path, plane.stations(200), plane.stations(50))
    plane.truth.to_dataset(name="u").to_netcdf(tmp_path / "truth.nc")
    assert verdict(case) == ("improved", "cross_validation")
    assert 0 < case.report["verdict"]["uncertainty"] < -case.report["verdict"]["change"]
    entry, own = case.report["observations"]["s0"]["cross_validation"], case.observations
    own = own.isel(obs=slice(200))
    for key, mean in ("rmse", own.cross_validated_mean), ("forecast_rmse", own.forecast_mean):
        assert entry[key] == pytest.approx(float(np.sqrt(((own.value - mean) ** 2).mean())))
    withheld = "observations.1.assimilate=false"
    assert verdict(case, withheld) == ("improved", "withheld")
    assert verdict(case, withheld, "verification.truth=truth.nc") == ("improved", "truth")
    assert verdict(case, "cross_validation=false") == ("unverified", None)
    assert case.report["observations"]["s0"]["cross_validation"] is None
    assert verdict(case, "localization.horizontal=0.05")[1] is None


def test_fitting_noise_is_worse_and_wrong_units_stay_suspect(tmp_path):
    plane = Plane()
    noise = plane.stations(300, error=3, stated=0.3)
    case = plane.case(tmp_path / "noise", noise)
    assert verdict(case) == ("worse", "cross_validation")
    assert any("enkf tune" in hint["text"] for hint in case.report["hints"])
    data = plane.stations(300)
    case = plane.case(tmp_path / "units", data.assign(value=data.value + 273))
    assert verdict(case) == ("suspect", None)
    assert case.report["observations"]["s0"]["cross_validation"]["change"] < -0.1


def test_the_pages_say_which_source_harms(tmp_path):
    plane = Plane()
    biased = plane.stations(150)
    case = plane.case(tmp_path, plane.stations(150), biased.assign(value=biased.value + 2))
    assert verdict(case) == ("mixed", "cross_validation")
    by_source = case.report["observations"]["s0"]["cross_validation"]["by_source"]
    assert by_source["s1"]["change"] > by_source["s1"]["uncertainty"]
    hints = [(hint["code"], hint["subject"]) for hint in case.report["hints"]]
    assert ("harms_other_source", "s1") in hints
    assert enkf("report", case.out).exit_code == 0
    old = {"observations": {"s0": {"units": "", "assimilated": 1}}}
    write_history_page([old, case.report, case.report], case.out / "history.html", "job")
    for name in "report.html", "history.html":
        page = Page((case.out / name).read_bytes())
        assert "Which sources help the prediction of the others" in page.text
    assert "At unseen observations" in page.titles


def test_the_interval_holds_the_true_change_19_times_in_20():
    rng, held = np.random.default_rng(0), 0
    block = np.arange(320) // 10
    for _ in range(400):
        before, after = 1 + 0.2 * rng.normal(size=(2, 32))[:, block]
        change, uncertainty = relative_change(before, 0.8 * after, block)
        held += abs(change + 0.2) < uncertainty
    assert 368 <= held <= 392


def test_blocks_are_compact_and_keep_a_place_together():
    places = np.random.default_rng(0).uniform(size=(320, 3)) * [1, 1, 0]
    block = blocks(places.repeat(3, axis=0)).reshape(-1, 3)
    assert (block == block[:, :1]).all()
    assert np.bincount(block[:, 0]).tolist() == [10] * 32
    assert max(np.ptp(places[block[:, 0] == n], axis=0).max() for n in range(32)) < 0.5


def test_the_crps_is_its_integral():
    x = np.linspace(-12, 12, 200_001)
    cdf = np.cumsum(np.exp(-((x / 1.5) ** 2) / 2))
    integral = np.trapezoid((cdf / cdf[-1] - (x >= 0.9)) ** 2, x)
    assert normal_crps(np.array(0.9), np.array(1.5)) == pytest.approx(integral, abs=2e-4)
