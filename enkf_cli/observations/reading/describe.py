"""Looking into a file of observations before there is a config."""

from enkf_cli.netcdf import Source
from enkf_cli.observations.reading import formats
from enkf_cli.observations.reading.survey import Description


def describe(file: Source) -> Description:
    """The format of a file, what it could observe, and what goes with that."""
    name = formats.detect(file)
    return Description(None) if name is None else formats.module(name).survey(file)
