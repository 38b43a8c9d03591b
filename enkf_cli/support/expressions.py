"""Arithmetic on named variables, parsed against a list of allowed forms. Nothing is executed."""

import ast
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

MOST_CHARACTERS, MOST_DEPTH = 2000, 60

# The numbers of arguments that each function takes.
FUNCTIONS: dict[str, tuple[int, ...]] = {
    **dict.fromkeys(["sqrt", "exp", "log", "log10", "abs", "sin", "cos", "tan", "tanh"], (1,)),
    **dict.fromkeys(["atan2", "hypot", "min", "max", "convert"], (2,)),
    **dict.fromkeys(["where", "clip"], (3,)),
    **dict.fromkeys(["var", "sum", "interpolate", "depth", "height", "pressure"], (1,)),
    "integral": (1, 3),
    **dict.fromkeys(["east", "north", "east_of_normal", "north_of_normal"], (2,)),
    **dict.fromkeys(["in_situ_from_potential", "in_situ_from_conservative"], (3,)),
    **dict.fromkeys(["potential_from_conservative", "absolute_salinity"], (2,)),
    "practical_salinity": (2,),
}
OF_OBSERVATIONS = ("x", "y", "z")

_SIGNS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.Mod: "%",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}


class ExpressionError(ValueError):
    """Text is not an expression of the allowed forms."""


@dataclass(frozen=True)
class Node:
    """A sign or a function with its arguments; or a `number`, a `name` or an `obs` with a value.

    The value of `convert` is its unit.
    """

    form: str
    arguments: tuple["Node", ...] = ()
    value: Any = None

    def walk(self) -> Iterator["Node"]:
        """Itself and all below it, from left to right."""
        yield self
        for argument in self.arguments:
            yield from argument.walk()

    @property
    def names(self) -> list[str]:
        """The variables that it reads, each once."""
        return list(dict.fromkeys(node.value for node in self.walk() if node.form == "name"))


@lru_cache(maxsize=256)
def parse(text: str) -> Node:
    """The tree of an expression. Raises ExpressionError for anything else."""
    if len(text) > MOST_CHARACTERS:
        raise ExpressionError(
            f"has more than {MOST_CHARACTERS} characters; write it as a Python function"
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(text.replace("\n", " ").strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        why = error.msg if isinstance(error, SyntaxError) else "it cannot be read"
        raise ExpressionError(f"is not an expression such as sqrt(u**2 + v**2): {why}") from None
    if _depth(tree) > MOST_DEPTH:
        raise ExpressionError(
            f"is more than {MOST_DEPTH} steps deep; write it as a Python function"
        )
    root = _node(tree.body)
    if not root.names:
        raise ExpressionError("names no variable of the forecast")
    return root


def _depth(tree: ast.AST) -> int:
    layer, depth = [tree], 0
    while layer := [child for node in layer for child in ast.iter_child_nodes(node)]:
        depth += 1
    return depth


def _node(tree: ast.expr) -> Node:
    match tree:
        case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
            if not abs(number) < 1e300:
                raise ExpressionError("has a number that is too large")
            return Node("number", value=float(number))
        case ast.Name("pi"):
            return Node("number", value=math.pi)
        case ast.Name(name):
            return Node("name", value=name)
        case ast.Attribute(ast.Name("obs"), name) if name in OF_OBSERVATIONS:
            return Node("obs", value=name)
        case ast.UnaryOp(ast.UAdd(), operand):
            return _node(operand)
        case ast.UnaryOp(ast.USub(), operand):
            inner = _node(operand)
            if inner.form == "number":
                return Node("number", value=-inner.value)
            return Node("negative", (inner,))
        case ast.BinOp(left, sign, right) | ast.Compare(left, [sign], [right]):
            if type(sign) in _SIGNS:
                return Node(_SIGNS[type(sign)], (_node(left), _node(right)))
        case ast.Call(ast.Name(name), arguments, []):
            return _call(name, arguments)
    power = isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.BitXor)
    raise ExpressionError(
        f"may not hold {ast.unparse(tree)[:60]!r}; "
        + ("write a power as **" if power else "use numbers, variables, + - * / ** and functions")
    )


def _call(name: str, arguments: list[ast.expr]) -> Node:
    if name not in FUNCTIONS:
        close = get_close_matches(name, FUNCTIONS, n=1)
        advice = f"did you mean {close[0]}?" if close else f"there are {', '.join(FUNCTIONS)}"
        raise ExpressionError(f"calls {name}, which is no function of expressions; {advice}")
    if len(arguments) not in FUNCTIONS[name]:
        counts = " or ".join(map(str, FUNCTIONS[name]))
        raise ExpressionError(f"gives {name} {len(arguments)} argument(s), but it takes {counts}")
    match name, arguments:
        case "var", [ast.Constant(str(variable))]:
            return Node("name", value=variable)
        case "convert", [inner, ast.Constant(str(units))]:
            return Node("convert", (_node(inner),), units)
        case "var" | "convert", _:
            raise ExpressionError('needs quotes, as in var("ocean/temp") and convert(temp, "K")')
    node = Node(name, tuple(map(_node, arguments)))
    if name == "integral" and any(limit.form != "number" for limit in node.arguments[1:]):
        raise ExpressionError("needs plain numbers as the limits of integral, in m or Pa")
    return node
