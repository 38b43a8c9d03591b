"""Opening NetCDF files safely, and decoding their values."""

from enkf_cli.netcdf.encoding import Encoding, attributes, decode
from enkf_cli.netcdf.files import LOCK, InMemory, Source, reading, unlocked, variables_of, writing

__all__ = [
    "LOCK",
    "Encoding",
    "InMemory",
    "Source",
    "attributes",
    "decode",
    "reading",
    "unlocked",
    "variables_of",
    "writing",
]
