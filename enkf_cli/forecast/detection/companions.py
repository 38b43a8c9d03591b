"""What the model steps gets the analysis: a variable's twins, and what a restart needs."""

import logging
import posixpath
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from enkf_cli.config.forecast import ForecastConfig, VariableConfig
from enkf_cli.forecast.detection.conventions import states
from enkf_cli.forecast.files.header import Entry, Header, listing
from enkf_cli.forecast.layout import Field
from enkf_cli.models.names import among
from enkf_cli.models.schema import Profile
from enkf_cli.support.errors import ConfigError

log = logging.getLogger(__name__)

_OF_PLACE = ("coordinates", "mask", "parameter")  # the options that hold whatever the numbers


@dataclass(frozen=True)
class Families:
    """The variables to analyse, with those that they bring."""

    options: dict[str, VariableConfig]  # of them all; a leader comes before its companions
    companions: dict[str, tuple[str, ...]]
    leaders: dict[str, str]  # of each companion: the variable that brought it

    def in_config(self, config: ForecastConfig) -> ForecastConfig:
        """The config, as if it had listed the companions."""
        changed = self.leaders or set(config.variables or ()) - set(self.options)
        return config.model_copy(update={"variables": self.options}) if changed else config

    def joined(self, fields: dict[str, Field]) -> dict[str, Field]:
        """The fields, each knowing its companions. Those of their leader's shape get its levels."""
        joined: dict[str, Field] = {}
        for name, field in fields.items():
            field = replace(field, companions=self.companions.get(name, ()))
            if leader := joined.get(self.leaders.get(name, "")):
                text = f"{field.description}, with the weights of {leader.name}"
                field = replace(field, leader=leader.name, description=text)
                same = leader.grid is field.grid and leader.stored.row_dims == field.stored.row_dims
                if same and self.options[name].coordinates == self.options[leader.name].coordinates:
                    field = replace(field, vertical=leader.vertical)
            joined[name] = field
        return joined


def wants_companions(config: ForecastConfig, name: str) -> bool:
    own = config.options(name).companions
    return config.companions if own is None else own is not False


def with_companions(
    header: Header, config: ForecastConfig, profile: Profile, names: Sequence[str]
) -> Families:
    """Each name with its twins in the file. They take the options that they do not set."""
    held = {name: held_as(header, profile, name) for name in names}
    if renamed := [f"{name} as {own}" for name, own in held.items() if name != own]:
        log.info("the members hold %s", listing(renamed))
        variables = {held[name]: config.options(name) for name in names}
        config, names = config.model_copy(update={"variables": variables}), list(variables)
    families = Families({}, {}, {})
    for name in names:
        options = families.options.setdefault(name, config.options(name))
        twins = _twins(header, config, profile, name) if wants_companions(config, name) else {}
        twins = {twin: alike for twin, alike in twins.items() if wants_companions(config, twin)}
        families.companions[name] = tuple(twins)
        for twin, alike in twins.items():
            keys = _shared_options(header.get(name), header.get(twin), alike)
            if twin not in families.options:
                families.leaders[twin] = name
                families.options[twin] = _inherited(config.options(twin), options, keys)
                theirs = _twins(header, config, profile, twin)
                families.companions[twin] = tuple(t for t in theirs if t in twins or t == name)
            elif alike:
                families.options[twin] = _inherited(families.options[twin], options, keys)
        if brought := [twin for twin in twins if twin not in names]:
            log.info("%s brings %s: analysed with the same weights", name, listing(brought))
    for name in names:
        if left := [t for t in _twins(header, config, profile, name) if t not in families.options]:
            log.warning(
                "%s is analysed without %s, so the model may drop the analysis or part of it; "
                "remove `companions: false` to analyse them together",
                name,
                listing(left),
            )
    return families


