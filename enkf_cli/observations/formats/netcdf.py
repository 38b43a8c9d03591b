"""NetCDF: points, CF stations, profiles and trajectories, grids and swaths."""

from enkf_cli.netcdf import Source, reading
from enkf_cli.observations.formats.content import is_netcdf
from enkf_cli.observations.formats.variables import Variables, VariableSheet
from enkf_cli.observations.sheet import Request
from enkf_cli.observations.table import Table
from enkf_cli.observations.tabulate import tabulate


def recognises(file: Source, head: bytes) -> bool:
    return is_netcdf(head)


def read(file: Source, request: Request) -> list[Table]:
    with reading(file) as dataset:
        catalog = Variables(file, dataset)
        if not any(variable.size and variable.ndim for variable in catalog.variables.values()):
            scalars = [entry for entry in catalog.entries if not catalog.sizes(entry.name)]
            if len(scalars) < len(catalog.entries) or not scalars:
                return []
        value = catalog.values_entry(request.source)
        sheet = VariableSheet(catalog, value, request.source)
        return [tabulate(sheet, value, request)] if len(sheet.cells) else []
