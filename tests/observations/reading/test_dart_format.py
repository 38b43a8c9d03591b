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


def test_only_the_first_incoming_flag_and_darts_verdict_are_tested(form):
    def observation(qc, verdict):
        return Observation(qc=qc, flags={"Instrument QC": 64, "DART quality control": verdict})

    data = obs_seq([observation(0.0, verdict) for verdict in range(9)], form)
    table = read(data)
    assert np.flatnonzero(table.flagged).tolist() == [4, 5, 6, 7, 8]
    assert np.flatnonzero(table.verify_only).tolist() == [1, 3]
    assert np.flatnonzero(read(data, qc={"accept_max": 7}).flagged).tolist() == [8]
    own = read(data, qc={"flag": "Data QC", "accept": 0})
    assert own.verify_only is None and not own.flagged.any()
    rounded = obs_seq([observation(qc, 0) for qc in (3.4, 3.5, -888888.0)], form)
    assert read(rounded).flagged.tolist() == [False, True, False]


def test_what_is_measured_and_where_the_ground_is(form):
    station = Observation(location=(1.5, 0.5, 320.0, -1))
    table = read(obs_seq([station, Observation()], form))
    assert (table.standard_name, table.surface.tolist()) == ("air_temperature", [True, False])
    same(table.elevation, [320, np.nan])
    assert read(obs_seq([station, WIND], form), hofx="prior").standard_name == ""


def test_cartesian_locations(form):
    table = read(obs_seq([Observation(location=(3000.0, -250.0, 500.0))] * 2, form), space=PLANE)
    same([table.x, table.y, table.z], [[3000] * 2, [-250] * 2, [500] * 2])
    with pytest.raises(DataError, match="only loc3d, loc3Dxyz and loc1d"):
        read(obs_seq([Observation(location=(0.25, 0.5))], form), space=PLANE)


def test_retrievals_with_different_numbers_of_levels(form, caplog):
    def retrieval(levels):
        return Observation(extra=[(levels,), (0.5,), (95000.0,), (0.1,) * levels, (1,)])

    data = obs_seq([retrieval(10), retrieval(10), retrieval(9)], form)
    same(read(data, hofx="prior").error_std, [2, 2, 2])
    assert not caplog.messages
    read(data)
    assert "a forward operator of their own" in caplog.text


def test_only_the_filters_priors_are_inflated(form):
    data = obs_seq([Observation(external=(1.0, 2.0, 3.0))], form)
    assert read(data, hofx="prior").hofx_inflated
    assert not read(data, hofx="external_FO").hofx_inflated
