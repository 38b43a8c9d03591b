"""What a program can rely on in the enkf that is imported, as a set of plain statements."""

import dataclasses
import inspect
import json

import click

import enkf_cli
from enkf_cli.cli.main import main
from enkf_cli.config.experiment import ExperimentConfig
from enkf_cli.config.schema import Config
from tests.schemas import nodes


def commands():
    for name, command in {"": main, **main.commands}.items():
        arguments = [p for p in command.params if isinstance(p, click.Argument)]
        for place, argument in enumerate(arguments):
            yield f"enkf {name}: argument {place} takes {argument.nargs}"
        for option in command.params:
            if option not in arguments:
                kind = "flag" if option.is_flag else "repeated" if option.multiple else "value"
                yield from (f"enkf {name}: {word} ({kind})" for word in option.opts)


def keys(schema, definitions, name):
    for path, node in nodes(schema, definitions, name):
        yield from (f"{path} may be {word}" for word in node.get("enum", ()))
        for key, child in node.get("properties", {}).items():
            yield f"{path}.{key}"
            if key not in node.get("required", ()):
                yield f"{path}.{key} may be left out"
            if isinstance(default := child.get("default"), str | int | float):
                yield f"{path}.{key} defaults to {json.dumps(default)}"


def api():
    for name in enkf_cli.__all__:
        yield f"enkf_cli.{name}"
        value = getattr(enkf_cli, name)
        if inspect.isfunction(value):
            for place, each in enumerate(inspect.signature(value).parameters.values()):
                where = "by name" if each.kind is each.KEYWORD_ONLY else f"at {place}"
                yield f"enkf_cli.{name} takes {each.name} {where}"
                if each.default is not each.empty:
                    yield f"enkf_cli.{name}: {each.name} defaults to {each.default!r}"
        elif dataclasses.is_dataclass(value):
            yield from (f"enkf_cli.{name}.{field.name}" for field in dataclasses.fields(value))
        elif inspect.isclass(value):
            yield from (f"enkf_cli.{name} is a {base.__name__}" for base in value.__mro__[1:-2])


def statements():
    found = {*commands(), *api()}
    for name, model in ("config", Config), ("experiment config", ExperimentConfig):
        schema = model.model_json_schema()
        found |= {*keys(schema, schema["$defs"], name)}
    return found
