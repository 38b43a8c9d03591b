"""Which variables give the vertical position of a variable."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from enkf_cli.forecast.detection import conventions as usual
from enkf_cli.forecast.detection.variable import Aligned, Variable
from enkf_cli.forecast.files.header import Entry, listing
from enkf_cli.models.catalogue import formulas_of
from enkf_cli.models.formulas import FORMULAS, GRAVITY, LAYERS, OMISSIBLE, Formula, layers_of
from enkf_cli.models.names import among
from enkf_cli.models.schema import Coordinate, Profile
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.units import conversion, convertible

log = logging.getLogger(__name__)

_STANDARD = re.compile(r"depth|height|altitude|air_pressure|model_level_number|\w+_coordinate\w*")


@dataclass(frozen=True)
class Recipe:
    """A vertical coordinate: a formula of terms, their sum, or with no terms level numbers."""

    name: str
    dim: str | None  # None for a variable on one level
    terms: dict[str, Aligned] = field(default_factory=dict)
    formula: Formula | None = None
    assumed: tuple[str, ...] = ()  # for the log: the values that stand for absent terms
    nominal: bool = False  # its numbers only label the levels, whatever their units
    guessed: bool = False  # an assumed value is one that differs from run to run


def find_recipe(variable: Variable, columns: Sequence[str]) -> Recipe | None:
    """The config's vertical coordinate, else the one that the files point to."""
    rest = [dim for dim in variable.dims if dim not in columns]
    for own in (True, False):
        names = (variable.options if own else variable.detection.config).coordinates.z
        key = variable.key("coordinates.z", own)
        if names is False:
            return None
        if names and (recipe := _configured(variable, names, rest, key)):
            variable.detection.applied |= set() if own else {"coordinates.z"}
            return recipe
        if names and own:
            raise variable.misfit(listing(names), key)
    dim = _level_dim(variable, rest)
    if dim is None:
        scalars = [
            p
            for e in variable.listed
            if _is_vertical(e, variable.profile) and (p := variable.align(e, []))
        ]
        return _best(variable, scalars, None)
    marked = [p for p in _marked(variable, rest) if dim in p.dims]
    for aligned in marked:
        if "formula_terms" in aligned.entry.attrs:
            return _single(variable, aligned, dim)
    recipe = next(filter(None, _of_profile(variable, dim)), None) or _best(variable, marked, dim)
    if not recipe and (axis := variable.find(dim)) and axis.numeric:
        recipe = _sum(variable, [axis], [dim])
    return recipe or Recipe(dim, dim)


def recipes_along(variable: Variable, dim: str) -> Iterator[Recipe]:
    """All coordinates of a vertical dimension that the profile or the variable names."""
    yield from filter(None, _of_profile(variable, dim))
    for aligned in _marked(variable, [dim]):
        if "formula_terms" not in aligned.entry.attrs:
            yield Recipe(aligned.entry.name, dim, {"term": aligned})


def _configured(variable: Variable, names: list[str], rest: list[str], key: str) -> Recipe | None:
    if (
        len(names) == 1
        and names[0] in variable.detection.first.dims
        and not variable.find(names[0])
    ):
        dim = names[0]
        return (
            next(filter(None, _of_profile(variable, dim)), Recipe(dim, dim))
            if dim in rest
            else None
        )
    recipe = _sum(
        variable, [variable.find(name) or variable.named(name, key) for name in names], rest
    )
    if recipe is None or (recipe.dim is None and any(variable.dims[dim] > 1 for dim in rest)):
        return None
    if len(names) > 1 or recipe.dim is None or variable.setting("z_units"):
        return recipe
    aligned = next(iter(recipe.terms.values()))
    if aligned.entry.is_axis and "formula_terms" not in aligned.entry.attrs:
        modelled = (r for r in _of_profile(variable, recipe.dim) if r and r.formula)
        return next(modelled, recipe)
    return _single(variable, aligned, recipe.dim)


def _sum(variable: Variable, entries: Sequence[Entry], rest: Sequence[str]) -> Recipe | None:
    """Variables to add up, where all fit, along at most one of the dimensions `rest`."""
    aligned = [found for entry in entries if (found := variable.align(entry, staggered=True))]
    along = {dim for found in aligned for dim in found.dims if dim in rest}
    if len(aligned) < len(entries) or len(along) > 1:
        return None
    terms = {f"term{index}": found for index, found in enumerate(aligned)}
    return Recipe(" + ".join(entry.name for entry in entries), next(iter(along), None), terms)


