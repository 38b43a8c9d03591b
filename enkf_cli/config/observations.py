"""One entry of the `observations` section."""

from typing import Literal

from pydantic import Field, PositiveFloat

from enkf_cli.config.method import SourceLocalization
from enkf_cli.config.section import Section
from enkf_cli.config.values import Names, Window


class SourceCoordinates(Section):
    """The variables or columns that hold positions. A number is a constant."""

    x: float | str | None = None
    """Longitude, or the first Cartesian axis."""
    y: float | str | None = None
    """Latitude, or the second Cartesian axis."""
    z: float | str | None = None
    """Depth, height, pressure or level."""
    time: str | None = None
    """The time of each observation."""


class QcConfig(Section):
    """Screening. Every check is off until it is set."""

    range: tuple[float, float] | None = None
    """Lowest and highest value accepted, in the observations' units."""
    outlier: PositiveFloat | None = None
    """Reject where |y - Hx| exceeds this many times sqrt(spread^2 + error^2)."""


class SourceConfig(Section):
    """One source of observations."""

    name: str | None = None
    """Its name in reports. Default: the observed variable, or its place in the list."""
    files: Names = Field(min_length=1)
    """A path, a glob or a list of them."""
    format: Literal["netcdf", "csv", "ioda", "dart"] | None = None
    """The format of the files. Default: detected from their content."""
    observes: str | None = None
    """The forecast variable that H interpolates."""
    value: str | None = None
    """The variable or column of values. Default: value, else the name in observes."""
    error_std: PositiveFloat | str | None = None
    """The error's standard deviation: a number, or a variable or column. Default: error_std."""
    coordinates: SourceCoordinates = SourceCoordinates()
    """The variables or columns that hold positions."""
    hofx: str | None = None
    """Instead of observes: where the file holds each member's H(x)."""
    assimilate: bool = True
    """False: only verify against these observations."""
    window: Window | None = None
    """Times accepted around the analysis time: [-1h, 3h], or 3h for that far on each side."""
    asynchronous: bool = True
    """Where members hold several records, take H at each observation's own time."""
    updates: Names | None = None
    """The forecast variables that this source may change. Default: all."""
    localization: SourceLocalization = SourceLocalization()
    """Overrides keys of the top-level localization for this source."""
    qc: QcConfig = QcConfig()
    """Screening."""
