"""What all sections of a config share."""

import ast
import inspect
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, ConfigDict


def _describe(schema: dict[str, Any], section: type[BaseModel]) -> None:
    """Describe each key by the string under it.

    Pydantic's `use_attribute_docstrings` would parse the source at every start of the program.
    """
    for base in reversed(section.__mro__[: section.__mro__.index(Section)]):
        (definition,) = ast.parse(inspect.getsource(base)).body
        assert isinstance(definition, ast.ClassDef)
        for pair in pairwise(definition.body):
            match pair:
                case ast.AnnAssign(ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                    schema["properties"][key]["description"] = inspect.cleandoc(text)


class Section(BaseModel):
    """A mapping of known keys. The string under a key is its description in the JSON Schema."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        json_schema_extra=_describe,
        defer_build=True,
    )
