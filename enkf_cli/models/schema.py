"""The keys of a profile. docs/profiles.md describes them for users.

`positions`, `dimensions`, `levels`, `masks` and `time` say how to read a file. They are the
LAYOUT, which one profile may lend to the files of another. Knowledge of what a model does with its
variables (which belong together, time levels, derived quantities, what a restart needs) takes a
section of its own beside them, and so only ever comes from the profile in use.
"""

# ruff: noqa: RUF012
# Pydantic copies a mutable default for each instance.

from collections.abc import Collection
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from enkf_cli.config.section import Section
from enkf_cli.config.values import Names
from enkf_cli.models.dates import Time
from enkf_cli.models.masks import Masks
from enkf_cli.models.quantities import Ways
from enkf_cli.models.state import State
from enkf_cli.models.values import Values

LAYOUT = ("positions", "dimensions", "levels", "masks", "time")


class Recognition(Section):
    """How the model's files are told from others. A list within a list must be there whole."""

    attributes: dict[str, str] = {}
    """Global attributes, each with a value that only this model writes."""
    names: list[str | list[str]] = []
    """Variables and dimensions that only this model has. One is enough."""
    shared: list[str | list[str]] = []
    """Names that others use too. They are read as this profile says, but do not identify it."""


class Points(Section):
    """One of the staggered grids of a model whose dimensions do not tell them apart."""

    name: str
    """What the model calls these points."""
    longitude: str
    """The variable with their longitudes."""
    latitude: str
    """The variable with their latitudes."""
    mask: str | None = None
    """Which of `masks.variables` is theirs."""
    ahead: list[Literal["x", "y"]] = []
    """The directions in which each lies half a cell beyond the tracer point of its index."""
    variables: Names = []
    """The variables that lie on them."""
    dimensions: list[Names] = []
    """Sets of dimensions. A variable that has all of one lies on them, whatever its name."""

    def spans(self, dims: Collection[str]) -> bool:
        return any(set(own) <= set(dims) for own in self.dimensions)


class Triangles(Section):
    """The triangles of a mesh. What they do not cover is land."""

    points: Names
    """The dimension of their corners, by any of its names."""
    variable: str
    """It lists the corners of each triangle, or the triangles at each corner, from 1."""
    centres: str | None = None
    """The dimension of variables that lie at their centres."""


class Computed(Section):
    """Positions that no variable holds, and that a function works out."""

    dimensions: list[str] = Field(min_length=2, max_length=2)
    """The dimensions, y and then x, of the variables that lie there."""
    function: str
    """As `file.py:function`. It takes their shape and the terms."""
    terms: dict[str, str]
    """The variable for each term."""


class Positions(Section):
    """Horizontal positions."""

    longitudes: Names = []
    """Variables that hold longitudes, whatever their attributes."""
    latitudes: Names = []
    """Variables that hold latitudes."""
    x: Names = []
    """Variables that hold the first Cartesian coordinate."""
    y: Names = []
    """Variables that hold the second Cartesian coordinate."""
    points: list[Points] = []
    """The staggered grids, where dimensions do not tell them apart."""
    triangles: list[Triangles] = []
    """The triangles of a mesh. The first whose variable is there is taken."""
    computed: list[Computed] = []
    """Positions that a function works out. The first that gives any is taken."""
    weights: Names = []
    """Variables by which points that share a position are averaged."""
    stand_ins: dict[str, str] = {}
    """Longitudes that a file offers to all its variables, each with the points that it is of."""
    preferred: Names = []
    """Longitudes that go before a variable's own 1-D axes."""
    nominal: Names = []
    """1-D longitudes that are not true in the Arctic of a tripolar grid."""
    in_radians: Names = []
    """Longitudes that are in radians where they have no units and are small enough."""
    in_degrees: Names = []
    """Longitudes that are in degrees even where their units say a length."""
    planar_when: dict[str, Names] = {}
    """Global attributes or variables, with values of which any means a grid on a plane."""


class CellsAround(Section):
    """The cells of a mesh that lie around each of its other points."""

    cells: str
    """The dimension of the cells."""
    points: str
    """The dimension of the other points."""
    variable: str
    """The variable that lists the cells of each point, numbered from 1."""


