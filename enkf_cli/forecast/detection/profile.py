"""The model profile of some open files."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.forecast.files.header import Header, open_header
from enkf_cli.models.recognition import choose_profile
from enkf_cli.models.schema import Profile


def find_profile(config: ForecastConfig, headers: Sequence[Header]) -> Profile:
    """The config's profile, else the one that a member and the grid file point to."""
    names = {
        name
        for header in headers
        for entry in header.entries
        # A trimmed file may still name the coordinates that it has lost.
        for name in (entry.leaf, *entry.dims, *entry.text("coordinates").split())
    }
    return choose_profile(config.model, names, [header.attrs for header in headers])


def profile_of(config: ForecastConfig, member: Header) -> Profile:
    """As `find_profile`, where the grid file is not open yet."""
    with ExitStack() as stack:
        grid = config.grid_file and stack.enter_context(open_header(Path(config.grid_file)))
        return find_profile(config, [member, grid] if grid else [member])
