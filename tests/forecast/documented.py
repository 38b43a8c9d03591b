"""The configs that the manual shows."""

import re
from pathlib import Path

import yaml

from enkf_cli.config.forecast import ForecastConfig
from enkf_cli.forecast.detection.ensemble import open_ensemble

PAGE = Path(__file__).parents[2] / "docs" / "your-model.md"


def documented(heading):
    """The config under a heading, with all values as text."""
    section = PAGE.read_text().split(f"### {heading}\n")[1]
    return yaml.load(re.search(r"```yaml\n(.*?)```", section, re.DOTALL)[1], yaml.BaseLoader)


def open_documented(heading, paths):
    keys = documented(heading)["forecast"]
    if "grid_file" in keys:
        keys["grid_file"] = str(paths[0].parent / keys["grid_file"])
    return open_ensemble(ForecastConfig(**keys), None, paths)
