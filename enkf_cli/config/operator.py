"""The `operator` of a source of observations."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, field_validator, model_validator

from enkf_cli.config.section import Section
from enkf_cli.config.values import Names
from enkf_cli.support.expressions import parse


def _parsed(text: str) -> str:
    parse(text)
    return text


Expression = Annotated[str, AfterValidator(_parsed)]


class OperatorConfig(Section):
    """An H that is more than the interpolation of one variable."""

    expression: Expression | None = None
    """Arithmetic on forecast variables, such as sqrt(u**2 + v**2)."""
    python: str | None = None
    """Instead: file.py:function. The file is run."""
    inputs: dict[str, Expression] = {}  # noqa: RUF012
    """The expression for a parameter of the function. Default: the variable of its name."""
    columns: Names = []  # noqa: RUF012
    """The parameters of the function that get all levels, and not the observation's own."""
    units: str | None = None
    """Of the result. Default: what follows from the variables', else the observations'."""

    @property
    def file(self) -> str | None:
        """That of the function."""
        return self.python and self.python.rpartition(":")[0]

    @field_validator("python")
    @classmethod
    def _function(cls, text: str | None) -> str | None:
        file, _, name = (text or "").rpartition(":")
        if text is not None and not (file.strip() and name.isidentifier()):
            raise ValueError(f"{text!r} is not understood; write it as operators.py:wind_speed")
        return text

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.expression) == bool(self.python):
            raise ValueError("set either expression or python")
        if self.expression and (self.inputs or self.columns):
            raise ValueError("inputs and columns go with python; remove them")
        return self


def _expression(value: Any) -> Any:
    return {"expression": _parsed(value)} if isinstance(value, str) else value


OperatorKey = Annotated[
    OperatorConfig, BeforeValidator(_expression, json_schema_input_type=str | OperatorConfig)
]
