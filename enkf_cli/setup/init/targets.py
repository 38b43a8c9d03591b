"""What a new source could observe: the forecast's variables, and what is derived from them."""

import re
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

from enkf_cli.forecast.detection.quantities import Quantities
from enkf_cli.forecast.files.header import open_header
from enkf_cli.forecast.layout import Derived, Ensemble, Field
from enkf_cli.models.standard_names import canonical, split_height
from enkf_cli.observations.reading.meanings import DYNAMIC_TOPOGRAPHY, SEA_LEVEL_ANOMALIES
from enkf_cli.observations.reading.sheet import simplified

# Meanings that a name or a long name suggests: without levels, and on them.
_FLAT = (
    (r"sla|sea_(level|surface_height)_anomaly", SEA_LEVEL_ANOMALIES[0]),
    (r"ssh|sea_level|sea_surface_(height|elevation)|free_surface(_elevation)?", DYNAMIC_TOPOGRAPHY),
    (r"sst|sea_surface_temperature", "sea_surface_temperature"),
    (r"sss|sea_surface_salinity", "sea_surface_salinity"),
)
_ON_LEVELS = (
    (r"temp|(sea_water_)?(potential_)?temperature", "sea_water_temperature"),
    (r"salt|(sea_water_)?salinity", "sea_water_practical_salinity"),
)


@dataclass(frozen=True, eq=False)
class Target:
    """A value for the key `observes`."""

    name: str
    units: str
    meaning: str  # a CF standard name; "" where it is not known
    has_levels: bool
    guess: str = ""  # a meaning that only its names suggest
    derived: int = 0  # the number of terms that it is derived by; 0 for a variable


def targets_of(ensemble: Ensemble) -> list[Target]:
    """The variables, and then the quantities that are more than one variable as it is."""
    targets = {name: _of_field(field) for name, field in ensemble.fields.items()}
    for name, derived in _derivable(ensemble).items():
        fields = [ensemble.fields[each] for each in derived.variables if each in ensemble.fields]
        meaning, height = split_height(name)
        if not fields:
            continue  # Observing it would tell of nothing that varies.
        if derived.tree.form == "name":
            plain = targets[fields[0].name]
            targets[plain.name] = replace(plain, meaning=plain.meaning or meaning)
        elif name not in targets:
            levels = height is None and any(map(has_levels, fields))
            terms = sum(1 for _ in derived.tree.walk())
            units = str(derived.tree.value) if derived.tree.form == "quantity" else ""
            targets[name] = Target(name, units, meaning, levels, derived=terms)
    return list(targets.values())


def has_levels(field: Field) -> bool:
    return field.vertical is not None and field.vertical.levels > 1


def _of_field(field: Field) -> Target:
    stated = canonical(str(field.attributes.get("standard_name", "")).strip())
    names = [simplified(str(text)) for text in (field.attributes.get("long_name", ""), field.name)]
    in_air = field.vertical is not None and field.vertical.kind == "pressure"
    hints = _FLAT if not has_levels(field) else () if in_air else _ON_LEVELS
    guesses = (meaning for name in names for words, meaning in hints if re.fullmatch(words, name))
    return Target(field.name, field.units, stated, has_levels(field), next(guesses, ""))


def _derivable(ensemble: Ensemble) -> dict[str, Derived]:
    grid_file = ensemble.config and ensemble.config.grid_file
    with ExitStack() as stack:
        sources = [ensemble.files[0].source, *([Path(grid_file)] if grid_file else [])]
        headers = [stack.enter_context(open_header(source)) for source in sources]
        return Quantities(headers, ensemble.profile).derivable()
