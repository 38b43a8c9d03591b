"""The table of models."""

from dataclasses import fields

from enkf_cli.config.experiment import ModelConfig
from enkf_cli.experiments.models.base import Model
from enkf_cli.experiments.models.lorenz import Lorenz63, Lorenz96
from enkf_cli.experiments.models.tracer import Tracer
from enkf_cli.support.errors import ConfigError

MODELS: dict[str, type[Model]] = {"lorenz63": Lorenz63, "lorenz96": Lorenz96, "tracer": Tracer}


def make_model(config: ModelConfig) -> Model:
    """The model that a config names. Its fields are the keys that it takes."""
    kind, given = MODELS[config.name], config.model_dump(exclude={"name"}, exclude_none=True)
    known = [field.name for field in fields(kind)]
    for key in given:
        if key not in known:
            raise ConfigError(
                f"model.{key} does not apply to {config.name}, which takes {', '.join(known)}; "
                "remove it"
            )
    return kind(**given)
