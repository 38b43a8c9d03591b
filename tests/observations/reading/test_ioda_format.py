import numpy as np
import pytest

from enkf_cli.observations.reading.describe import describe
from enkf_cli.support.errors import ConfigError, DataError
from tests.observations.sources import read, same, utc, write_netcdf

VARIABLES = {
    "MetaData/longitude": ("n", [10.0, 20.0]),
    "MetaData/latitude": ("n", [1.0, 2.0]),
    "MetaData/pressure": ("n", [85000.0, 50000.0]),
    "MetaData/height": ("n", [1500.0, 5500.0], {"units": "m"}),
    "MetaData/dateTime": ("n", [0, 60], {"units": "seconds since 2024-01-01T06:00:00Z"}),
    "ObsValue/air": ("n", [280.0, -3.3687953e38], {"units": "K"}),
    "ObsValue/wind": ("n", [5.0, 6.0], {"units": "m s-1"}),
    **{f"ObsError/{name}": ("n", [2.0, 3.0]) for name in ("air", "wind")},
    **{f"PreQC/{name}": ("n", [0, 2]) for name in ("air", "wind")},
    **{f"hofx0_{i}/{name}": ("n", [i, -i]) for name in ("air", "wind") for i in (10, 2, 1)},
}


@pytest.fixture(params=["Location", "nlocs", "flat"])
def ioda(request, tmp_path):
    def write(changes=(), **attributes):
        flat = request.param == "flat"
        variables = {
            "@".join(reversed(name.split("/"))) if flat else name: (
                " ".join(request.param if d == "n" else d for d in dimensions.split()),
                *rest,
            )
            for name, (dimensions, *rest) in (VARIABLES | dict(changes)).items()
        }
        return write_netcdf(tmp_path / "obs.nc4", variables, **attributes)

    return write


def test_one_type(ioda):
    table = read(ioda(), types="air")
    same([table.value, table.error_std, table.x], [[280, np.nan], [2, 3], [10, 20]])
    same([table.z, table.time - utc(2024, 1, 1, 6)], [[85000, 50000], [0, 60]])
    assert (table.units, table.z_kind) == ("K", "pressure")
    same(read(ioda(), observes="wind", z_kind="height").z, [1500, 5500])


def test_several_types(ioda):
    path = ioda()
    with pytest.raises(ConfigError, match=r"set types.*air, wind"):
        read(path)
    with pytest.raises(DataError, match="'m s-1' to 'K'"):
        read(path, types=["air", "wind"])
    table = read(path, hofx="prior")
    same(table.value, [280, np.nan, 5, 6])
    same(table.hofx, [[1, 2, 10], [-1, -2, -10]] * 2)
    assert table.units == ""
    description = describe(path)
    assert [(v.name, v.units) for v in description.values] == [("air", "K"), ("wind", "m s-1")]
    assert (description.format, description.hofx, description.members) == ("ioda", "prior", 3)


def test_flags(ioda, caplog):
    def flagged(path, **qc):
        return read(path, types="wind", qc=qc).flagged.tolist()

    assert flagged(ioda()) == [False, True]
    assert flagged(ioda(), accept_max=2) == [False, False]
    assert flagged(ioda(converter="gsi_ncdiag.py")) == [False, False]
    effective = ioda({"EffectiveQC0/wind": ("n", [12, 12])})
    assert flagged(effective, flag="PreQC", accept=0) == [False, True]
    assert not caplog.messages
    assert flagged(effective) == [True, True]
    assert "flags reject 2 of 2" in caplog.text


def test_channels(ioda):
    values = np.array([[201.0, 202.0, 203.0], [211.0, np.nan, 213.0]])
    path = ioda(
        {
            "Channel": ("Channel", [4, 7, 9]),
            "ObsValue/bt": ("n Channel", values),
            "ObsError/bt": ("n Channel", values / 100),
            **{f"hofx0_{i}/bt": ("n Channel", values + i) for i in (1, 2, 3)},
        }
    )
    table = read(path, types="bt", channels=[7, 9], hofx="prior")
    same([table.value, table.x], [[202, 203, np.nan, 213], [10, 10, 20, 20]])
    same([table.error_std, table.hofx[:, 2]], [table.value / 100, table.value + 3])
    assert table.quantity[0] == table.quantity[2] != table.quantity[1]
    with pytest.raises(ConfigError, match=r"set channels.*4, 7, 9"):
        read(path, types="bt")
    with pytest.raises(DataError, match="no channel 1"):
        read(path, types="bt", channels=[1])