class Dimensions(Section):
    """What dimensions run over."""

    time: Names = []
    """Record dimensions."""
    vertical: Names = []
    """Dimensions of levels."""
    y: Names = []
    """Second horizontal dimensions: a variable that has one does not lie on a line."""
    categories: Names = []
    """Dimensions that are neither position nor time, such as ice thickness classes."""
    staggered: list[list[str]] = []
    """Sets of dimensions along one direction, half a cell apart."""
    aliases: dict[str, str] = {}
    """Dimensions of a member, each with its name in the grid file."""
    cells_around: list[CellsAround] = []
    """How levels on the cells of a mesh reach its other points."""


class Coordinate(Section):
    """A vertical coordinate that the files do not tie to their variables."""

    dimensions: Names = Field(min_length=1)
    """The dimensions whose levels it gives."""
    sum: Names = []
    """One variable, or several to add up."""
    formula: str | None = None
    """Instead: a standard name of CF, `layer_thickness`, or `file.py:function`."""
    terms: dict[str, str] = {}
    """The variable for each term of the formula."""
    defaults: dict[str, float] = {}
    """The value of a term whose variable is absent, in m or Pa."""
    firsts: Names = []
    """Terms that are the first value of their variable, whatever its dimensions."""
    density: PositiveFloat = 1035.0
    """In kg m-3, for a `layer_thickness` that is a mass or a pressure."""
    kind: Literal["depth", "height", "pressure"] | None = None
    """What a function returns, in m or Pa."""
    when: dict[str, Names] = {}
    """Global attributes or variables that must each have one of these values."""

    @property
    def is_function(self) -> bool:
        return ":" in (self.formula or "")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if bool(self.sum) == bool(self.formula):
            raise ValueError("set either sum or formula")
        if bool(self.formula) != bool(self.terms):
            raise ValueError("formula and terms go together")
        if self.is_function != bool(self.kind):
            raise ValueError("kind goes with a formula of the form file.py:function; set both")
        for key in ("defaults", "firsts"):
            if unknown := set(getattr(self, key)) - set(self.terms):
                raise ValueError(f"{key} has {min(unknown)}, which is not among the terms")
        return self


class Levels(Section):
    """Vertical positions."""

    coordinates: list[Coordinate] = []
    """The model's vertical coordinates. The first whose variables are there is taken."""
    depths: Names = []
    """Variables that are lengths downwards, where they do not say."""
    heights: Names = []
    """Variables that are lengths upwards, where they do not say."""
    skipped: dict[str, str] = {}
    """Dimensions whose first levels are left out, each with the dimension that counts those."""
    downwards: Names = []
    """Vertical coordinates that grow downwards, even where they say otherwise."""
    ground: Names = []
    """Variables with the height of the ground. One of `heights` gives it by its lowest level."""
    in_metres: Names = []
    """Vertical coordinates that are in metres where they have no units."""
    logarithms: Names = []
    """Variables with no units that hold a logarithm, and so are no term of a formula."""
    gravity: dict[str, PositiveFloat] = {}
    """Geopotentials, each with the model's gravity in m s-2."""


class ProfileFile(Section):
    """All that is known of one model family."""

    title: str = ""
    """The model's name, for people."""
    extends: str | None = None
    """A built-in profile that this one adds to."""
    sources: Names = []
    """Where the facts come from: what was opened or tried."""
    recognise: Recognition = Field(default_factory=Recognition.model_construct)
    """How its files are told from others."""
    positions: Positions = Field(default_factory=Positions.model_construct)
    """Horizontal positions."""
    dimensions: Dimensions = Field(default_factory=Dimensions.model_construct)
    """What dimensions run over."""
    levels: Levels = Field(default_factory=Levels.model_construct)
    """Vertical positions."""
    masks: Masks = Field(default_factory=Masks.model_construct)
    """The cells that the model leaves out."""
    time: Time = Field(default_factory=Time.model_construct)
    """What dates the records."""
    values: Values = Field(default_factory=Values.model_construct)
    """Units that the files lack, and limits on sums."""
    quantities: dict[str, Ways] = {}
    """What can be derived from its variables, by CF standard name."""
    state: State = Field(default_factory=State.model_construct)
    """What the model steps, and what it needs to restart."""


class Profile(ProfileFile):
    """A loaded profile, with all that it extends and borrows. It can be pickled."""

    name: str = "generic"
    """As forecast.model spells it: a built-in name, or a path."""
    lenders: list[str] = []
    """Other profiles, whose names the files hold too."""
    files: list[Path] = []
    """The profile's own file, and those of its functions."""