def _is_vertical(entry: Entry, profile: Profile) -> bool:
    axes = (entry.text("axis").upper(), entry.text("cartesian_axis"))
    standard = entry.text("standard_name")
    return bool(
        "Z" in axes
        or entry.text("positive").lower() in ("up", "down")
        or (_STANDARD.fullmatch(standard) and not standard.startswith("projection"))
        or usual.is_depth(entry.leaf, profile)
        or usual.is_height(entry.leaf, profile)
        or convertible(entry.text("units"), "Pa")
    )


def _marked(variable: Variable, rest: Sequence[str]) -> list[Aligned]:
    """Its coordinates that say that they are vertical, along one of the dimensions `rest`."""
    own = [entry for dim in rest if (entry := variable.find(dim)) and entry.numeric]
    loose = [e for e in variable.nearby if len(e.dims) == 1 and _is_plainly_vertical(e)]
    for entries in ([*variable.listed, *own], loose):
        aligned = (
            variable.align(entry)
            for entry in dict.fromkeys(entries)
            if _is_vertical(entry, variable.profile)
        )
        if found := [p for p in aligned if p and len(set(p.dims) & set(rest)) == 1]:
            return found
    return []


def _is_plainly_vertical(entry: Entry) -> bool:
    marked = entry.text("axis").upper() == "Z" or "positive" in entry.attrs
    return marked or entry.leaf.lower() in ("depth", "height", "altitude", "pressure")


def _level_dim(variable: Variable, rest: list[str]) -> str | None:
    marked = {dim for aligned in _marked(variable, rest) for dim in aligned.dims}
    long = [dim for dim in rest if variable.dims[dim] > 1]
    found = [dim for dim in rest if dim in marked or usual.is_vertical_dim(dim, variable.profile)]
    found = [dim for dim in found if dim in long] or found
    found = [dim for dim in found if dim in marked] or found
    unknown = (
        [] if found else [dim for dim in long if not usual.is_category_dim(dim, variable.profile)]
    )
    if growing := variable.detection.first.unlimited(variable.entry).intersection(unknown):
        raise ConfigError(
            f"{variable.entry.source}: {listing(growing)} could be the records or the levels of "
            f"{variable}; name it in forecast.coordinates.time or forecast.coordinates.z"
        )
    found = found or unknown
    if len(found) > 1:
        raise ConfigError(
            f"{variable.entry.source}: {listing(found)} could each be the vertical dimension of "
            f"{variable}; set {variable.key('coordinates.z')} to one, or to false"
        )
    return found[0] if found else None


def _best(variable: Variable, found: list[Aligned], dim: str | None) -> Recipe | None:
    """The coordinate that says most: a length or pressure, and one for each column."""

    def worth(aligned: Aligned) -> tuple[bool, int, bool]:
        units = aligned.entry.text("units")
        physical = convertible(units, "m") or convertible(units, "Pa")
        return physical, len(aligned.dims), aligned.entry.is_axis

    best = [aligned for aligned in found if worth(aligned) == max(map(worth, found))]
    if len(best) > 1 and worth(best[0])[0]:
        raise ConfigError(
            f"{variable.entry.source}: {listing(aligned.entry.name for aligned in best)} could "
            f"each be the vertical coordinate of {variable}; set {variable.key('coordinates.z')}"
        )
    return _single(variable, best[0], dim) if best else None


def _single(variable: Variable, aligned: Aligned, dim: str | None) -> Recipe:
    """One coordinate variable, or the formula that it stands for."""
    entry = aligned.entry
    names = re.findall(r"(\w+)\s*:\s*(\S+)", entry.text("formula_terms"))
    standard = entry.text("standard_name")
    forms = [] if standard == LAYERS else FORMULAS.get(standard, [])
    if not names and not forms:
        return Recipe(entry.name, dim, {"term": aligned})
    terms = {term.lower(): name for term, name in names}
    for formula in forms:
        if recipe := _formula(variable, entry.name, dim, formula, terms):
            return recipe
    if dim and (recipe := next(filter(None, _of_profile(variable, dim)), None)):
        return recipe
    for formula in forms:
        omitted = formula.terms(required=True) - set(terms)
        if omitted and omitted <= OMISSIBLE and set(terms) <= formula.terms():
            zeros = partial(formula.compute, **dict.fromkeys(omitted, 0.0))
            if recipe := _formula(
                variable, entry.name, dim, formula._replace(compute=zeros), terms
            ):
                return replace(recipe, assumed=(f"no {listing(sorted(omitted))}, taken as 0",))
    log.warning(
        "%s: the formula of %s is unknown, or its terms (%s) are absent or do not fit, so its "
        "numbers only label the levels; for true levels set forecast.grid_file or "
        "forecast.coordinates.z",
        variable.entry.name,
        entry.name,
        listing(terms.values()),
    )
    return Recipe(entry.name, dim, {"term": aligned}, nominal=True)


