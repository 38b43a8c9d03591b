import pytest

from enkf_cli.reports.history_page import write_history_page
from enkf_cli.support.times import Stamp
from tests.reports import cases


def cycle(number):
    scores = {"forecast": {"rmse": 1.0 + 2 * (number % 2)}, "analysis": {"rmse": 0.5}}
    source = {"units": "K", "read": 9, "assimilated": 7, "consistency": None, **scores}
    return {
        "time": str(Stamp.from_seconds(86400.0 * number, "360_day")),
        "verification": {"temp": {"units": "K", **scores}},
        "observations": {"<sst>": source} if number % 3 else {},
        "timing": {"total": 1.5},
    }


def drawn(folder, reports):
    write_history_page(reports, folder / "history.html", "<job>")
    return cases.Page((folder / "history.html").read_bytes())


def test_thousands_of_cycles_with_gaps_in_any_calendar(tmp_path):
    page = drawn(tmp_path, [cycle(number) for number in range(3660)])
    assert "1980-02-30" in page.text
    assert "the RMSE of temp fell from 2.00 to 0.500 K" in page.text
    assert "<sst>" in page.text
    assert "sst" not in page.tags
    assert {"Error against the truth", "Departures", "Count"} < set(page.titles)
    assert (tmp_path / "history.html").stat().st_size < 300_000


@pytest.mark.parametrize("reports", [[], [{}], [cycle(1)]])
def test_a_job_that_has_hardly_begun(tmp_path, reports):
    assert f"{len(reports)} cycle" in drawn(tmp_path, reports).text
