import logging

import numpy as np
import pytest

from enkf_cli.forecast.detection.ensemble import open_truth
from enkf_cli.forecast.files.read import read_blocks
from enkf_cli.support.errors import ConfigError, DataError, MissingInputError
from tests.forecast.synthetic import DEPTH, LON, MAP, detect, gather, members, noise, write

DAYS = {"units": "days since 2000-01-01"}
STATE = {
    **MAP,
    "depth": DEPTH,
    "time": ("", 1.0, DAYS),
    "t": ("depth lat lon", noise(2, 3, 4), {"units": "K"}),
}


def without(name):
    return {key: value for key, value in STATE.items() if key != name}


@pytest.mark.parametrize(
    ("odd", "difference"),
    [
        (STATE | {"lon": ("lon", [0.0, 10.0, 20.0, 31.0], LON[2])}, "another grid: lon.*31.*30"),
        (STATE | {"depth": ("depth", [5.0, 16.0])}, "another grid: depth"),
        ({"t": ("depth lat lon", noise(2, 3, 5))}, "lon=5.*lon=4"),
        (STATE | {"time": ("", 2.0, DAYS)}, "another time.*2000-01-03.*2000-01-02"),
        (STATE | {"time": ("", 1.0, DAYS | {"calendar": "360_day"})}, "calendar is 360_day"),
        (STATE | {"t": (*STATE["t"][:2], {"units": "degC"})}, "degC.*K"),
        (STATE | {"depth": (*DEPTH[:2], {"units": "km"})}, "depth is in km"),
        (without("t"), "lacks t"),
        (without("lon"), "lacks lon"),
        (without("time"), "lacks the time"),
    ],
)
def test_a_member_that_differs_is_named(tmp_path, odd, difference):
    with pytest.raises(DataError, match=rf"mem2\.nc: .*{difference}"):
        detect(members(tmp_path, lambda k: odd if k == 2 else STATE, 4))


def test_other_spellings_of_the_same_thing_pass(tmp_path):
    other = {
        "lon": ("lon", np.float32(LON[1]), LON[2]),
        "time": ("", 24.0, {"units": "hours since 2000-01-01", "calendar": "gregorian"}),
        "t": ("lon depth lat", STATE["t"][1].transpose(2, 0, 1), {"units": "kelvin"}),
    }
    values = gather(detect(members(tmp_path, lambda k: STATE | other if k else STATE)))
    np.testing.assert_array_equal(values[0], values[1])


def test_a_variable_that_the_first_member_lacks_is_bad_data_and_a_typo_is_bad_config(tmp_path):
    paths = members(tmp_path, lambda k: STATE if k else without("t"))
    with pytest.raises(DataError, match=r"mem0\.nc: lacks t"):
        detect(paths)
    with pytest.raises(ConfigError, match=r"forecast\.variables.*did you mean t\?"):
        detect(paths[::-1], "T")


def test_too_few_repeated_missing_or_short_files(tmp_path):
    first, second = members(tmp_path, STATE | {"s": ("n", noise(999))}, format="NETCDF3_CLASSIC")
    (tmp_path / "link.nc").symlink_to(first)
    with pytest.raises(DataError, match=r"at least 2 members.*forecast\.member_dim"):
        detect([first])
    with pytest.raises(DataError, match=r"link\.nc: the same file as .*mem0\.nc"):
        detect([first, second, tmp_path / "link.nc"])
    with pytest.raises(MissingInputError):
        detect([first, tmp_path / "none.nc"])
    second.write_bytes(second.read_bytes()[:-8])
    with pytest.raises(DataError, match=r"mem1\.nc: cut short"):
        detect([first, second])


def test_files_are_named_below_their_common_folder(tmp_path):
    paths = [write(tmp_path / f"mem{k}" / "restart.nc", STATE) for k in (1, 2)]
    assert [str(file.name) for file in detect(paths).files] == [
        "mem1/restart.nc",
        "mem2/restart.nc",
    ]


def test_the_member_dimension(tmp_path):
    variables = {**MAP, "t": ("lat run lon", noise(3, 5, 4))}
    path = write(tmp_path / "a.nc", variables)
    assert detect([path], member_dim="run").size == 5
    with pytest.raises(ConfigError, match=r"forecast\.member_dim.*lat, run, lon"):
        detect([path], member_dim="runs")
    write(path, variables | {"run": ("run", range(5), {"standard_name": "realization"})})
    assert detect([path]).fields["t"].stored.member_dim == "run"
    write(path, {**MAP, "t": ("member ens lat lon", noise(2, 2, 3, 4))})
    with pytest.raises(ConfigError, match=r"set forecast\.member_dim"):
        detect([path])


def test_files_with_several_members_each(tmp_path):
    values = noise(5, 3, 4)
    paths = members(tmp_path, lambda k: {**MAP, "t": ("member lat lon", np.split(values, [2])[k])})
    np.testing.assert_array_equal(gather(detect(paths)), values.reshape(5, 1, 12))


def test_default_variables(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    assert list(detect(members(tmp_path, STATE), None).fields) == ["t"]
    assert "analysing t (the only candidate)" in caplog.text
    paths = members(tmp_path, STATE | {"s": STATE["t"]})
    assert list(detect(paths, None, observed=["s"]).fields) == ["s"]
    with pytest.raises(ConfigError, match=r"forecast\.variables.*candidates are t, s"):
        detect(paths, None)
    fields = detect(paths, "t", observed=["s"]).fields
    assert (fields["t"].analysed, fields["s"].analysed) == (True, False)
    assert fields["t"].grid is fields["s"].grid
    assert fields["t"].vertical is fields["s"].vertical


def test_a_truth_has_its_own_record_and_order(tmp_path):
    ensemble = detect(members(tmp_path, STATE | {"s": STATE["t"]}), ["t", "s"])
    values = noise(3, 2, 3, 4)
    own = {"time": ("time", [0.0, 0.5, 1.0], DAYS), "t": ("lon lat depth time", values.T)}
    file, held = open_truth(write(tmp_path / "truth.nc", STATE | own), ensemble)
    assert list(held) == ["t"]
    [(_, found)] = read_blocks(file, held["t"], 10**6)
    np.testing.assert_array_equal(found, values[2].reshape(1, 2, 12))


@pytest.mark.parametrize(
    ("truth", "difference"),
    [
        (STATE | {"lon": ("lon", LON[1][::-1])}, "another grid"),
        (STATE | {"time": ("", 2.0, DAYS)}, "not at the analysis time"),
        (STATE | {"t": (*STATE["t"][:2], {"units": "degC"})}, "degC"),
        ({"t": ("lat lon", noise(3, 4))}, "dimensions"),
        (without("t"), "none of the variables"),
    ],
)
def test_a_truth_that_differs_is_refused(tmp_path, truth, difference):
    with pytest.raises(DataError, match=rf"truth\.nc: .*{difference}"):
        open_truth(write(tmp_path / "truth.nc", truth), detect(members(tmp_path, STATE)))
