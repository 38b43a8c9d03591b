"""Which variables give the vertical position of a variable."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from enkf_cli.errors import ConfigError
from enkf_cli.forecast import conventions as usual
from enkf_cli.forecast.formulas import CAM, FORMULAS, LAYERS, Formula
from enkf_cli.forecast.header import Entry, listing
from enkf_cli.forecast.subject import Placed, Subject
from enkf_cli.units import convertible

log = logging.getLogger(__name__)

_STANDARD = re.compile(r"depth|height|altitude|air_pressure|model_level_number|\w+_coordinate\w*")


@dataclass(frozen=True)
class Recipe:
    """A vertical coordinate: a formula of terms, their sum, or with no terms level numbers."""

    name: str
    dim: str | None  # None for a variable on one level
    terms: dict[str, Placed] = field(default_factory=dict)
    formula: Formula | None = None
    nominal: bool = False  # its numbers only label the levels, whatever their units


def find_recipe(subject: Subject, columns: Sequence[str]) -> Recipe | None:
    """The config's vertical coordinate, else the one that the files point to."""
    rest = [dim for dim in subject.dims if dim not in columns]
    for own in (True, False):
        names = (subject.options if own else subject.survey.config).coordinates.z
        key = subject.key("coordinates.z", own)
        if names is False:
            return None
        if names and (recipe := _configured(subject, names, rest, key)):
            subject.survey.applied |= set() if own else {"coordinates.z"}
            return recipe
        if names and own:
            raise subject.misfit(listing(names), key)
    dim = _level_dim(subject, rest)
    if dim is None:
        scalars = [p for e in subject.listed if _is_vertical(e) and (p := subject.place(e, []))]
        return _best(subject, scalars, None)
    marked = [p for p in _marked(subject, rest) if dim in p.dims]
    for placed in marked:
        if "formula_terms" in placed.entry.attrs:
            return _single(subject, placed, dim)
    recipe = next(filter(None, _of_models(subject, dim)), None) or _best(subject, marked, dim)
    if not recipe and (axis := subject.find(dim)) and axis.numeric:
        recipe = _sum(subject, [axis], [dim])
    return recipe or Recipe(dim, dim)


def _configured(subject: Subject, names: list[str], rest: list[str], key: str) -> Recipe | None:
    if len(names) == 1 and names[0] in subject.survey.first.dims and not subject.find(names[0]):
        dim = names[0]
        return (
            next(filter(None, _of_models(subject, dim)), Recipe(dim, dim)) if dim in rest else None
        )
    recipe = _sum(subject, [subject.find(name) or subject.named(name, key) for name in names], rest)
    if recipe is None or (recipe.dim is None and any(subject.dims[dim] > 1 for dim in rest)):
        return None
    if len(names) > 1 or recipe.dim is None or subject.setting("z_units"):
        return recipe
    placed = next(iter(recipe.terms.values()))
    if placed.entry.is_axis and "formula_terms" not in placed.entry.attrs:
        modelled = (r for r in _of_models(subject, recipe.dim) if r and r.formula)
        return next(modelled, recipe)
    return _single(subject, placed, recipe.dim)


def _sum(subject: Subject, entries: Sequence[Entry], rest: Sequence[str]) -> Recipe | None:
    """Variables to add up, where all fit, along at most one of the dimensions `rest`."""
    placed = [found for entry in entries if (found := subject.place(entry, staggered=True))]
    along = {dim for found in placed for dim in found.dims if dim in rest}
    if len(placed) < len(entries) or len(along) > 1:
        return None
    terms = {f"term{index}": found for index, found in enumerate(placed)}
    return Recipe(" + ".join(entry.name for entry in entries), next(iter(along), None), terms)


def _is_vertical(entry: Entry) -> bool:
    axes = (entry.text("axis").upper(), entry.text("cartesian_axis"))
    standard = entry.text("standard_name")
    return bool(
        "Z" in axes
        or entry.text("positive").lower() in ("up", "down")
        or (_STANDARD.fullmatch(standard) and not standard.startswith("projection"))
        or usual.DEPTH.fullmatch(entry.leaf)
        or usual.HEIGHT.fullmatch(entry.leaf)
        or convertible(entry.text("units"), "Pa")
    )


def _marked(subject: Subject, rest: Sequence[str]) -> list[Placed]:
    """Its coordinates that say that they are vertical, along one of the dimensions `rest`."""
    own = [entry for dim in rest if (entry := subject.find(dim)) and entry.numeric]
    loose = [e for e in subject.nearby if len(e.dims) == 1 and _is_plainly_vertical(e)]
    for entries in ([*subject.listed, *own], loose):
        placed = (subject.place(entry) for entry in dict.fromkeys(entries) if _is_vertical(entry))
        if found := [p for p in placed if p and len(set(p.dims) & set(rest)) == 1]:
            return found
    return []


def _is_plainly_vertical(entry: Entry) -> bool:
    marked = entry.text("axis").upper() == "Z" or "positive" in entry.attrs
    return marked or entry.leaf.lower() in ("depth", "height", "altitude", "pressure")


