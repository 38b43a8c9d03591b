"""JEDI's IODA files, with groups or with flat `name@Group` variables."""

from enkf_cli.netcdf import Source, reading
from enkf_cli.observations.formats.content import is_netcdf


def recognises(file: Source, head: bytes) -> bool:
    if not is_netcdf(head):
        return False
    with reading(file) as dataset:
        flat = any(name.endswith("@ObsValue") for name in dataset.variables)
        return flat or "ObsValue" in dataset.groups
