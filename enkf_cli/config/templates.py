"""Filling in `${VARIABLE}` and `{time:...}`. What is filled in is never looked at again."""

import os
import re
from collections.abc import Callable, Mapping

from enkf_cli.support.errors import ConfigError
from enkf_cli.support.times import Stamp

_FIELD = re.compile(
    r"(?P<escape>\$\$\{)"
    r"|\$\{(?P<variable>[A-Za-z_][^{}]*)\}"
    r"|\{(?P<name>\w+)(?::(?P<format>[^{}]*))?\}"
)


def fields(template: str) -> set[str]:
    """The names that stand in braces."""
    return {match["name"] for match in _FIELD.finditer(template) if match["name"]}


def without_time(template: str, word: str) -> str:
    """The template with a word in place of each `{time}`."""
    return _FIELD.sub(lambda match: word if match["name"] == "time" else match[0], template)


def fill(
    template: str,
    values: Mapping[str, object],
    key: str,
    calendar: str = "standard",
    quote: Callable[[str], str] = str,
) -> str:
    """Replace environment variables and the fields in `values`; other braces stay as they are.

    `$${` gives `${`. A value that is a mapping gives its first entry, or with `{name:KEY}` that
    one. `quote` is applied to each replacement, and `key` is the config key for messages.
    """

    def replacement(match: re.Match[str]) -> str:
        if match["escape"]:
            return "${"
        if match["variable"] is not None:
            return quote(_environment(match["variable"], key))
        if match["name"] not in values:
            return match[0]
        value = values[match["name"]]
        if value is None:
            raise ConfigError(f"{key} holds {match[0]}, but there is no time; set time, or --time")
        try:
            return quote(_spelled(value, match["format"], calendar))
        except ValueError as error:
            subject = match[0] if isinstance(value, Mapping) else f"{match[0]} for {value}"
            raise ConfigError(f"{key}: cannot fill in {subject} ({error})") from None

    text = _FIELD.sub(replacement, template)
    if "\0" in text:
        raise ConfigError(f"{key} holds a zero byte; remove it")
    return text


def _environment(name: str, key: str) -> str:
    # An empty value would turn ${DATA}/out into /out.
    if not (value := os.environ.get(name)):
        state = "empty" if value == "" else "not set"
        raise ConfigError(
            f"{key} holds ${{{name}}}, but that environment variable is {state}; set it, or "
            f"write $${{{name}}} for the text itself"
        )
    return value


def _spelled(value: object, pattern: str | None, calendar: str) -> str:
    if isinstance(value, Mapping):
        if pattern and pattern not in value:
            raise ValueError(f"the keys are {', '.join(value)}")
        return str(value[pattern or next(iter(value))])
    if not pattern:
        return str(value)
    if not isinstance(value, Stamp):
        return format(value if isinstance(value, int) else str(value), pattern)
    if "%" not in pattern:
        raise ValueError("write the format with strftime codes, as in %Y%m%d%H")
    try:
        return value.strftime(pattern, calendar)
    except ValueError:
        # Paths are needed before a file can tell its calendar, and one calendar has 30 February.
        return value.strftime(pattern, "360_day")