def _level_dim(subject: Subject, rest: list[str]) -> str | None:
    marked = {dim for placed in _marked(subject, rest) for dim in placed.dims}
    long = [dim for dim in rest if subject.dims[dim] > 1]
    found = [dim for dim in rest if dim in marked or usual.VERTICAL_DIM.fullmatch(dim)]
    found = [dim for dim in found if dim in long] or found
    found = [dim for dim in found if dim in marked] or found
    unknown = [] if found else [dim for dim in long if not usual.CATEGORY_DIM.fullmatch(dim)]
    if growing := subject.survey.first.unlimited(subject.entry).intersection(unknown):
        raise ConfigError(
            f"{subject.entry.source}: {listing(growing)} could be the records or the levels of "
            f"{subject}; name it in forecast.coordinates.time or forecast.coordinates.z"
        )
    found = found or unknown
    if len(found) > 1:
        raise ConfigError(
            f"{subject.entry.source}: {listing(found)} could each be the vertical dimension of "
            f"{subject}; set {subject.key('coordinates.z')} to one, or to false"
        )
    return found[0] if found else None


def _best(subject: Subject, found: list[Placed], dim: str | None) -> Recipe | None:
    """The coordinate that says most: a length or pressure, and one for each column."""

    def worth(placed: Placed) -> tuple[bool, int, bool]:
        units = placed.entry.text("units")
        physical = convertible(units, "m") or convertible(units, "Pa")
        return physical, len(placed.dims), placed.entry.is_axis

    best = [placed for placed in found if worth(placed) == max(map(worth, found))]
    if len(best) > 1 and worth(best[0])[0]:
        raise ConfigError(
            f"{subject.entry.source}: {listing(placed.entry.name for placed in best)} could each "
            f"be the vertical coordinate of {subject}; set {subject.key('coordinates.z')}"
        )
    return _single(subject, best[0], dim) if best else None


def _single(subject: Subject, placed: Placed, dim: str | None) -> Recipe:
    """One coordinate variable, or the formula that it stands for."""
    entry = placed.entry
    names = re.findall(r"(\w+)\s*:\s*(\S+)", entry.text("formula_terms"))
    forms = FORMULAS.get(entry.text("standard_name"), [])
    if not names and not forms:
        return Recipe(entry.name, dim, {"term": placed})
    terms = {term.lower(): name for term, name in names}
    for formula in forms:
        if recipe := _formula(subject, entry.name, dim, formula, terms):
            return recipe
    if dim and (recipe := next(filter(None, _of_models(subject, dim)), None)):
        return recipe
    log.warning(
        "%s: the formula of %s is unknown, or its terms (%s) are absent or do not fit, so its "
        "numbers only label the levels; for true levels set forecast.grid_file or "
        "forecast.coordinates.z",
        subject.entry.name,
        entry.name,
        listing(terms.values()),
    )
    return Recipe(entry.name, dim, {"term": placed}, nominal=True)


def _formula(
    subject: Subject, name: str, dim: str | None, formula: Formula, names: dict[str, str]
) -> Recipe | None:
    """A formula with its terms, where those that it needs are there, fit and have fit units."""
    terms = {}
    target = "Pa" if formula.kind == "pressure" else "m"
    for term in sorted(formula.terms() & set(names)):
        if (entry := subject.find(names[term])) is None:
            continue
        placed = subject.place(entry, staggered=True)
        if not placed and dim and len(entry.dims) == 1:  # CDO gives them a dimension of their own
            placed = subject.place(entry, [dim], by_size=True)
        units = entry.text("units") or ("log" if entry.leaf == "lnsp" else target)
        if not placed or (term in formula.dimensional and not convertible(units, target)):
            return None
        terms[term] = placed
    return Recipe(name, dim, terms, formula) if formula.terms(required=True) <= set(terms) else None


def _of_models(subject: Subject, dim: str) -> Iterator[Recipe | None]:
    """The levels of models that do not state them in CF's way."""
    if dim in ("lev", "ilev"):
        a, b = ("hyam", "hybm") if dim == "lev" else ("hyai", "hybi")
        if (coefficient := subject.find(a)) and not convertible(coefficient.text("units"), "Pa"):
            yield _formula(subject, dim, dim, CAM, {"a": a, "b": b, "ps": "PS", "p0": "P0"})
    if dim in ("s_rho", "s_w") and (transform := subject.find("Vtransform")):
        number = subject.survey.header_of(transform).values(transform).flat[0]
        names = {"s": dim, "c": f"Cs_{dim[2]}", "depth": "h", "depth_c": "hc", "eta": "zeta"}
        for formula in FORMULAS.get(f"ocean_s_coordinate_g{number:g}", []):
            yield _formula(subject, dim, dim, formula, names)
    if dim in ("Layer", "zl"):
        layers = _formula(subject, "h", dim, LAYERS, {"h": "h"})
        yield layers if layers and dim in layers.terms["h"].dims else None
    for pattern, parts in usual.LEVELS:
        entries = [entry for part in parts if (entry := subject.find(part))]
        if pattern.fullmatch(dim) and len(entries) == len(parts):
            recipe = _sum(subject, entries, [dim])
            yield recipe if recipe and recipe.dim else None
