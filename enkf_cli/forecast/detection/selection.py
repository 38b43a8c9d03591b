"""Which variables are analysed."""

import logging
from collections.abc import Sequence

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.forecast.detection import conventions as usual
from enkf_cli.forecast.detection.agreement import lacking
from enkf_cli.forecast.detection.members import member_dimension
from enkf_cli.forecast.files.header import Entry, Header, listing, open_header
from enkf_cli.models.names import among
from enkf_cli.models.schema import Profile
from enkf_cli.netcdf import Source
from enkf_cli.support.errors import ConfigError, DataError

log = logging.getLogger(__name__)

_REFERRING = ("coordinates", "bounds", "formula_terms", "grid_mapping", "cell_measures")


def _describes(name: str, profile: Profile) -> bool:
    """Whether a name is that of a position, a mask or a time."""
    kinds = usual.is_longitude, usual.is_latitude, usual.is_mask, usual.is_time
    return any(kind(name, profile) for kind in kinds) or among(name, profile.levels.in_metres)


def candidates(
    header: Header, config: ForecastConfig, profile: Profile, terms: bool = False
) -> list[str]:
    """The variables that could be state: numeric arrays that do not describe other variables.

    With `terms`, also fields in the formula of the levels, such as the sea level.
    """
    named = [config.mask, config.coordinates.x, config.coordinates.y, config.coordinates.time]
    used = {name for name in [*named, *(config.coordinates.z or ())] if name}
    used |= {word for e in header.entries for key in _REFERRING for word in e.text(key).split()}
    if terms:
        words = {word for e in header.entries for word in e.text("formula_terms").split()}
        used -= {entry.leaf for entry in header.entries if entry.leaf in words and entry.dims[1:]}
        used |= {name for name in [*named, *(config.coordinates.z or ())] if name}
    found = [
        entry
        for entry in header.entries
        if entry.numeric and entry.dims and not entry.is_axis
        if entry.leaf not in used and not _describes(entry.leaf, profile)
    ]
    member_dim = member_dimension(header, found, config)
    return [entry.name for entry in found if member_dim is None or member_dim in entry.dims]


def analysed_names(
    header: Header, config: ForecastConfig, observed: Sequence[str], profile: Profile
) -> list[str]:
    """The config's variables, else the observed ones, else the only candidate."""
    if config.variables:
        return list(config.variables)
    names = list(dict.fromkeys(observed)) or candidates(header, config, profile)
    if not observed and len(names) != 1:
        raise ConfigError(
            f"{header.source}: set forecast.variables to the variables to analyse; "
            f"the candidates are {listing(names, 40)}"
        )
    why = "observed" if observed else "the only candidate"
    log.info("forecast.variables is not set: analysing %s (%s)", listing(names), why)
    return names


def state_entry(header: Header, name: str, key: str, others: Sequence[Source]) -> Entry:
    """The variable that the config key `key` names, where it can be analysed."""
    entry = header.get(name)
    if entry is None:
        for source in others[:1]:
            with open_header(source) as other:
                if other.get(name):
                    raise lacking(header.source, name, source)
        raise ConfigError(f"{key}: no variable {name} in {header.source}; {header.hint(name)}")
    if entry.name != name:
        raise ConfigError(
            f"{key}: in {header.source}, write {' or '.join(header.holders(name))} for {name}; "
            "a variable takes the key of its file just where several files have its name"
        )
    if not entry.numeric or entry.is_axis:
        what = "a coordinate" if entry.numeric else "not numeric"
        raise ConfigError(f"{key}: {name} in {header.source} is {what}; name a state variable")
    if len(entry.sizes) < len(entry.dims):
        raise DataError(f"{header.source}: {name} has one dimension twice ({listing(entry.dims)})")
    if empty := [dim for dim, size in entry.sizes.items() if size == 0]:
        raise DataError(f"{header.source}: {name} holds no values: {empty[0]} has length 0")
    return entry
