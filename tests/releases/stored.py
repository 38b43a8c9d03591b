"""What the first release stored, and how today's output is held to it."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.analysis.cases import enkf

FIRST = Path(__file__).parent / "0.1.0"
EXPECTED = json.loads((FIRST / "expected.json").read_text())

# Members are float32, and another processor may round their last bit the other way.
CLOSE = {"rtol": 1e-6, "atol": 1e-5}

# These must be there and of the same type. They hold the machine's figures, or prose.
_FREE = {"version", "timing", "peak_memory_bytes", "workers", "bands", "verdict", "hints"}


def succeeds(*arguments):
    result = enkf(*arguments)
    assert result.exit_code == 0, result.stderr
    return result


def read_json(path):
    return json.loads(path.read_text())


def read_table(path):
    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    with path.open(newline="", encoding="utf-8") as stream:
        return [{key: cell(text) for key, text in row.items()} for row in csv.DictReader(stream)]


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def assert_holds(new, old, where="", free=False):
    """Every field of `old` is in `new`, with the same value. `new` may have more."""
    if isinstance(old, dict):
        assert not old.keys() - new.keys(), where
        for key, value in old.items():
            loose = key in _FREE or key.startswith("timing.") or key.endswith(("seconds", "_bytes"))
            assert_holds(new[key], value, f"{where}.{key}", free or loose)
    elif free:
        assert type(new) is type(old), where
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for place, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{where}[{place}]")
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=CLOSE["rtol"], abs=CLOSE["atol"]), where
    else:
        assert new == old, where


def assert_file_holds(new_path, old_path):
    """Every variable and attribute of a NetCDF file is in the new one, in the same form."""
    new, old = (xr.load_dataset(path, decode_times=False) for path in (new_path, old_path))
    assert not old.attrs.keys() - new.attrs.keys()
    for name, variable in old.variables.items():
        assert (new[name].dims, new[name].dtype.kind) == (variable.dims, variable.dtype.kind), name
        assert not variable.attrs.keys() - new[name].attrs.keys(), name
        assert new[name].attrs.get("units") == variable.attrs.get("units"), name
        assert flags(variable).items() <= flags(new[name]).items(), name
        if variable.dtype.kind == "f":
            np.testing.assert_allclose(new[name], variable, **CLOSE, err_msg=name)
        else:
            np.testing.assert_array_equal(new[name], variable, err_msg=name)


def flags(variable):
    values = np.atleast_1d(variable.attrs.get("flag_values", [])).tolist()
    return dict(zip(values, variable.attrs.get("flag_meanings", "").split(), strict=True))


def assert_members(folder, variable, expected, step=1):
    paths = sorted(folder.glob("analysis/*.nc"))
    found = [xr.load_dataset(path)[variable].values.ravel()[::step] for path in paths]
    np.testing.assert_allclose(found, np.array(expected, float), **CLOSE)
