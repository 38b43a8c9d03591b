"""Warnings that an observation and the variable that it is compared with are different things."""

import logging

from enkf_cli.config.observations import SourceConfig
from enkf_cli.forecast.detection.quantities import quantities_of
from enkf_cli.forecast.layout import Derived, Ensemble, Field
from enkf_cli.models.standard_names import canonical, same_meaning
from enkf_cli.observations.operators.heights import zeros_differ
from enkf_cli.observations.reading.meanings import SEA_LEVEL_ANOMALIES
from enkf_cli.observations.table import Table

log = logging.getLogger(__name__)


def warn_of_other_meaning(source: SourceConfig, table: Table, ensemble: Ensemble) -> None:
    """For a source whose H is what `observes` names."""
    observes, measured = source.observes or "", table.standard_name
    if not measured or not (fields := ensemble.reads(observes)):
        return
    field = fields[0]
    plain = ensemble.stands_for(observes) is not None
    stored = str(field.attributes.get("standard_name", "")).strip() if plain else observes
    if stored and same_meaning(measured, stored):
        return
    name, derived = _quantity(measured, field, ensemble)
    if derived and plain and _comes_to(derived, field):
        return
    if not stored and not (derived and field.name in derived.variables):
        return
    fix = f"set observes: {name}" if derived else "check `observes` and `value`, or set `operator`"
    if measured in SEA_LEVEL_ANOMALIES:
        fix = "name their mean dynamic topography in `add`"
    log.warning(
        "%s: the values are %s, but %s, and they are compared as they are; %s",
        source.label,
        measured,
        f"{observes} is {stored}" if stored and plain else f"{observes} is something else",
        fix,
    )


def _quantity(measured: str, field: Field, ensemble: Ensemble) -> tuple[str, Derived | None]:
    """What to observe in its place: for a variable with no levels, a quantity near the ground."""
    flat = field.vertical is None or field.vertical.levels == 1
    name = canonical(measured)
    with quantities_of(ensemble) as quantities:
        for each in [f"{name}_at_2m", f"{name}_at_10m"] * flat + [name]:
            if derived := quantities.find(each):
                return each, derived
    return name, None


def _comes_to(derived: Derived, field: Field) -> bool:
    """Whether a quantity is just this variable, as a flow along a parallel is eastward."""
    tree = derived.tree
    if derived.variables == [field.name] and any(
        n.form.endswith("_of_normal") for n in tree.walk()
    ):
        return True  # H is the quantity.
    unturned = field.grid is not None and field.grid.kind == "rectilinear"
    while tree.form in ("quantity", "convert") or (unturned and tree.form in ("east", "north")):
        tree = tree.arguments[-1 if tree.form == "north" else 0]
    return (tree.form, tree.value) == ("name", field.name)


def warn_of_other_zero(source: SourceConfig, table: Table, field: Field) -> None:
    """Heights above the ground and above sea level, with no ground to put between them."""
    vertical = field.vertical
    if vertical and vertical.levels > 1 and zeros_differ(table, vertical) and not field.ground:
        zeros = ("the ground", "sea level")[:: -1 if vertical.above_ground else 1]
        log.warning(
            "%s: z counts from %s and %s from %s, and they are compared as they are; name the "
            "height of the model's ground in forecast.terrain",
            *(source.label, zeros[0], vertical.name, zeros[1]),
        )
