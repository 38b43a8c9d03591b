"""The table of models."""

from dataclasses import fields

from enkf_cli.config.experiment import ModelConfig, ModelError
from enkf_cli.experiments.models.base import Model
from enkf_cli.experiments.models.bounded_tracer import BoundedTracer
from enkf_cli.experiments.models.lorenz import Lorenz63, Lorenz96
from enkf_cli.experiments.models.tracer import Tracer
from enkf_cli.support.errors import ConfigError

MODELS: dict[str, type[Model]] = {
    "lorenz63": Lorenz63,
    "lorenz96": Lorenz96,
    "tracer": Tracer,
    "bounded_tracer": BoundedTracer,
}


def make_model(config: ModelConfig, error: ModelError | None = None) -> Model:
    """The model that a config names, or its wrong version. Its fields are the keys it takes."""
    kind, given = MODELS[config.name], config.model_dump(exclude={"name"}, exclude_none=True)
    known = [field.name for field in fields(kind)]
    wrong = error.model_dump(exclude_none=True) if error else {}
    for key in given | wrong:
        if key not in known:
            raise ConfigError(
                f"{'model' if key in given else 'model_error'}.{key} does not apply to "
                f"{config.name}, which takes {', '.join(known)}; remove it"
            )
    return kind(**given | wrong)
