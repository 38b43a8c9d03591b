"""Small synthetic files of observations, and a short way to read them."""

from datetime import UTC, datetime

import netCDF4
import numpy as np

from enkf_cli.config.observations import SourceConfig
from enkf_cli.geometry.space import Space
from enkf_cli.netcdf import InMemory
from enkf_cli.observations.reading.read import read_source

SPHERE = Space(spherical=True)
PLANE = Space(spherical=False)


def source(**keys):
    defaults = {} if "hofx" in keys else {"observes": "temp"}
    return SourceConfig.model_validate({"files": ["unused"], **defaults, **keys})


def read(*files, space=SPHERE, calendar="standard", members=3, **keys):
    """Read paths, or texts and bytes as files in memory."""
    files = [file.encode() if isinstance(file, str) else file for file in files]
    files = [InMemory("obs", file) if isinstance(file, bytes) else file for file in files]
    return read_source(source(**keys), space, calendar, members, files)


def utc(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


def same(actual, expected):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=1e-12, atol=1e-12)


def write_netcdf(path, variables, **global_attributes):
    """`variables` maps each path to (dimensions, stored values) and, optionally, attributes."""
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts(global_attributes)
        for name, (dimensions, values, *rest) in variables.items():
            values, attributes = np.asarray(values), dict(*rest)
            for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                if dimension not in dataset.dimensions:
                    dataset.createDimension(dimension, size)
            is_text = values.dtype.kind == "U"
            variable = dataset.createVariable(
                name,
                str if is_text else values.dtype,
                dimensions.split(),
                fill_value=attributes.pop("_FillValue", None),
            )
            variable.set_auto_maskandscale(False)
            variable.setncatts(attributes)
            if values.size:
                variable[...] = values.astype(object) if is_text else values
    return path


def characters(texts):
    """Strings as a NetCDF array of single characters."""
    return np.array(texts, "S")[..., None].view("S1")
