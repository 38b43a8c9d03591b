"""From the flags of `enkf perturb` and `enkf simulate` to settings."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from pydantic import ValidationError

from enkf_cli.config.load import Loaded, from_mapping, load
from enkf_cli.config.noise import NoiseConfig
from enkf_cli.config.overrides import parse_override
from enkf_cli.config.schema import Config
from enkf_cli.support.errors import ConfigError

Number = TypeVar("Number", int, float)


def by_name(flag: str, given: Sequence[str], names: Collection[str]) -> dict[str, str]:
    """The value of a flag for each name that has one: NAME=VALUE goes before a bare VALUE."""
    pairs = []
    for text in given:
        name = max((name for name in names if text.startswith(f"{name}=")), key=len, default="")
        if not name and (unknown := re.match(r"([\w/]+)=[^/]*$", text)):
            raise ConfigError(f"{flag}: {unknown[1]} is none of {', '.join(names)}")
        pairs.append((name, text.removeprefix(f"{name}=") if name else text))
    common = {each: value for name, value in pairs if not name for each in names}
    return common | {name: value for name, value in pairs if name}


def noise_settings(
    stds: Sequence[str], lengths: Sequence[str], verticals: Sequence[str]
) -> dict[str, NoiseConfig]:
    """The noise of each variable that --std names."""
    sizes = dict(text.rpartition("=")[::2] for text in stds)
    if "" in sizes:
        raise ConfigError(f"--std {sizes['']}: name its variable, as in --std temp=0.5")
    length, vertical = by_name("--length", lengths, sizes), by_name("--vertical", verticals, sizes)
    settings = {}
    for name, size in sizes.items():
        std = size.split(",") if "," in size else size
        keys = {"std": std, "length": length.get(name), "vertical": vertical.get(name)}
        try:
            settings[name] = NoiseConfig.model_validate(keys)
        except ValidationError as error:
            key, problem = error.errors()[0]["loc"][0], error.errors()[0]["msg"]
            if key == "std":
                problem = f"{size} is not a number above zero, nor one for each level, as in 1,0.5"
            problem = problem.removeprefix("Value error, ")
            raise ConfigError(f"--{key} of {name}: {problem}") from None
    return settings


def reading_config(
    path: str | None, overrides: Sequence[str], grid_file: str | None
) -> Loaded[Config]:
    """The config that says how a state is read. With no file, it has only the overrides."""
    if path:
        loaded = load(path, overrides)
    else:
        empty = {"forecast": {"files": "FILE"}, "observations": [], "output": {"directory": "."}}
        loaded = from_mapping(empty, Path.cwd()).changed(dict(map(parse_override, overrides)))
    if grid_file:
        return loaded.changed({"forecast.grid_file": str(Path(grid_file).absolute())})
    return loaded


def numbers_by_name(
    flag: str, given: Sequence[str], names: Collection[str], kind: Callable[[str], Number]
) -> dict[str, Number]:
    """`by_name`, for a flag whose values are numbers above zero."""
    numbers = {}
    for name, text in by_name(flag, given, names).items():
        with suppress(ValueError):
            numbers[name] = kind(text)
        if not 0 < numbers.get(name, 0) < math.inf:
            raise ConfigError(f"{flag} {text}: give a {'whole ' * (kind is int)}number above zero")
    return numbers
