"""The projection, or rotated pole, that the axes of a variable are in."""

from enkf_cli.forecast.detection.variable import Variable
from enkf_cli.forecast.files.header import Entry
from enkf_cli.support.errors import ConfigError


def mapping_entry(variable: Variable) -> Entry | None:
    """The variable that `grid_mapping` names, unless it is plain longitude and latitude."""
    words = variable.entry.text("grid_mapping").split()
    names = [word[:-1] for word in words if word.endswith(":")] or words
    entries = filter(None, map(variable.find, names))
    return next((e for e in entries if e.text("grid_mapping_name") != "latitude_longitude"), None)


def find_mapping(variable: Variable, x: Entry, role: str) -> Entry | None:
    """The projection of 1-D axes, unless they are true longitude and latitude. `role` is x's."""
    entry, standard = mapping_entry(variable), x.text("standard_name")
    rotated = standard == "grid_longitude" or x.leaf == "rlon"
    wanted = rotated or (variable.entry.text("grid_mapping") and role == "x")
    if (
        entry is None
        and wanted
        and not any(map(variable.find, variable.entry.text("grid_mapping").split()))
    ):
        known = [
            e
            for h in variable.detection.headers
            for e in h.entries
            if "grid_mapping_name" in e.attrs
        ]
        if len({e.leaf for e in known}) != 1:
            raise ConfigError(
                f"{variable.entry.source}: {variable} is on projected or rotated axes, but its "
                "grid_mapping variable is not there; set forecast.grid_file to a file that has it, "
                "or forecast.coordinates to true longitudes and latitudes"
            )
        entry = known[0]
    if entry and role == "lon":
        turned = entry.text("grid_mapping_name") == "rotated_latitude_longitude"
        return entry if turned and standard != "longitude" else None
    return entry
