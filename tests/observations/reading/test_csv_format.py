import numpy as np
import pytest

from enkf_cli.netcdf import InMemory
from enkf_cli.observations.reading.describe import describe
from enkf_cli.support.errors import ConfigError, DataError
from tests.observations.sources import read, same, utc

PLAIN = """\
station,lon,lat,time,temp,error_std
Tromsø,18.95,69.65,2024-01-13T06:00,-3.5,0.5
Bodø,14.4,67.28,2024-01-13T07:30,1.25,1
"""
HEADER, FIRST, SECOND = PLAIN.splitlines(keepends=True)
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")
SAVED = {
    "plain": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "windows": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.strip(),
    "decimal commas": SEMICOLONS,
    "declared delimiter": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "aligned": PLAIN.replace(",", " \t  "),
    "padded": PLAIN.replace(",", " , "),
    "trailing commas": PLAIN.replace("\n", ",,\n"),
    "upper case": PLAIN.upper(),
    "titles": "Temp by lon and lat\nMade:,2024,,,,\n\n" + PLAIN,
    "empty rows": HEADER + "\n" + FIRST + ",,,,,\n  \n" + SECOND + "\n",
    "row of dashes": HEADER + ",-,-,,-,-\n" + FIRST + SECOND,
    "row of totals": PLAIN + "Total,33.35,136.93,,-2.25,1.5\n",
    "comments": '# lon, lat and "temp\n' + HEADER + FIRST + "#" + FIRST + SECOND,
    "commented header": "# " + PLAIN.replace(",", " "),
    "repeated header": HEADER + FIRST + HEADER + SECOND,
    "line break in a cell": PLAIN.replace("Bodø", '"Bodø,\nNorway"'),
    "wrapped header": PLAIN.replace("station", '"name of\nthe\nstation"').replace(
        "lon,", '"lon\n(degrees_east)",'
    ),
    "index column": "," + HEADER + "0," + FIRST + "1," + SECOND,
    "other numbers": PLAIN.replace("-3.5", "−3.5").replace("1.25", "+.125D+01"),
    "day first": PLAIN.replace("2024-01-13T", "13/01/2024 "),
    "date and clock": PLAIN.replace("time", "Date,Time (UTC)").replace("13T", "13,"),
    "parts of a date": PLAIN.replace("time", "year,month,day,hour,minute")
    .replace("2024-01-13T", "2024,1,13,")
    .replace(":", ","),
}


@pytest.mark.parametrize("way", SAVED)
def test_any_ordinary_way_to_save_gives_the_same_table(way):
    table = read(SAVED[way])
    same([table.x, table.y], [[18.95, 14.4], [69.65, 67.28]])
    same([table.value, table.error_std], [[-3.5, 1.25], [0.5, 1]])
    same(table.time, [utc(2024, 1, 13, 6), utc(2024, 1, 13, 7, 30)])


@pytest.mark.parametrize(
    "header",
    [
        "lon,lat,pressure (hPa),temp (degC)",
        "Longitude [°E],Latitude [°N],Pressure [hPa],Temp [degC]",
        "lon lat pressure (hPa) temp (degC)",
        "lon,lat,pressure_hPa,temp_degC",
        "lon,lat,pressure,temp\ndegrees_east,degrees_north,hPa,degC",
        "#lon lat pressure temp\n#deg deg hPa degC",
    ],
)
def test_units_in_the_header(header):
    table = read(header + ("\n1,2,850,4" if "," in header else "\n1 2 850 4"), error_std=1)
    assert table.units == "degC"
    same([table.x, table.y, table.z, table.value], [[1], [2], [85000], [4]])


def test_degrees_west():
    same(read("lon (degrees_west),lat,temp\n120,45,1", error_std=1).x, [-120])


def column(*cells, delimiter=";", **keys):
    rows = [("lon", "lat", "temp"), *(("1", "2", cell) for cell in cells)]
    return read("\n".join(map(delimiter.join, rows)), error_std=1, **keys).value


def test_missing_values():
    cells = ["", "NA", "n/a", "NaN", "#N/A", "null", "-", "M", "1e36", "-999.0", "bad", "7"]
    same(column(*cells, missing_values=[-999, "BAD"]), [np.nan] * 11 + [7])
    same(column("-999", "7", missing_values="-999"), [np.nan, 7])


@pytest.mark.parametrize("cell", ["12 K", "<0.1", "1_000", "1.2.3", "0x10"])
def test_what_is_no_number_names_its_line(cell):
    with pytest.raises(DataError, match=rf"line 3: temp: '{cell}' is not a .*missing_values"):
        column("1", cell)


def test_marks_that_may_group_thousands():
    with pytest.raises(ConfigError, match=r"line 2: temp: '1,013'.*csv\.decimal"):
        column("1,013", "998")
    with pytest.raises(ConfigError, match=r"csv\.decimal"):
        column("1,013.25", "998.5")
    with pytest.raises(ConfigError, match=r"'1\.013'.*csv\.decimal"):
        read("lon;lat;temp\n1,5;2,5;1.013", error_std=1)
    same(column("1,013", "2,5"), [1.013, 2.5])
    same(column("1,013.25", csv={"decimal": "."}), [1013.25])
    same(column("1.013,25", "1 013,5", csv={"decimal": ","}), [1013.25, 1013.5])
    with pytest.raises(DataError, match="decimal comma"):
        column("1.5", csv={"decimal": ","})


def test_an_ambiguous_date_names_the_line_and_the_key():
    text = "Title\n\n" + PLAIN.replace("2024-01-13T", "01/02/2024 ")
    with pytest.raises(ConfigError, match=r"line 4: time: '01/02/2024 06:00'.*time_format"):
        read(text)
    assert read(text, time_format="%d/%m/%Y %H:%M").time[0] == utc(2024, 2, 1, 6)


