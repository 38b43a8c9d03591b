import numpy as np
import pytest

from enkf_cli.geometry.space import Space
from enkf_cli.observations.reading.describe import describe
from enkf_cli.observations.reading.positions import sea_depth
from enkf_cli.support.errors import ConfigError, DataError, MissingInputError
from tests.observations.sources import PLANE, characters, read, same, utc, write_netcdf

NAN = np.nan
HOURS = {"units": "hours since 2024-01-01"}
START = utc(2024, 1, 1)
POINTS = {
    "lon": ("obs", [10.0, 20.0]),
    "lat": ("obs", [1.0, 2.0]),
    "temp": ("obs", [5.0, 6.0], {"units": "degC"}),
    "error_std": ("obs", [0.5, 0.25]),
}


@pytest.fixture
def points(tmp_path):
    """Write POINTS with some variables added, replaced or (as None) removed."""

    def write(file="obs.nc", **changes):
        variables = {name: v for name, v in (POINTS | changes).items() if v is not None}
        return write_netcdf(tmp_path / file, variables)

    return write


def test_points_from_disk_and_from_memory(points):
    path = points(time=("obs", [0, 6], HOURS), depth=("obs", [5.0, 50.0], {"units": "cm"}))
    for table in (read(path), read(path.read_bytes())):
        same([table.x, table.y, table.value], [[10, 20], [1, 2], [5, 6]])
        same([table.error_std, table.z], [[0.5, 0.25], [0.05, 0.5]])
        same(table.time, [START, START + 6 * 3600])
        assert (table.units, table.z_kind, table.z_units) == ("degC", "depth", "m")


def test_constants_and_named_coordinates(points):
    path = points(east=("obs", [np.pi, 0.0], {"units": "radians"}))
    table = read(path, error_std=2, coordinates={"x": "east", "y": 7, "z": 0})
    same([table.x, table.y, table.z, table.error_std], [[180, 0], [7, 7], [0, 0], [2, 2]])
    assert (table.z_kind, table.z_units) == (None, "")


def test_an_error_converts_by_its_scale_alone(points):
    same(read(points(error_std=("obs", [1.8, 9.0], {"units": "degF"}))).error_std, [1, 5])
    with pytest.raises(DataError, match=r"'K3' to 'degC'.*units.error_std"):
        read(points(error_std=("obs", [1.0, 1.0], {"units": "K3"})))


def test_an_error_in_squared_units_is_a_variance(points, caplog):
    same(read(points(error_std=("obs", [4.0, 9.0], {"units": "K2"}))).error_std, [2, 3])
    same(read(points(error_std=("obs", [3.24, 81.0], {"units": "degF^2"}))).error_std, [1, 5])
    path = points(variance=("obs", [4.0, 9.0]))
    same(read(path, error_std="variance", units={"error_std": "K^2"}).error_std, [2, 3])
    assert not caplog.messages
    read(path, error_std="variance")
    assert "variance is taken as a standard deviation" in caplog.text


def test_stated_units_correct_the_error_that_shared_the_wrong_ones(points):
    table = read(points(error_std=("obs", [1.0, 2.0], {"units": "degC"})), units="degF")
    assert table.units == "degF"
    same(table.error_std, [1, 2])


@pytest.mark.parametrize(
    ("name", "attributes", "keys", "expected"),
    [
        ("z", {"units": "km", "positive": "up"}, {}, ("height", "m", 2000)),
        ("z", {"units": "m", "standard_name": "depth"}, {}, ("depth", "m", 2)),
        ("z", {"units": "m"}, {}, (None, "m", 2)),
        ("z", {"units": "m"}, {"z_kind": "depth"}, ("depth", "m", 2)),
        ("altitude", {}, {}, ("height", "m", 2)),
        ("lev", {"units": "hPa", "positive": "down"}, {}, ("pressure", "Pa", 200)),
        ("pressure", {}, {"units": {"z": "mb"}}, ("pressure", "Pa", 200)),
        ("pres", {"units": "dbar"}, {"z_kind": "pressure"}, ("pressure", "Pa", 2e4)),
        ("level", {}, {"z_kind": "level"}, ("other", "levels", 2)),
    ],
)
def test_kinds_of_z(points, name, attributes, keys, expected):
    table = read(points(**{name: ("obs", [1.0, 2.0], attributes)}), **keys)
    assert (table.z_kind, table.z_units, table.z[1]) == expected


