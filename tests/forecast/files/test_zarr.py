"""Zarr stores go through the commands as NetCDF files do."""

import json
import sys

import numpy as np
import pytest
import xarray as xr
import yaml
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from enkf_cli.cycling.settling import snapshot
from tests.analysis.cases import Case, enkf, ocean, scattered

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:The data type"),
]

ONE = "forecast.files=all.zarr"


def forecast():
    dataset = ocean(members=4, dtype="f4")[["temp", "ssh"]]
    dataset.temp[:, 2:, 3, 4:7] = np.nan
    dataset.temp.attrs["actual_range"] = [float(dataset.temp.min()), float(dataset.temp.max())]
    return dataset.assign_coords(time=np.datetime64("2026-01-02", "ns"))


@pytest.fixture
def case(tmp_path):
    source = scattered(), {"observes": "temp"}
    return Case(tmp_path, forecast(), source, localization={"horizontal": "4000 km"})


def tree(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def succeeds(case, *settings):
    result = case.invoke(*settings)
    assert result.exit_code == 0, result.stderr
    return json.loads((case.out / "report.json").read_text())


@pytest.mark.parametrize("version", [2, 3])
def test_one_store_gets_a_faithful_copy_with_the_analysis_of_netcdf(case, version):
    expected, dataset = case.run(), forecast()
    dataset.attrs = {"history": "made", "model": {"layers": [1, {"wide": True}], "seed": None}}
    dataset["label"] = "member", list("abcd")
    encoding = {"temp": {"chunks": (1, 2, 4, 5), "_FillValue": -999.0}}
    if version == 3:
        encoding["temp"] |= {"shards": (2, 2, 8, 10), "compressors": zarr.codecs.GzipCodec(level=3)}
    dataset.to_zarr(store := case.folder / "all.zarr", zarr_format=version, encoding=encoding)
    dataset.isel(member=0).to_zarr(case.folder / "truth.zarr", zarr_format=version)
    before = tree(store)
    others = "verification.truth=truth.zarr", "output.increments=true"
    for cap in "1 GB", "20 kB":  # The second run replaces the first.
        report = succeeds(case, ONE, *others, f"compute.memory={cap}")
    assert report["time"].startswith("2026-01-02")
    assert report["verification"]["temp"]["forecast"]["rmse"] > 0.5
    assert tree(store) == before
    copy = case.out / "analysis" / "all.zarr"
    for consolidated in True, False:
        analysis = xr.load_dataset(copy, consolidated=consolidated, engine="zarr")
        xr.testing.assert_equal(analysis[["temp", "ssh"]], expected)
        assert analysis.temp.actual_range == [expected.temp.min(), expected.temp.max()]
        assert analysis.attrs["model"] == dataset.attrs["model"]
        assert analysis.attrs["history"].startswith("made\n20")
    after = tree(copy)
    assert after.keys() == before.keys()
    changed = {name.split("/")[0] for name in after if after[name] != before[name]}
    assert changed <= {"temp", "ssh", "zarr.json", ".zattrs", ".zmetadata"}
    old, new = (zarr.open_array(path / "temp") for path in (store, copy))
    assert old.metadata.to_dict() | {"attributes": 0} == new.metadata.to_dict() | {"attributes": 0}
    assert new[0, 3, 3, 5] == -999
    increments = xr.load_dataset(case.out / "increments" / "all.zarr")
    assert_allclose(increments.temp, (expected.temp - dataset.temp).fillna(0), atol=1e-6)
    assert_array_equal(increments.lon, dataset.lon)
    assert increments.temp.encoding["chunks"] == (1, 2, 4, 5)


def test_init_check_and_analyze_on_a_store_for_each_member(case, monkeypatch):
    expected = case.run("forecast.variables=[temp]")
    monkeypatch.chdir(case.folder)
    stores = [f"run{n + 1}.zarr" for n in range(4)]
    for number, store in enumerate(stores):
        forecast()[["temp"]].isel(member=number).to_zarr(store)
    settings = "--set", "observations.0.observes=temp"
    drafted = enkf("init", *(f"{store}/" for store in stores), "--obs", "obs0.nc", *settings)
    assert drafted.exit_code == 0, drafted.stderr
    config = yaml.safe_load(drafted.stdout)
    assert config["forecast"]["files"] == "run*.zarr"
    case.path.write_text(yaml.safe_dump(config | {"localization": {"horizontal": "4000 km"}}))
    checked = enkf("check", case.path, "--json")
    assert checked.exit_code == 0, checked.stdout
    assert json.loads(checked.stdout)["resources"]["output_bytes"] > expected.temp.nbytes
    succeeds(case)
    members = [xr.load_dataset(case.out / "analysis" / store) for store in stores]
    assert_array_equal(xr.concat(members, "member").temp, expected.temp)


@pytest.mark.parametrize("version", [2, 3])
def test_packed_values_are_repacked_and_half_floats_stay(case, version):
    dataset = forecast()
    dataset["ssh"] = dataset.ssh.astype("f2")
    packing = {"dtype": "i2", "scale_factor": 2e-4, "add_offset": 15.0, "_FillValue": -32768}
    dataset.to_zarr(case.folder / "all.zarr", zarr_format=version, encoding={"temp": packing})
    xr.load_dataset(case.folder / "all.zarr").astype(float).drop_encoding().to_netcdf(
        case.folder / "all.nc"
    )
    scattered(around=25).to_netcdf(case.folder / "obs0.nc")
    succeeds(case, "forecast.files=all.nc")
    expected = xr.load_dataset(case.out / "analysis" / "all.nc")
    assert "repacked" in " ".join(succeeds(case, ONE)["warnings"])
    analysis = xr.load_dataset(case.out / "analysis" / "all.zarr")
    assert_allclose(analysis.temp, expected.temp, atol=analysis.temp.encoding["scale_factor"])
    assert_array_equal(analysis.ssh, expected.ssh.astype("f2"))


def test_no_input_store_is_written_to(case):
    forecast().to_zarr(store := case.folder / "all.zarr")
    before = tree(store)
    assert "inside the input" in case.fails(2, ONE, "output.directory=all.zarr/out")
    assert tree(store) == before
    assert not (store / "out").exists()
    succeeds(case, ONE)
    published = tree(case.out / "analysis")
    again = case.invoke("forecast.files=out/analysis/all.zarr")
    assert again.exit_code == 2
    assert "would overwrite or remove the input" in again.stderr
    assert tree(case.out / "analysis") == published


def test_a_cycle_sees_a_chunk_arrive(tmp_path):
    forecast().to_zarr(store := tmp_path / "all.zarr")
    whole = snapshot([str(store)])
    (store / "temp/c/0/0/0/0").unlink()
    assert snapshot([str(store)]) != whole


def test_bad_stores_and_a_missing_library_are_explained(case, monkeypatch):
    forecast().to_zarr(store := case.folder / "all.zarr")
    assert "one Zarr array" in case.fails(3, "forecast.files=all.zarr/temp")
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "zarr", None)
        assert '".[zarr]"' in case.fails(2, ONE)
    (store / "temp/c/0/0/0/0").write_bytes(b"cut")
    assert "all.zarr: temp: not readable as Zarr" in case.fails(3, ONE)
    (store / "zarr.json").write_text("{")
    assert "all.zarr: not readable as Zarr" in case.fails(3, ONE)
