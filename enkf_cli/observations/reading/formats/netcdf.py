"""NetCDF: points, CF stations, profiles and trajectories, grids and swaths."""

import re
from dataclasses import replace

from enkf_cli.netcdf import Source, reading
from enkf_cli.observations.reading.formats.content import is_netcdf
from enkf_cli.observations.reading.formats.variables import Variables, VariableSheet
from enkf_cli.observations.reading.products import as_products
from enkf_cli.observations.reading.sheet import Heading, Request
from enkf_cli.observations.reading.survey import Description, coordinates_of, outline
from enkf_cli.observations.reading.tabulate import tabulate
from enkf_cli.observations.table import Table

_MEMBERS = re.compile("member|realization|ensemble|\\bn?ens\\b", re.IGNORECASE)


def recognises(file: Source, head: bytes) -> bool:
    return is_netcdf(head)


def read(file: Source, request: Request) -> list[Table]:
    with reading(file) as dataset:
        catalog = Variables(file, dataset)
        if not catalog.entries:
            return []
        value = catalog.values_entry(request.source)
        sheet = VariableSheet(catalog, value, request.source)
        return [tabulate(sheet, value, request)] if len(sheet.cells) else []


def survey(file: Source) -> Description:
    with reading(file) as dataset:
        catalog = Variables(file, dataset)
        shapes = {entry.name: catalog.sizes(entry.name) for entry in catalog.entries}
        numeric = [entry for entry in catalog.entries if _is_measurement(catalog, entry)]
    hofx = next((e for e in numeric if _MEMBERS.search(" ".join(shapes[e.name]))), None)
    description = outline("netcdf", catalog, [entry for entry in numeric if entry != hofx])
    description = replace(description, values=as_products(catalog, description.values))
    if product := next((value for value in description.values if value.principal), None):
        # It is of the sea's surface, and may have other samplings beside it, with their positions.
        beside = [
            e for e in catalog.entries if shapes[e.name].keys() <= shapes[product.name].keys()
        ]
        found = {axis: names for axis, names in coordinates_of(beside).items() if axis != "z"}
        description = replace(description, coordinates=found)
    if hofx is None:
        return description
    (members, *_) = (size for name, size in shapes[hofx.name].items() if _MEMBERS.search(name))
    return replace(description, hofx=hofx.name, members=members)


def _is_measurement(catalog: Variables, entry: Heading) -> bool:
    """Not text, a scalar, an axis, a flag or the link of a ragged array."""
    dimensions = list(catalog.sizes(entry.name))
    marks = {"sample_dimension", "instance_dimension", "cf_role", "flag_meanings"}
    marked = marks & set(catalog.attributes[entry.name])
    return not (entry.is_text or marked or dimensions in ([], [entry.name]))