@pytest.mark.parametrize(
    ("variables", "key"),
    [
        ({"pressure": ("obs", [850, 500])}, "units.z"),
        ({"depth": ("obs", [-5, -10])}, "z_kind"),
        ({"depth": ("obs", [5, 10]), "height": ("obs", [1, 2])}, "coordinates.z"),
    ],
)
def test_a_doubtful_z_is_not_guessed(points, variables, key):
    table = read(points(**variables))
    assert table.z is None
    assert key in table.z_problem


def test_sea_depth_has_the_check_value_of_its_standard():
    assert sea_depth(np.array(10000.0), 30.0) == pytest.approx(9712.653, abs=1e-3)


def test_positions_that_no_place_has(points):
    table = read(points(lon=("obs", [-790.0, 355.0]), lat=("obs", [90.00001, 91.0])))
    same([table.x, table.y], [[NAN, 355], [90, NAN]])


def test_geographic_and_cartesian_do_not_mix(points):
    with pytest.raises(DataError, match="Cartesian"):
        read(points(), space=PLANE)
    km = {"units": "km"}
    planar = points(lon=None, lat=None, x=("obs", [1.0, 2.0], km), y=("obs", [3.0, 4.0], km))
    with pytest.raises(DataError, match="on the sphere"):
        read(planar)
    table = read(planar, space=Space(False, units="m"))
    same([table.x, table.y], [[1000, 2000], [3000, 4000]])
    assert read(points(x=("obs", [1.0, 2.0])), space=PLANE).y is None


def test_mistakes_name_the_key(points, tmp_path):
    with pytest.raises(DataError, match=r"'tmp' \(is it 'temp'\?\); set value"):
        read(points(), value="tmp")
    with pytest.raises(DataError, match="set error_std"):
        read(points(error_std=None))
    with pytest.raises(DataError, match="does not lie on the dimensions"):
        read(points(error_std=("other", [1.0, 2.0, 3.0])))
    with pytest.raises(ConfigError, match=r"lon, longitude; set coordinates\.x"):
        read(points(longitude=("obs", [1.0, 2.0])))
    with pytest.raises(ConfigError, match="types selects only"):
        read(points(), types="temp")
    with pytest.raises(MissingInputError):
        read(tmp_path / "absent.nc")