def test_local_times_need_a_zone():
    text = PLAIN.replace("time", "time (CET)")
    with pytest.raises(ConfigError, match="time_zone"):
        read(text)
    assert read(text, time_zone="Europe/Oslo").time[0] == utc(2024, 1, 13, 5)


def test_numbers_as_times():
    table = read("lon,lat,temp,time (hours since 2024-01-01)\n1,2,3,1.5", error_std=1)
    same(table.time, [utc(2024, 1, 1, 1, 30)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN + "Oslo,10.7,59.9\n", r"line 4: .* has 3 cells, but the header has 6"),
        (PLAIN + SECOND.replace(".", ","), r"line 4: .* has 9 cells"),
        (PLAIN.replace(",0.5", ',"0.5'), "quotation mark"),
        ("lon,lat,temp\n#DIV/0!,2,3\n", "line 2: lon: '#DIV/0!'"),
        ("1,2,3\n4,5,6\n", r"csv\.columns"),
        (b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x03abcdefghijklmnop", "formats read are"),
    ],
)
def test_broken_files(text, message):
    with pytest.raises(DataError, match=message):
        read(text)


def test_two_columns_of_one_name():
    with pytest.raises(ConfigError, match="temp, temp"):
        read("lon,lat,temp,temp\n1,2,3,4", error_std=1)


def test_stated_layout():
    same(read("1 2 3\n4 5 6", error_std=1, csv={"columns": ["lon", "lat", "temp"]}).value, [3, 6])
    renamed = {"columns": ["lon", "lat", "temp"], "header_line": 2}
    same(read("Title\na,b,c\n1,2,3", error_std=1, csv=renamed).value, [3])
    text = "x\nlon:lat:температура\n1:2:3".encode("cp1251")
    settings = {"delimiter": ":", "encoding": "cp1251", "header_line": 2}
    same(read(text, value="температура", error_std=1, csv=settings).value, [3])


@pytest.mark.parametrize(
    "text", [HEADER, "\n\n", "# nothing today\n", "\ufeff", HEADER + ",,,,,\n"]
)
def test_empty_files(text):
    assert len(read(text)) == 0


def test_flags_as_words_and_as_bits():
    text = "lon,lat,temp,mark,bits\n1,2,3,good,4\n1,2,3,BAD,3\n1,2,3,,\n"

    def flagged(**qc):
        return read(text, error_std=1, qc=qc).flagged.tolist()

    assert flagged(flag="mark", accept=["Good", ""]) == [False, True, False]
    assert flagged(flag="bits", reject_bits=2) == [False, True, True]
    with pytest.raises(ConfigError, match=r"set qc\.flag"):
        flagged(accept=0)


def test_members_hofx_by_prefix_or_by_list():
    text = "value,error_std,prior_10,prior_2,prior_1,prior_mean\n5,1,10,2,1,0\n"
    same(read(text, hofx="prior").hofx, [[1, 2, 10]])
    same(read(text, hofx=["prior_2", "prior_1"], members=2).hofx, [[2, 1]])
    description = describe(InMemory("obs", text.encode()))
    assert (description.format, description.hofx, description.members) == ("csv", "prior", 3)


def test_description():
    description = describe(InMemory("obs", PLAIN.replace("temp", "temp (K)").encode()))
    assert [(v.name, v.units, v.error) for v in description.values] == [("temp", "K", "error_std")]
    assert description.coordinates == {"x": ["lon"], "y": ["lat"], "time": ["time"]}


@pytest.mark.parametrize(
    ("name", "count"), [("Unix_time", 1601530260), ("unixtime", 1601530260000)]
)
def test_unix_times(name, count):
    text = f"{name},DateString,lon,lat,temp,error_std\n{count},2020_10_01_05_31,5,5,12,1\n"
    assert read(text).time.tolist() == [utc(2020, 10, 1, 5, 31)]


@pytest.mark.parametrize("name", ["DateString", "launch_time", "validTime", "valid", "MJD"])
def test_a_time_that_is_not_found_is_pointed_out(name, caplog):
    text = f"{name},lon,lat,temp,error_std,candidate,lifetime\n59123,5,5,12,1,a,b\n"
    assert read(text, coordinates={"time": False}).time is None and not caplog.messages
    assert read(text).time is None
    assert f"if {name} holds it, set coordinates.time" in caplog.text


def test_a_last_line_that_may_be_cut_short(caplog):
    text = "lon,lat,error_std,temp\n5,5,1,280.5\n5,5,1,281.5\n"
    read(text)
    assert not caplog.messages
    same(read(text[:-4]).value, [280.5, 28])
    assert "line 3: the last line has no line end" in caplog.text and "'28'" in caplog.text
    with pytest.raises(DataError, match=r"line 3.*may be cut short"):
        read(text[:-8])


def test_the_elevation_of_stations():
    head = "lon,lat,temp,error_std,"
    same(read(f"{head}elev (ft)\n5,5,1,1,1000\n").elevation, [304.8])
    assert read(f"{head}elevation (degrees)\n5,5,1,1,30\n").elevation is None
    assert read(f"{head}elevation\n5,5,1,1,high\n").elevation is None


def test_full_width_digits():
    same(column("－１８．９５", "2"), [-18.95, 2])


def test_terms_are_added_and_subtracted_by_their_scale_alone():
    text = "lon,lat,temp (degC),bias (degF),mean\n5,5,1,0.9,10\n5,5,1,NA,10\n"
    same(read(text, error_std=1, subtract="bias", add="mean").value, [10.5, np.nan])
