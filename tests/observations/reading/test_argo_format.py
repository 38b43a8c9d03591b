"""Synthetic files in Argo's layout: three profiles of two levels."""

import numpy as np
import pytest

from enkf_cli.observations.reading.describe import describe
from enkf_cli.observations.reading.positions import sea_depth
from tests.observations.sources import characters, read, same, write_netcdf

KEYS = {"value": "TEMP", "error_std": 0.1}


@pytest.fixture
def argo(tmp_path):
    def write(**changes):
        both, fill = "N_PROF N_LEVELS", {"_FillValue": 99999.0}
        variables = {
            "DATA_MODE": ("N_PROF", characters("RAD")),
            "JULD": ("N_PROF", [0.0, 1.0, 2.0], {"units": "days since 1950-01-01 00:00:00 UTC"}),
            "LONGITUDE": ("N_PROF", [1.0, 2.0, 3.0]),
            "LATITUDE": ("N_PROF", [0.0] * 3),
            "JULD_QC": ("N_PROF", characters("118")),
            "POSITION_QC": ("N_PROF", characters("111")),
        }
        for name, raw, units in (("PRES", 100.0, "decibar"), ("TEMP", 10.0, "degree_Celsius")):
            adjusted = [[99999.0] * 2, [raw + 1] * 2, [raw + 2] * 2]
            variables |= {
                name: (both, np.full((3, 2), raw), {"units": units} | fill),
                f"{name}_QC": (both, characters(["11", "33", "33"])),
                f"{name}_ADJUSTED": (both, adjusted, {"units": units} | fill),
                f"{name}_ADJUSTED_QC": (both, characters(["  ", "12", "11"])),
            }
        variables = {name: each for name, each in (variables | changes).items() if each}
        return write_netcdf(tmp_path / "prof.nc", variables)

    return write


def test_each_profile_gives_the_values_of_its_mode(argo, caplog):
    table = read(argo(), **KEYS)
    same(table.value, [10, 10, 11, 11, 12, 12])
    same(table.z, sea_depth(table.value + 90, 0.0))
    assert not table.flagged.any() and not caplog.messages
    assert [value.name for value in describe(argo()).values] == ["TEMP"]


def test_raw_or_adjusted_values_alone(argo):
    same(read(argo(), **KEYS, format="netcdf").value, [10] * 6)
    table = read(argo(), value="TEMP_ADJUSTED", error_std=0.1)
    same(table.value, [11, 11, 12, 12])
    assert not table.flagged.any()


@pytest.mark.parametrize(
    ("name", "flags", "rejected"),
    [
        ("TEMP_QC", ["14", "11", "11"], [1]),
        ("TEMP_ADJUSTED_QC", ["44", "31", "1 "], [2, 5]),
        ("PRES_ADJUSTED_QC", ["  ", "11", "41"], [4]),
        ("POSITION_QC", "141", [2, 3]),
        ("JULD_QC", "311", [0, 1]),
    ],
)
def test_flags(argo, name, flags, rejected):
    dimensions = "N_PROF" if isinstance(flags, str) else "N_PROF N_LEVELS"
    table = read(argo(**{name: (dimensions, characters(flags))}), **KEYS)
    assert np.flatnonzero(table.flagged).tolist() == rejected


def test_a_value_that_delayed_mode_withdrew_does_not_fall_back_to_the_raw_one(argo):
    values = [[99999.0] * 2, [11.0] * 2, [99999.0, 12.0]]
    path = argo(TEMP_ADJUSTED=("N_PROF N_LEVELS", values, {"_FillValue": 99999.0}))
    same(read(path, **KEYS).value, [10, 10, 11, 11, 12])


def test_a_mode_for_each_parameter(argo):
    path = argo(
        DATA_MODE=None,
        STATION_PARAMETERS=("N_PROF N_PARAM STRING8", characters([["PRES    ", "TEMP    "]] * 3)),
        PARAMETER_DATA_MODE=("N_PROF N_PARAM", characters(["RR", "AR", "RD"])),
    )
    table = read(path, **KEYS)
    same(table.value, [10, 10, 10, 10, 12, 12])
    same(table.z, sea_depth(np.repeat([100.0, 101, 100], 2), 0.0))
