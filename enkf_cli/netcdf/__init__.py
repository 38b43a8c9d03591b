"""Opening NetCDF files safely, and decoding their values."""

from enkf_cli.netcdf.encoding import Encoding, attributes, decode
from enkf_cli.netcdf.files import (
    LOCK,
    InMemory,
    Parts,
    Source,
    files_of,
    reading,
    unlocked,
    variables_of,
    writing,
)

__all__ = [
    "LOCK",
    "Encoding",
    "InMemory",
    "Parts",
    "Source",
    "attributes",
    "decode",
    "files_of",
    "reading",
    "unlocked",
    "variables_of",
    "writing",
]
