"""The files of synthetic observations: where the config looks for them, and what they hold."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any, NamedTuple

import numpy as np

from enkf_cli import netcdf
from enkf_cli.config.paths import Finder
from enkf_cli.config.templates import fields
from enkf_cli.forecast.layout import Ensemble
from enkf_cli.observations.reading.formats.synthetic import HEIGHTS, TEXTS, TITLE, axis_names
from enkf_cli.observations.table import Table
from enkf_cli.output.tables import inert
from enkf_cli.reports import cf
from enkf_cli.support.arrays import Floats
from enkf_cli.support.times import Stamp

_NETCDF = (".nc", ".nc4", ".cdf", ".h5", ".hdf5")


class Simulated(NamedTuple):
    """The observations of one source at one time."""

    source: str
    table: Table
    truth: Floats  # H of the truth


_NOTHING = Simulated("", Table(np.empty(0), np.empty(0), "", None, None), np.empty(0))


def expected_path(template: str, finder: Finder) -> Path:
    """A path that an entry of a source's `files` matches."""
    template = template.replace("**/", "").replace("*", "synthetic").replace("?", "0")
    return Path(finder.path(re.sub(r"\[(\w)[^]/]*\]", r"\1", template), "observations: files"))


def name_in(directory: Path, template: str, finder: Finder) -> PurePath:
    """The expected path below a directory. Outside it: the part from the first {time} on."""
    path, parts = expected_path(template, finder), PurePath(template).parts
    if (real := path.parent.resolve() / path.name).is_relative_to(directory.resolve()):
        return real.relative_to(directory.resolve())
    timed = [place for place, part in enumerate(parts) if "time" in fields(part)]
    return PurePath(*path.parts[min(timed, default=len(parts) - 1) - len(parts) :])


def write_simulated(path: Path, parts: Sequence[Simulated], truth: Ensemble) -> None:
    """NetCDF where the name says so, and else CSV."""
    path.parent.mkdir(parents=True, exist_ok=True)
    own = [_columns(part, truth) for part in parts or [_NOTHING]]
    columns = {}
    for name in dict.fromkeys(name for each in own for name in each):
        blank = "" if name in TEXTS else np.nan
        pieces = (np.broadcast_to(each.get(name, blank), len(each["value"])) for each in own)
        columns[name] = np.concatenate(list(pieces))
    (_write_netcdf if path.suffix.lower() in _NETCDF else _write_csv)(path, columns, truth)


def _columns(part: Simulated, truth: Ensemble) -> dict[str, Any]:
    table = part.table
    height = "level" if table.z_units == "levels" else table.z_kind or "z"
    columns = {"origin": "synthetic", "source": part.source, "true_value": part.truth}
    given: dict[str, Any] = {"value": table.value, "error_std": table.error_std}
    given |= dict(zip(axis_names(truth.space), (table.x, table.y), strict=True))
    given |= {height if height in HEIGHTS else "z": table.z}
    given |= {n: getattr(table, n) for n in ("time", "elevation", "surface", "verify_only")}
    given |= {name: getattr(table, name) or None for name in TEXTS}
    if given.get("z") is None:  # The name of the column says it.
        del given["z_units"]
    return columns | {name: column for name, column in given.items() if column is not None}


def _write_csv(path: Path, columns: dict[str, Any], truth: Ensemble) -> None:
    def cells(name: str, column: Any) -> list[str]:
        if column.dtype.kind == "U":
            return [inert(text) for text in column.tolist()]
        if name == "time":
            times = np.unique(column[np.isfinite(column)]).tolist()
            texts = {time: str(Stamp.from_seconds(time, truth.calendar)) for time in times}
            return [texts.get(time, "") for time in column.tolist()]
        return ["" if number != number else repr(float(number)) for number in column.tolist()]

    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(cells(*item) for item in columns.items()), strict=True))


def _write_netcdf(path: Path, columns: dict[str, Any], truth: Ensemble) -> None:
    attributes = dict(cf.positions(truth.space))
    attributes["time"] = cf.time_attributes("observation time", truth.calendar)
    attributes |= {name: {"units": HEIGHTS[name]} for name in ("depth", "height", "pressure")}
    if len(units := set(columns.get("units", ()))) == 1:
        shared = cf.units_attributes(str(units.pop()))
        attributes |= dict.fromkeys(("value", "true_value", "error_std"), shared)
    # The classic format has its title among the first bytes, by which the file is known.
    with netcdf.writing(path, model="NETCDF3_64BIT_OFFSET") as dataset:
        dataset.setncatts({"title": TITLE, "Conventions": "CF-1.8", "featureType": "point"})
        dataset.createDimension("obs", len(columns["value"]))
        for name, column in columns.items():
            if column.dtype.kind == "U":
                texts = np.strings.encode(column, "utf-8", "replace")
                texts = texts.astype(f"S{max(1, texts.itemsize)}")
                length = dataset.createDimension(f"{name}_length", texts.itemsize)
                variable = dataset.createVariable(name, "S1", ("obs", length.name))
                column = texts.view("S1").reshape(len(texts), texts.itemsize)
            else:
                variable = dataset.createVariable(name, "f8", ("obs",))
                variable.setncatts(attributes.get(name, {}))
            if len(column):
                variable[:] = column
