"""Argo's files of profiles.

Each parameter is there twice, raw and adjusted, each with its flags. The data mode of a profile
says which counts: R the raw values, A and D the adjusted ones.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.netcdf import Source, reading
from enkf_cli.observations.reading.formats.content import is_netcdf_that
from enkf_cli.observations.reading.formats.variables import ADJUSTED, Variables, VariableSheet
from enkf_cli.observations.reading.sheet import Heading, Request, Texts
from enkf_cli.observations.reading.survey import Candidate, Description, coordinates_of
from enkf_cli.observations.reading.tabulate import tabulate
from enkf_cli.observations.table import Table
from enkf_cli.support.arrays import Bools, Floats
from enkf_cli.support.errors import DataError

_SAMPLES = ("N_PROF", "N_LEVELS")
_GOOD = [1.0, 2.0, 5.0, 8.0]  # good, probably good, changed and estimated
_NOTE = "Adjusted values are read where a profile has them, and Argo's flags are applied."


def recognises(file: Source, head: bytes) -> bool:
    return is_netcdf_that(_has_profiles, file, head)


def read(file: Source, request: Request) -> list[Table]:
    with reading(file) as dataset:
        if not _has_profiles(dataset):
            raise DataError(f"{file}: not Argo profiles, with PRES and DATA_MODE; check format")
        catalog = Variables(file, dataset)
        value = catalog.values_entry(request.source)
        source = _with_flags(request.source, catalog, value.name)
        sheet = _Sheet(catalog, value, source)
        return [tabulate(sheet, value, replace(request, source=source))] if len(sheet.cells) else []


def survey(file: Source) -> Description:
    with reading(file) as dataset:
        catalog = Variables(file, dataset)
    values = [
        Candidate(entry.name, entry.units, entry.standard_name, note=_NOTE)
        for entry in catalog.entries
        if entry.name + ADJUSTED in catalog.variables and entry.name != "PRES"
    ]
    raw = [entry for entry in catalog.entries if ADJUSTED not in entry.name]
    return Description("argo", values, coordinates_of(raw))


def _has_profiles(dataset: Any) -> bool:
    variables = dataset.variables
    modes = {"DATA_MODE", "PARAMETER_DATA_MODE"} & set(variables)
    return bool(modes) and "PRES" in variables and variables["PRES"].dimensions == _SAMPLES


def _with_flags(source: SourceConfig, catalog: Variables, name: str) -> SourceConfig:
    """The flags of the value, of its pressure, and of the profile's position and time."""
    if source.qc.flag is not None:
        return source
    pressure = "PRES" + ADJUSTED * name.endswith(ADJUSTED)
    names = (f"{each}_QC" for each in (name, pressure, "POSITION", "JULD"))
    if not (flags := [flag for flag in names if flag in catalog.variables]):
        return source
    rule = {} if source.qc.has_flag_rule else {"accept": _GOOD}
    return source.model_copy(update={"qc": source.qc.model_copy(update={"flag": flags, **rule})})


class _Sheet(VariableSheet):
    """The name of a parameter, or of its flags, stands for the form that counts in each profile."""

    def _twin(self, entry: Heading) -> Heading | None:
        parameter = entry.name.removesuffix("_QC")
        name = parameter + ADJUSTED + entry.name[len(parameter) :]
        twin = next((other for other in self.catalog.entries if other.name == name), None)
        return twin if twin and tuple(self.catalog.sizes(name)) == _SAMPLES else None

    def _is_adjusted(self, entry: Heading) -> Bools:
        """For each profile. Biogeochemical files have a mode for each parameter."""
        variables = self.catalog.variables
        if not {"PARAMETER_DATA_MODE", "STATION_PARAMETERS"} <= variables.keys():
            modes = variables[self.catalog.require("DATA_MODE", "format").name][...]
            return np.isin(np.asarray(modes, "S1"), [b"A", b"D"])
        letters = np.ascontiguousarray(variables["STATION_PARAMETERS"][...], "S1")
        names = np.strings.strip(letters.view(f"S{letters.shape[-1]}")[..., 0])
        adjusted = np.isin(np.asarray(variables["PARAMETER_DATA_MODE"][...], "S1"), [b"A", b"D"])
        return np.asarray((adjusted & (names == entry.name.removesuffix("_QC").encode())).any(-1))

    def _decoded(self, entry: Heading) -> Floats:
        raw, twin = super()._decoded(entry), self._twin(entry)
        if twin is None:
            return raw
        return np.where(self._is_adjusted(entry)[:, None], super()._decoded(twin), raw)

    def texts(self, entry: Heading) -> Texts:
        raw, twin = super().texts(entry), self._twin(entry)
        if twin is None or not entry.is_text:
            return raw
        return np.where(self._is_adjusted(entry)[self.index["N_PROF"]], super().texts(twin), raw)