def test_the_error_and_the_flags_of_one_outer_loop_go_together(ioda, caplog):
    path = ioda(
        {
            "EffectiveQC0/wind": ("n", [0, 1]),
            "EffectiveError0/wind": ("n", [8.0, -3.3687953e38]),
            **{f"Effective{group}/wind": ("n", [12, 12]) for group in ("QC", "QC1", "Error")},
        }
    )
    table = read(path, types="wind")
    same(table.error_std, [8, 3])
    assert (table.flagged.tolist(), table.verify_only.tolist()) == ([False] * 2, [False, True])
    same(read(path, types="wind", error_std="ObsError").error_std, [2, 3])
    assert not caplog.messages


def test_derived_values_and_errors_come_first(ioda):
    groups = {"DerivedObsValue": [1.0, 2.0], "DerivedObsError": [0.5, 0.5]}
    path = ioda({f"{g}/{name}": ("n", v) for g, v in groups.items() for name in ("wind", "new")})
    for name in ("wind", "new"):
        table = read(path, types=name)
        same([table.value, table.error_std], list(groups.values()))
    same(read(path, types="wind", value="ObsValue").value, [5, 6])


@pytest.mark.parametrize(
    ("name", "passing"),
    [
        ("airTemperature", [0, 1, 2, 3]),
        ("brightnessTemperature", [0]),
        ("brightness_temperature_7", [0]),
        ("bendingAngle", [0]),
    ],
)
def test_what_gsi_means_by_preqc(tmp_path, name, passing):
    codes = np.arange(-1, 5)
    columns = {"MetaData/longitude": 1.0, "MetaData/latitude": 1.0, f"PreQC/{name}": codes}
    columns |= {f"ObsValue/{name}": 280.0, f"ObsError/{name}": 1.0}
    variables = {key: ("Location", np.broadcast_to(value, 6)) for key, value in columns.items()}
    path = write_netcdf(tmp_path / "obs.nc4", variables, converter="gsi_ncdiag.py")
    assert codes[~read(path).flagged].tolist() == passing


def test_what_gsi_left_out_is_pointed_out(ioda, caplog):
    path = ioda({"GsiEffectiveQC/wind": ("n", [0, 1])}, converter="gsi_ncdiag.py")
    own = read(path, types="wind", qc={"flag": "GsiEffectiveQC", "accept": 0})
    assert own.flagged.tolist() == [False, True] and not caplog.messages
    read(path, types="wind")
    assert "1 of wind pass PreQC and are used, though GSI did not" in caplog.text


def test_a_flag_of_zero_is_no_gap(ioda):
    path = ioda({"PreQC/wind": ("n", np.int16([0, 4]), {"_FillValue": np.int16(0)})})
    assert read(path, types="wind").flagged.tolist() == [False, True]


def test_of_several_times_iodas_own_is_taken(ioda):
    texts = ("n", ["2020-01-01T00:00:00Z"] * 2)
    path = ioda({"MetaData/date_time": texts, "MetaData/datetime": texts})
    same(read(path, types="air").time - utc(2024, 1, 1, 6), [0, 60])


def test_what_is_measured_and_where_the_ground_is(ioda):
    names = {f"{group}/windEastwardAt10M": ("n", [1.0, 2.0]) for group in ("ObsValue", "ObsError")}
    path = ioda(names | {"MetaData/stationElevation": ("n", [0.25, 1.0], {"units": "km"})})
    table = read(path, types="windEastwardAt10M")
    assert (table.standard_name, table.elevation.tolist()) == ("eastward_wind", [250, 1000])
