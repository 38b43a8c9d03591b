"""Building the vertical coordinate of a variable from its recipe."""

import logging
import re
from functools import partial
from typing import Literal

import numpy as np

from enkf_cli.forecast.detection import conventions as usual
from enkf_cli.forecast.detection.meshes import cells_around
from enkf_cli.forecast.detection.recipes import Recipe
from enkf_cli.forecast.detection.terms import LevelFormula, Means, Term, add_up
from enkf_cli.forecast.detection.variable import Aligned, Variable
from enkf_cli.forecast.files.header import Entry
from enkf_cli.geometry.vertical import Kind, Vertical
from enkf_cli.models.formulas import GRAVITY
from enkf_cli.models.names import among
from enkf_cli.support.arrays import Floats
from enkf_cli.support.errors import ConfigError
from enkf_cli.support.units import UnitError, conversion, convertible

log = logging.getLogger(__name__)

_ABOVE_GROUND = re.compile(r"above[ _]?(the )?(ground|surface)|(\b|_)agl\b", re.IGNORECASE)


def build_vertical(
    variable: Variable, recipe: Recipe, columns: dict[str, int], means: Means
) -> Vertical:
    levels = variable.dims[recipe.dim] if recipe.dim else 1
    if not recipe.terms:
        return Vertical(recipe.name, "other", "", levels, partial(_level_numbers, levels))
    dims = {recipe.dim or "": levels, **columns}
    for aligned in recipe.terms.values():
        if not set(aligned.dims) <= set(dims):
            raise variable.misfit(aligned.entry.name, variable.key("coordinates.z"))
    if formula := recipe.formula:
        for assumed in sorted(set(recipe.assumed) - variable.detection.applied):
            variable.detection.applied.add(assumed)  # It is said once.
            level = logging.WARNING if recipe.guessed else logging.INFO
            advice = "; add the file that holds it to forecast.files" * recipe.guessed
            log.log(level, "%s: the files have %s%s", recipe.name, assumed, advice)
        kind, native = formula.kind, 1.0
        units = "Pa" if kind == "pressure" else "m"
        scales = {
            name: conversion(aligned.entry.text("units"), units)[0]
            for name, aligned in recipe.terms.items()
            if name in formula.dimensional
        }
    else:
        first = next(iter(recipe.terms.values()))
        kind, units, native = _meaning(variable, first, recipe.nominal)
        scales = {
            name: native * _ratio(variable, aligned.entry, first.entry)
            for name, aligned in recipe.terms.items()
        }
    terms = {
        name: term_of(variable, aligned, scales.get(name, 1.0), list(dims))
        for name, aligned in recipe.terms.items()
    }
    load = LevelFormula(formula.compute if formula else add_up, terms, dims, means)
    positive = (
        _positive(variable, next(iter(recipe.terms.values())).entry) if kind == "other" else None
    )
    native = native if len(terms) == 1 else 1.0  # a sum has no numbers of its own in the file
    above = kind == "height" and _is_above_ground(variable, recipe)
    return Vertical(recipe.name, kind, units, levels, load, (native, 0.0), positive, above)


def _is_above_ground(variable: Variable, recipe: Recipe) -> bool:
    """CF's `height` counts from the ground, and so does a lone height that does not say."""
    entry = next(iter(recipe.terms.values())).entry
    if recipe.formula or len(recipe.terms) > 1:
        return False
    names = f"{entry.leaf} {entry.text('long_name')}"
    if standard := entry.text("standard_name"):
        return standard == "height" or bool(_ABOVE_GROUND.search(standard))
    lone = variable.dims.get(recipe.dim or "", 1) == 1 and entry.leaf.lower().startswith("height")
    return lone or bool(_ABOVE_GROUND.search(names))


def _level_numbers(levels: int) -> Floats:
    return np.arange(1.0, levels + 1)[:, None]


def _ratio(variable: Variable, entry: Entry, first: Entry) -> float:
    """From the units of a term to those of the first term of its sum."""
    if variable.setting("z_units") is not None:
        return 1.0
    try:
        return conversion(entry.text("units"), first.text("units"))[0]
    except UnitError as error:
        raise ConfigError(
            f"forecast.coordinates.z: {entry.name} cannot be added to {first.name}: {error}"
        ) from error


def _meaning(variable: Variable, aligned: Aligned, nominal: bool) -> tuple[Kind, str, float]:
    """The kind of a coordinate, its units, and the factor from the file's numbers to those."""
    entry, units = aligned.entry, variable.setting("z_units")
    if units is None:
        units = entry.text("units")
        if nominal:
            return "other", "", 1.0
        if among(entry.leaf, variable.profile.levels.in_metres) and units in ("", "model_levels"):
            units = "m"
    if convertible(units, "Pa"):
        return "pressure", "Pa", conversion(units, "Pa")[0]
    if convertible(units, "m2 s-2"):
        gravity = variable.profile.levels.gravity.get(entry.leaf, GRAVITY)
        return "height", "m", conversion(units, "m2 s-2")[0] / gravity
    if convertible(units, "m") and (kind := _direction(variable, aligned)):
        return kind, "m", conversion(units, "m")[0]
    return "other", units, 1.0


def _positive(variable: Variable, entry: Entry) -> Literal["up", "down"] | None:
    known = "down" if among(entry.leaf, variable.profile.levels.downwards, exact=True) else None
    stated = variable.setting("z_positive") or known or entry.text("positive").lower()
    return "up" if stated == "up" else "down" if stated == "down" else None


def _direction(variable: Variable, aligned: Aligned) -> Kind | None:
    """Whether a length is a depth or a height; None where nothing says."""
    entry = aligned.entry
    if positive := _positive(variable, entry):
        return "depth" if positive == "down" else "height"
    names = (entry.text("standard_name"), entry.leaf)
    if any(usual.is_height(name, variable.profile) for name in names):
        return "height"
    values = variable.detection.header_of(entry).values(entry, aligned.key())
    if (values < 0).sum() > (values > 0).sum():
        return "height"  # below the surface, as some ocean models count
    return "depth" if any(usual.is_depth(name, variable.profile) for name in names) else None


def term_of(variable: Variable, aligned: Aligned, scale: float, dims: list[str]) -> Term:
    """A term that varies along columns, time or members is averaged later; any other is read."""
    entry, detection = aligned.entry, variable.detection
    entry.encoding()
    varies = bool(set(aligned.dims) & set(dims[1:])) or detection.member_dim in entry.dims
    if not varies and not aligned.time_dim:
        return Term(aligned, scale, variable.constant(aligned, dims), None)
    if entry.source == variable.entry.source:
        detection.needed[entry.name] = entry
    around = cells_around(variable, aligned)
    if around is not None:  # At the edge of the mesh, another cell stands in.
        around = np.where(around < 0, np.maximum(around, 0).max(axis=1, keepdims=True), around)
    return Term(aligned, scale, None, around)
