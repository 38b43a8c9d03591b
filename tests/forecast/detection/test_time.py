import numpy as np
import pytest

from enkf_cli.support.errors import ConfigError, DataError
from tests.forecast.synthetic import MAP, characters, detect, gather, members, noise, write

VALUES = noise(2, 3, 4)
DAYS = {"units": "days since 2000-01-01"}


def two_records(folder, clock, dim="time", **options):
    return members(folder, {**MAP, **clock, "t": (f"{dim} lat lon", VALUES)}, **options)


def in_calendar(name, *days):
    return {"time": ("time", days, {"units": "days since 0001-01-01", "calendar": name})}


@pytest.mark.parametrize(
    ("clock", "time"),
    [
        (in_calendar("noleap", 0, 365 * 4 + 59), "0005-03-01"),
        (in_calendar("360_day", 0, 360 * 2000 + 59), "2001-02-30"),
        (
            {"Times": ("time n", characters("2005-08-28_00:00:00", "2005-08-28_03:00:00"))},
            "2005-08-28T03",
        ),
        ({"xtime": ("time n", characters("", "0001-01-02_00:00:00   ", width=64))}, "0001-01-02"),
        (
            {"time": ("time", [20981118, 20981118.25], {"units": "day as %Y%m%d.%f"})},
            "2098-11-18T06",
        ),
        ({"time": ("time", np.float32([9000, 9000 + 1 / 24]), DAYS)}, "2024-08-22T01"),
        (
            {
                "time": ("time", [1, 0], DAYS | {"standard_name": "forecast_reference_time"}),
                "valid_time": ("time", [0, 1], DAYS),
            },
            "2000-01-02",
        ),
        (
            {
                "reftime": ("", 0, DAYS),
                "lead": ("time", [0, 6], {"standard_name": "forecast_period", "units": "hours"}),
            },
            "2000-01-01T06",
        ),
    ],
)
def test_the_record_at_the_analysis_time(tmp_path, clock, time):
    ensemble = detect(two_records(tmp_path, clock), time=time)
    np.testing.assert_array_equal(gather(ensemble)[0, 0], VALUES[1].ravel())
    np.testing.assert_array_equal(gather(ensemble, record=0)[0, 0], VALUES[0].ravel())
    seconds = ensemble.time.seconds(ensemble.calendar)
    assert ensemble.fields["t"].times[1] == pytest.approx(seconds, abs=43)


def test_several_records_need_a_time_that_is_among_them(tmp_path):
    paths = two_records(tmp_path, {"time": ("time", [0, 1], DAYS)})
    with pytest.raises(ConfigError, match=r"set `time`.*2000-01-01T00:00:00, 2000-01-02T00:00:00"):
        detect(paths)
    with pytest.raises(DataError, match="not at the analysis time 2000-01-03"):
        detect(paths, time="2000-01-03")
    with pytest.raises(DataError, match="not at the analysis time"):
        detect(paths, time="2000-01-01", record=1)
    with pytest.raises(ConfigError, match="no date in the standard calendar"):
        detect(paths, time="2000-02-30")
    assert str(detect(paths, record=-1).time) == "2000-01-02T00:00:00"


def test_a_meaningless_clock_can_be_ignored(tmp_path):
    paths = members(tmp_path, lambda k: {**MAP, "time": ("", k, DAYS), "t": ("lat lon", VALUES[0])})
    with pytest.raises(DataError, match=r"mem0\.nc.*forecast\.ignore_time"):
        detect(paths, time="2026-01-15")
    assert detect(paths, time="2026-01-15", ignore_time=True).time.year == 2026


def test_undated_records_need_a_number(tmp_path):
    paths = two_records(tmp_path, {"timestep": ("timestep", [0, 6])}, "timestep")
    with pytest.raises(ConfigError, match=r"forecast\.record"):
        detect(paths, time="2000-01-01")
    with pytest.raises(DataError, match=r"forecast\.record is 2"):
        detect(paths, record=2)
    field = detect(paths, record=-1).fields["t"]
    assert (field.stored.record, field.stored.rows, field.times) == (1, 1, None)


def test_a_record_dimension_of_any_name_can_be_named(tmp_path):
    paths = two_records(tmp_path, {}, "dump", unlimited=["dump"])
    with pytest.raises(ConfigError, match="records or the levels"):
        detect(paths)
    assert detect(paths, record=1, coordinates={"time": "dump"}).fields["t"].stored.rows == 1


def test_a_time_that_cannot_be_read_matters_only_with_an_analysis_time(tmp_path, caplog):
    clock = {"time": ("time", [1.0], {"units": "moons since the flood"})}
    paths = members(tmp_path, {**MAP, **clock, "t": ("time lat lon", VALUES[:1])})
    assert detect(paths).time is None
    assert "undated" in caplog.text
    with pytest.raises(DataError, match="ignore_time"):
        detect(paths, time="2000-01-01")


def test_members_of_one_file_at_different_times(tmp_path):
    variables = {**MAP, "time": ("member", [0, 1], DAYS), "t": ("member lat lon", VALUES)}
    with pytest.raises(DataError, match="members at different times"):
        detect([write(tmp_path / "a.nc", variables)])
