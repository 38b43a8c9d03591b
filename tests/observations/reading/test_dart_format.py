import numpy as np
import pytest

from enkf_cli.geometry.space import Space
from enkf_cli.support.errors import ConfigError, DataError
from tests.observations.obs_seq import Observation, obs_seq
from tests.observations.sources import PLANE, read, same, utc

pytestmark = pytest.mark.parametrize("form", ["text", "<d", ">d", "<f", ">f"])

WIND = Observation(7.0, type_id=9, extra=[("gpsroref", 1), (2, 3), (0.5,)])


def test_units_and_conventions(form):
    missing = Observation(-888888.0, (1.0, -888888.0, 3.0), qc=4.0, variance=-888888.0)
    table = read(obs_seq([Observation(), missing], form), hofx="prior")
    same([table.value, table.error_std], [[280.5, np.nan], [2, np.nan]])
    same([table.x[0], table.y[0], table.z[0]], [270 / np.pi, 90 / np.pi, 85000])
    assert (table.z_kind, table.time[0]) == ("pressure", utc(2019, 12, 1, 21, 0, 3))
    same(table.hofx, [[279, 280, 281], [1, np.nan, 3]])
    assert table.flagged.tolist() == [False, True]


def test_flags_can_be_changed_or_ignored(form):
    data = obs_seq([Observation(qc=0.0), Observation(qc=3.0)], form)
    assert read(data).flagged.tolist() == [False, False]
    assert read(data, qc={"accept": 0}).flagged.tolist() == [False, True]
    assert read(data, qc={"flag": False}).flagged is None


def test_types(form, caplog):
    data = obs_seq([WIND, Observation(), WIND, Observation(1.0, type_id=-3)], form)
    same(read(data, types="obs_wind").value, [7, 7])
    same(read(data, types="IDENTITY").value, [1])
    together = read(data, hofx="prior")
    same(together.value, [7, 280.5, 7, 1])
    assert len(set(together.quantity)) == 3
    for keys in ({}, {"hofx": "prior", "observes": "temp"}):
        with pytest.raises(ConfigError, match=r"set types.*RADIOSONDE_TEMPERATURE, OBS_WIND"):
            read(data, **keys)
    with pytest.raises(DataError, match="has no WIND; its types are"):
        read(data, types="WIND")
    assert len(read(data, types="WIND", optional=True)) == 0
    assert "has no WIND" in caplog.text


def test_files_of_different_types(form):
    files = obs_seq([WIND], form), obs_seq([Observation()], form)
    same(read(*files, types="OBS_WIND").value, [7])
    with pytest.raises(ConfigError, match="different types"):
        read(*files)


def test_mixed_vertical_codes(form):
    data = obs_seq([Observation(), Observation(location=(1.5, 0.5, 1500.0, 3))], form)
    table = read(data)
    assert table.z is None
    assert "(pressure, height); set z_kind" in table.z_problem
    same(read(data, z_kind="pressure").z, [85000, np.nan])
    same(read(data, z_kind="height").z, [np.nan, 1500])
    assert read(obs_seq([Observation(location=(1.5, 0.5, 9.0, -1))], form)).z is None


def test_a_line(form):
    data = obs_seq([Observation(location=(0.25,))], form)
    same(read(data, space=PLANE).x, [0.25])
    same(read(data, space=Space(False, period=(40, 0))).x, [10])
    with pytest.raises(DataError, match="on the sphere"):
        read(data)


def test_external_forward_operators(form):
    external = Observation(members=(), extra=[(1, 2)], external=(1.0, 2.0, 3.0))
    data = obs_seq([external, Observation(members=(), extra=[(1, 2)])], form)
    same(read(data, hofx="prior").hofx, [[1, 2, 3], [np.nan] * 3])
    with pytest.raises(DataError, match="3 members, but the forecast has 4"):
        read(data, hofx="prior", members=4)
    with pytest.raises(DataError, match="no copies 'prior ensemble member N'"):
        read(obs_seq([Observation(members=())], form), hofx="prior")


def test_rows_keep_the_files_order_and_deleted_ones_are_left_out(form, caplog):
    observations = [Observation(value) for value in (1.0, 2.0, 3.0)]
    same(read(obs_seq(observations, form, order=[3, 1, 2])).value, [1, 2, 3])
    same(read(obs_seq(observations, form, order=[3, 1])).value, [1, 3])
    assert "1 deleted" in caplog.text


def test_no_observations(form):
    assert len(read(obs_seq([], form), types="OBS_WIND")) == 0


def test_a_declared_count_is_never_trusted(form):
    with pytest.raises(DataError, match="declares 2,000,000,000 observations, not 1"):
        read(obs_seq([Observation()], form, declared=2_000_000_000))


def test_a_file_cut_anywhere_is_refused(form):
    data = obs_seq([WIND, Observation(external=(1.0, 2.0)), WIND], form)
    for size in range(4, len(data)):
        with pytest.raises(DataError, match="cut short"):
            read(data[:size], hofx="prior")