def _formula(
    variable: Variable, name: str, dim: str | None, formula: Formula, names: dict[str, str]
) -> Recipe | None:
    """A formula with its terms, where those that it needs are there, fit and have fit units."""
    terms = {}
    target = "Pa" if formula.kind == "pressure" else "m"
    for term in sorted(formula.terms() & set(names)):
        if (entry := variable.find(names[term])) is None:
            continue
        aligned = variable.align(entry, staggered=True)
        if not aligned and dim and len(entry.dims) == 1:  # CDO gives them a dimension of their own
            aligned = variable.align(entry, [dim], by_size=True)
        logarithm = among(entry.leaf, variable.profile.levels.logarithms, exact=True)
        units = entry.text("units") or ("log" if logarithm else target)
        if not aligned or (term in formula.dimensional and not convertible(units, target)):
            return None
        terms[term] = aligned
    return Recipe(name, dim, terms, formula) if formula.terms(required=True) <= set(terms) else None


def _of_profile(variable: Variable, dim: str) -> Iterator[Recipe | None]:
    """The levels of a model that does not state them in CF's way."""
    for known in variable.profile.levels.coordinates:
        if not among(dim, known.dimensions, exact=bool(known.formula)):
            continue
        if not all(variable.states(*sign) for sign in known.when.items()):
            continue
        entries = [entry for name in known.sum if (entry := variable.find(name))]
        if entries and len(entries) == len(known.sum):
            recipe = _sum(variable, entries, [dim])
            yield recipe if recipe and recipe.dim else None
        for formula in formulas_of(known):
            yield _profile_formula(variable, dim, known, formula)


def _profile_formula(
    variable: Variable, dim: str, known: Coordinate, formula: Formula
) -> Recipe | None:
    """A profile's formula, where the variables of those names are what it takes them for."""
    if known.formula == LAYERS and (thickness := variable.find(known.terms["thickness"])):
        formula = _in_metres(variable, thickness, known.density) or formula
    absent = {t: value for t, value in known.defaults.items() if not variable.find(known.terms[t])}
    numbers = absent | _firsts(variable, known)
    if numbers and set(numbers) <= formula.terms():
        formula = formula._replace(compute=partial(formula.compute, **numbers))
    name = known.terms["thickness"] if known.formula == LAYERS else dim
    arrays = {term: held for term, held in known.terms.items() if term not in known.firsts}
    recipe = _formula(variable, name, dim, formula, arrays)
    if recipe is None or not any(dim in aligned.dims for aligned in recipe.terms.values()):
        return None
    ratios = [a.entry for term, a in recipe.terms.items() if term not in formula.dimensional]
    if (
        known.formula != LAYERS
        and not known.is_function
        and any(convertible(e.text("units"), "Pa") for e in ratios)
    ):
        return None
    units = dict.fromkeys(formula.dimensional, " Pa" if formula.kind == "pressure" else " m")
    assumed = (
        f"no {known.terms[term]}, so it is taken as {value:g}{units.get(term, '')}"
        for term, value in absent.items()
    )
    return replace(recipe, assumed=tuple(assumed), guessed=bool(set(absent) & set(known.firsts)))


def _firsts(variable: Variable, known: Coordinate) -> dict[str, float]:
    """The terms that are the first value of their variable."""
    entries = {term: entry for term in known.firsts if (entry := variable.find(known.terms[term]))}
    return {
        term: float(variable.detection.header_of(entry).values(entry).flat[0])
        for term, entry in entries.items()
    }


def _in_metres(variable: Variable, thickness: Entry, density: float) -> Formula | None:
    """The formula of layers whose thickness is a mass or a pressure, in water of this density."""
    units = variable.profile.values.units_of(thickness.leaf, thickness.text("units"))
    for base, per_metre in (("kg m-2", density), ("Pa", density * GRAVITY)):
        if convertible(units, base):
            return layers_of(conversion(units, base)[0] / per_metre)
    return None
