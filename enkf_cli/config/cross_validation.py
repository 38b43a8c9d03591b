"""The `cross_validation` section, and what a source's observations are left out with."""

from typing import Annotated, Any, Literal

from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema, model_validator

from enkf_cli.config.section import Section
from enkf_cli.config.values import Extent, length

_WORDS = ("auto", "observation", "place", "track")


class CrossValidationConfig(Section):
    """Predicting a sample of the observations, each from an analysis made without it."""

    enabled: bool = True
    """False turns it off, as does `cross_validation: false`."""
    sample: int | None = Field(None, ge=0)
    """Observations of each source to predict. Default: 500, or fewer where they are dense."""

    @model_validator(mode="before")
    @classmethod
    def _switch(cls, section: Any) -> Any:
        word = str(section).lower()
        switches = dict.fromkeys(("true", "yes", "on"), True)
        switches |= dict.fromkeys(("false", "no", "off"), False)
        return {"enabled": switches[word]} if word in switches else section


def _leave_out(value: Any) -> Any:
    try:
        return value if value in _WORDS else length(value)
    except ValueError:
        raise ValueError(
            f"{value!r} is not understood; write {', '.join(_WORDS)}, or a distance such as 50 km"
        ) from None


LeaveOut = Annotated[
    Extent | Literal["auto", "observation", "place", "track"],
    PlainValidator(_leave_out),
    PlainSerializer(str),
    WithJsonSchema({"type": ["string", "number"]}),
]
