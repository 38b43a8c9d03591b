"""The weights by which points that share a position are averaged."""

import re

from enkf_cli.forecast.detection.variable import Variable
from enkf_cli.models.names import among
from enkf_cli.support.arrays import Floats


def point_weights(variable: Variable, dims: tuple[str, ...]) -> Floats | None:
    """(columns,), from the first member: the config's, the profile's, or CF's cell areas."""
    if name := variable.setting("weights"):
        own = variable.options.coordinates.weights is not None
        key = variable.key("coordinates.weights", own)
        entries = [variable.named(name, key)]
        if own and not variable.align(entries[0], dims):
            raise variable.misfit(name, key)
    else:
        areas = re.findall(r"area\s*:\s*(\S+)", variable.entry.text("cell_measures"))
        known = variable.profile.positions.weights
        entries = [entry for entry in variable.nearby if among(entry.leaf, known, exact=True)]
        entries += filter(None, map(variable.find, areas))
    for entry in entries:
        aligned = variable.align(entry, dims)
        if aligned and set(aligned.dims) == set(dims):
            values = variable.detection.header_of(entry).values(entry, aligned.key())
            return aligned.arrange(values, dims).ravel()
    return None