STATIONS = {"lon": ("station", [10.0, 20.0]), "lat": ("station", [1.0, 2.0])}
SERIES = {"time": ("obs", [0.0, 1.0, 1.0], HOURS), "temp": ("obs", [1.0, 2.0, 3.0])}
LAYOUTS = {
    "orthogonal": {
        "time": ("time", [0.0, 1.0], HOURS),
        "temp": ("station time", [[1.0, 2.0], [NAN, 3.0]]),
    },
    "incomplete": {
        "time": ("obs station", [[0.0, 1.0], [1.0, NAN]], HOURS),
        "temp": ("station obs", [[1.0, 2.0], [3.0, NAN]]),
    },
    "contiguous": SERIES | {"row_size": ("station", [2, 1], {"sample_dimension": "obs"})},
    "indexed": SERIES | {"index": ("obs", [0, 0, 1], {"instance_dimension": "station"})},
    "profiles at stations": {
        "index": ("profile", [0, 1, 0, 1], {"instance_dimension": "station"}),
        "row_size": ("profile", [1, 0, 1, 1], {"sample_dimension": "obs"}),
        "time": ("profile", [0.0, 9.0, 1.0, 1.0], HOURS),
        "temp": SERIES["temp"],
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_cf_layouts_give_the_same_table(tmp_path, layout):
    table = read(write_netcdf(tmp_path / "obs.nc", STATIONS | LAYOUTS[layout]), error_std=1)
    same([table.value, table.x, table.y], [[1, 2, 3], [10, 10, 20], [1, 1, 2]])
    same((table.time - START) / 3600, [0, 1, 1])


def test_ragged_links_are_checked(tmp_path):
    def linked(link):
        return read(write_netcdf(tmp_path / "o.nc", STATIONS | SERIES | {"n": link}), error_std=1)

    same(linked(("station", [1, 1], {"sample_dimension": "obs"})).x, [10, 20, NAN])
    with pytest.raises(DataError, match="do not fit"):
        linked(("station", [2, 10**12], {"sample_dimension": "obs"}))
    with pytest.raises(DataError, match="count from 0"):
        linked(("obs", [1, 1, 2], {"instance_dimension": "station"}))


def test_one_profile_with_scalar_position(points):
    table = read(points(lon=("", 5.0), lat=("", 6.0), time=("time", [2.0], HOURS)))
    same([table.x, table.y, table.time - START], [[5, 5], [6, 6], [7200, 7200]])


@pytest.mark.parametrize("swath", [False, True])
def test_satellite_product(tmp_path, swath, caplog):
    packing = {"scale_factor": 0.01, "add_offset": 273.15, "_FillValue": np.int16(-32768)}
    cube = "time nj ni"
    path = write_netcdf(
        tmp_path / "sst.nc",
        {
            "time": ("time", [3], HOURS),
            "lon": ("nj ni", [[10, 20], [10, 20]]) if swath else ("ni", [10, 20]),
            "lat": ("nj ni", [[1, 1], [2, 2]]) if swath else ("nj", [1, 2]),
            "sst": (cube, np.int16([[[100, -32768], [200, 300]]]), packing | {"units": "kelvin"}),
            "sst_dtime": (cube, np.int16([[[0, 1], [2, 3]]]), {"units": "minutes"}),
            "sses_standard_deviation": (cube, np.int8([[[1, 2], [3, 4]]]), {"scale_factor": 0.1}),
            "quality_level": (cube, np.int8([[[5, 0], [3, 4]]])),
        },
    )
    keys = {"value": "sst", "error_std": "sses_standard_deviation"}
    table = read(path, **keys, qc={"flag": "quality_level", "accept_min": 4})
    same([table.value, table.error_std], [[274.15, 275.15, 276.15], [0.1, 0.3, 0.4]])
    same([table.x, table.y, table.time - START], [[10, 10, 20], [1, 2, 2], [10800, 10920, 10980]])
    assert table.flagged.tolist() == [False, True, False]
    assert not caplog.messages
    assert read(path, **keys).flagged is None
    assert "quality_level looks like a quality flag" in caplog.text
    sst = describe(path).values[0]
    assert (sst.name, sst.error, sst.flag) == ("sst", keys["error_std"], "quality_level")


def test_argo_profiles(tmp_path):
    fill, both = {"_FillValue": 99999.0}, "N_PROF N_LEVELS"
    days = {"units": "days since 1950-01-01 00:00:00 UTC"}
    path = write_netcdf(
        tmp_path / "argo.nc",
        {
            "JULD": ("N_PROF", [27028.0, 27028.5], days | {"standard_name": "time"}),
            "JULD_LOCATION": ("N_PROF", [0.0, 0.0], days),
            "LONGITUDE": ("N_PROF", [10.0, 20.0]),
            "LATITUDE": ("N_PROF", [30.0, 30.0]),
            "PRES": (both, [[0, 1e4], [0, 99999]], fill | {"units": "decibar", "axis": "Z"}),
            "PRES_ADJUSTED": (both, [[0, 0], [0, 0]], {"units": "decibar", "axis": "Z"}),
            "TEMP": (both, [[20, 2], [21, 99999.0]], fill | {"units": "degree_Celsius"}),
            "TEMP_QC": (both, characters(["14", "1 "])),
            "POSITION_QC": ("N_PROF", characters("1 ")),
        },
    )
    table = read(path, error_std=1, qc={"flag": ["TEMP_QC", "POSITION_QC"], "accept": [1, 2]})
    same([table.value, table.x], [[20, 2, 21], [10, 10, 20]])
    assert table.z_kind == "depth"
    assert table.z == pytest.approx([0, 9712.653, 0], abs=1e-3)
    assert table.flagged.tolist() == [False, True, True]
    same(table.time, [START, START, START + 43200])


@pytest.mark.parametrize("as_characters", [False, True])
def test_text_times(points, as_characters):
    texts = ["2024-01-01T06:00:00Z", ""]
    time = ("obs length", characters(texts)) if as_characters else ("obs", texts)
    same(read(points(time=time)).time, [START + 21600, NAN])


def test_a_reference_time_is_not_the_time(points):
    path = points(
        temp=("obs", [1.0, 2.0], {"coordinates": "issued"}),
        issued=("", -6.0, HOURS | {"standard_name": "forecast_reference_time"}),
        time=("obs", [0.0, 1.0], HOURS),
    )
    same(read(path).time, [START, START + 3600])


def test_times_in_the_files_calendar(points):
    time = ("obs", [0, 360], {"units": "days since 0001-01-01", "calendar": "360_day"})
    table = read(points(time=time), calendar="360_day")
    same(table.time / 86400, [-1969 * 360, -1968 * 360])


def test_times_with_no_origin_are_reported(points, caplog):
    path = points(time=("obs", [0.0, 1.5]))
    assert read(path).time is None
    assert "units.time" in caplog.text
    with pytest.raises(DataError, match=r"units\.time"):
        read(path, window="1h")
    same(read(path, units={"time": HOURS["units"]}).time, [START, START + 5400])


@pytest.mark.parametrize("dimensions", ["obs member", "member obs"])
def test_members_hofx_in_either_order_and_without_positions(points, dimensions):
    hofx = np.array([[1.0, 2.0], [3.0, 4.0]])
    stored = 273.15 + (hofx if dimensions == "obs member" else hofx.T)
    path = points(prior=(dimensions, stored, {"units": "K"}), lon=None, lat=None)
    table = read(path, hofx="prior", value="temp", members=2)
    same(table.hofx, hofx)
    assert table.x is None
    assert (describe(path).hofx, describe(path).members) == ("prior", 2)
    with pytest.raises(DataError, match="2 members, but the forecast has 3"):
        read(path, hofx="prior", value="temp")


def test_files_are_joined_in_the_units_of_the_first(points):
    second = points("b.nc", temp=("obs", [32.0, 50.0], {"units": "degF"}), depth=("obs", [1, 2]))
    table = read(points(), b"", second)
    same([table.value, table.z], [[5, 6, 0, 10], [NAN, NAN, 1, 2]])
    same(table.error_std, [0.5, 0.25, 0.5 / 1.8, 0.25 / 1.8])
    with pytest.raises(ConfigError, match=r"units\.value"):
        read(points(), points("c.nc", temp=("obs", [1.0, 2.0])))
    with pytest.raises(DataError, match="'m' to 'degC'"):
        read(points(), points("d.nc", temp=("obs", [1.0, 2.0], {"units": "m"})))
    assert "separate sources" in read(second, points(height=("obs", [1, 2]))).z_problem


def test_empty_files(points):
    assert len(read(points(**{name: ("obs", []) for name in POINTS}))) == 0
    assert len(read(points(**dict.fromkeys(POINTS)))) == 0
    assert read(b"", hofx="prior").hofx.shape == (0, 3)
    assert len(read()) == 0
    assert describe(points(**dict.fromkeys(POINTS))).values == []