def held_as(header: Header, profile: Profile, name: str) -> str:
    """A name that the members lack stands for its first twin that holds the same numbers."""
    group, leaf = posixpath.split(name)
    rules = [] if header.get(name) else profile.state.twins
    names = [leaf]
    for known in names:
        for rule in rules:
            if not rule.bounds or not all(states([header], *sign) for sign in rule.when.items()):
                continue
            for twin in (twin for twin in rule.of(known) if known in rule.of(twin)):
                if (entry := header.get(posixpath.join(group, twin))) and _is_state(entry):
                    return entry.name
                names += [twin] if twin in rule.variables and twin not in names else []
    return name


def _twins(header: Header, config: ForecastConfig, profile: Profile, name: str) -> dict[str, bool]:
    """The twins of a variable, and theirs in turn; true for those with the same kind of numbers."""
    found, waiting = {name: True}, [name]
    for known in waiting:
        for twin, alike in _direct(header, config, profile, known):
            if twin not in found or (alike and found[known] and not found[twin]):
                found[twin] = alike and found[known]
                waiting.append(twin)
    entries = ((header.get(twin), alike) for twin, alike in found.items())
    return {e.name: alike for e, alike in entries if e and e.name != name and _is_state(e)}


def _direct(
    header: Header, config: ForecastConfig, profile: Profile, name: str
) -> Iterator[tuple[str, bool]]:
    """The names that one brings. The file need not hold them: they may lead to others."""
    own = config.options(name).companions
    for twin in own if isinstance(own, list) else ():
        if not _is_state(header.get(twin)):
            raise ConfigError(
                f"forecast.variables.{name}.companions: no state variable {twin} in "
                f"{header.source}; {header.hint(twin)}"
            )
        yield twin, True
    group, leaf = posixpath.split(name)
    for rule in profile.state.twins:
        twins = [posixpath.join(group, twin) for twin in rule.of(leaf)]
        twins = [t for t in twins if header.get(t) or posixpath.basename(t) in rule.variables]
        if twins and all(states([header], *sign, name) for sign in rule.when.items()):
            yield from ((twin, rule.bounds) for twin in twins)
    for share in profile.values.shares:
        if leaf in (share.variable, share.volume):
            tied = [share.variable, *filter(None, [share.volume]), *share.amounts]
            near = (entry for entry in header.visible(name) if entry.name != name)
            yield from (
                (entry.name, False) for entry in near if among(entry.leaf, tied, exact=True)
            )


def _is_state(entry: Entry | None) -> bool:
    return bool(entry and entry.numeric and not entry.is_axis)


def _shared_options(leader: Entry | None, twin: Entry | None, alike: bool) -> set[str]:
    keys = set(VariableConfig.model_fields) - {"companions", *_OF_PLACE} if alike else set()
    return keys | set(_OF_PLACE) if leader and twin and set(leader.dims) <= set(twin.dims) else keys


def _inherited(own: VariableConfig, leader: VariableConfig, keys: set[str]) -> VariableConfig:
    unset = VariableConfig()
    return own.model_copy(
        update={k: getattr(leader, k) for k in keys if getattr(own, k) == getattr(unset, k)}
    )


def restart_needs(header: Header, profile: Profile, analysed: Collection[str]) -> tuple[str, ...]:
    """What the model needs to take up an analysis of these variables. Each is logged."""
    leaves = [posixpath.basename(name) for name in analysed]
    held = (
        [*(entry.leaf for entry in header.entries), *header.dims] if profile.state.restart else []
    )

    def any_of(names: list[str], patterns: list[str]) -> bool:
        return any(among(name, patterns, exact=True) for name in names)

    texts = []
    for need in profile.state.restart:
        concerned = [name for name in leaves if among(name, need.variables or ["*"], exact=True)]
        if not concerned or any_of(leaves, need.unless) or any_of(held, need.lacks):
            continue
        if not all(any_of(held, [name]) for name in need.holds):
            continue
        if all(states([header], *sign) for sign in need.when.items()):
            texts.append(need.text.replace("{variables}", listing(concerned)))
            log.log(logging.WARNING if need.warn else logging.INFO, "restart: %s", texts[-1])
    return tuple(texts)
