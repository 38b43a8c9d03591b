from pathlib import Path

import pytest

from enkf_cli.config.load import from_mapping
from enkf_cli.config.paths import resolve
from enkf_cli.support.errors import ConfigError, DataError, MissingInputError

DATA = {
    "forecast": {"files": "m*.nc"},
    "observations": [{"files": "obs.csv", "observes": "t"}],
    "output": {"directory": "out"},
}


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return [str(folder / name) for name in names]


def resolved(folder, settings=None, calendar="standard"):
    touch(folder, "m1.nc", "m2.nc", "obs.csv")
    return resolve(from_mapping(DATA, folder).changed(settings or {}).config, folder, calendar)


def test_globs_are_in_natural_order_and_lists_in_their_own(tmp_path):
    files = touch(tmp_path, "e/mem2/r.nc", "e/mem9/r.nc", "e/mem10/r.nc")
    assert resolved(tmp_path, {"forecast.files": "e/**/r.nc"}).forecast.files == files
    assert resolved(tmp_path, {"forecast.files": files[::-1]}).forecast.files == files[::-1]


@pytest.mark.parametrize("name", ["a [1]*?", "{time}", "${UNSET_NAME}", "~", "a 'b' $(c);"])
def test_the_folder_is_never_expanded(tmp_path, name):
    folder = tmp_path / name
    config = resolved(folder)
    assert config.forecast.files == [str(folder / "m1.nc"), str(folder / "m2.nc")]
    assert config.output.directory == str(folder / "out")
    assert resolve(config, Path("/elsewhere")) == config
    Path(config.output.directory).mkdir()
    again = from_mapping(config.model_dump(mode="json"), tmp_path)
    assert resolve(again.config, tmp_path) == config


def test_environment_home_and_time(tmp_path, monkeypatch):
    home = tmp_path / "h[1]{time}"
    files = touch(home, "2026030106/a.nc", "2026030106/b.nc")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("DATA", str(home))
    for start in ("~", "${DATA}"):
        settings = {"time": "2026-03-01T06", "forecast.files": start + "/{time:%Y%m%d%H}/*.nc"}
        assert resolved(tmp_path, settings).forecast.files == files


def test_calendars(tmp_path):
    settings = {"time": "2000-03-01", "output.directory": "{time:%j}"}
    for calendar, day in (("standard", "061"), ("noleap", "060")):
        assert resolved(tmp_path, settings, calendar).output.directory.endswith(day)
        cycle = {"start": "2000-03-01", "interval": "1d", "calendar": calendar}
        assert resolved(tmp_path, settings | {"cycle": cycle}).output.directory.endswith(day)
    settings = {"time": "2001-02-30", "output.directory": "{time:%m%d}"}
    assert resolved(tmp_path, settings).output.directory.endswith("0230")


def test_parent_of_a_linked_folder(tmp_path):
    (grid,) = touch(tmp_path, "real/grid.nc")
    (tmp_path / "real/configs").mkdir()
    (tmp_path / "link").symlink_to("real/configs")
    assert (
        resolved(tmp_path / "link", {"forecast.grid_file": "../grid.nc"}).forecast.grid_file == grid
    )


@pytest.mark.parametrize(
    ("settings", "kind", "expected"),
    [
        ({"output.directory": "${UNSET_NAME}/o"}, ConfigError, "output.directory.*UNSET_NAME"),
        ({"output.directory": "{time:%Y}"}, ConfigError, "set time"),
        ({"output.directory": "{time:YYYY}", "time": "2020-01-01"}, ConfigError, "strftime"),
        ({"output.directory": ""}, ConfigError, "is empty"),
        ({"forecast.files": ["m*.nc", "m1.nc"]}, ConfigError, "each member once"),
        ({"forecast.files": ["m1.nc", "m3.nc"]}, MissingInputError, "forecast.files.*m3.nc"),
        ({"forecast.files": "."}, DataError, "is a folder"),
        ({"forecast.grid_file": "g.nc"}, MissingInputError, "forecast.grid_file"),
        ({"verification.truth": "m*.nc"}, ConfigError, "matches 2 files"),
        ({"observations.0.files": "x*"}, MissingInputError, "observations.0.files"),
    ],
)
def test_refusals(tmp_path, settings, kind, expected):
    with pytest.raises(kind, match=expected):
        resolved(tmp_path, settings)


def test_a_dangling_link_is_a_missing_member(tmp_path):
    (tmp_path / "m3.nc").symlink_to("nowhere")
    with pytest.raises(MissingInputError, match=r"m3\.nc is a link"):
        resolved(tmp_path)


def test_sources(tmp_path):
    sources = [
        {"files": ["obs.csv", "o*.csv"], "observes": "t"},
        {"files": "late.csv", "observes": "t", "optional": True},
        {"files": "obs.csv", "hofx": "h"},
    ]
    first, second, third = resolved(tmp_path, {"observations": sources}).observations
    assert (first.name, second.name, third.name) == ("t", "t_2", "source_3")
    assert (first.files, second.files) == ([str(tmp_path / "obs.csv")], [])
    with pytest.raises(ConfigError, match="the name a"):
        resolved(tmp_path, {"observations": [source | {"name": "a"} for source in sources]})


def test_scheduler_is_an_address_or_a_file(tmp_path):
    for text in ("tcp://127.0.0.1:8786", "127.0.0.1:8786"):
        assert resolved(tmp_path, {"compute.scheduler": text}).compute.scheduler == text
    config = resolved(tmp_path, {"compute.scheduler": "dask.json"})
    assert config.compute.scheduler == str(tmp_path / "dask.json")
