"""The manual's config for DART's 1-D models, on a synthetic ensemble in their layout."""

import re
from pathlib import Path

import netCDF4
import numpy as np
import yaml

from enkf_cli.analysis import analyze
from enkf_cli.config.load import from_mapping
from tests.observations.obs_seq import Observation, obs_seq
from tests.observations.sources import write_netcdf

MANUAL = Path(__file__).parents[2] / "docs" / "migrating.md"


def taper(distance, cutoff):
    r = distance / cutoff
    near = -(r**5) / 4 + r**4 / 2 + 5 * r**3 / 8 - 5 * r**2 / 3 + 1
    far = r**5 / 12 - r**4 / 2 + 5 * r**3 / 8 + 5 * r**2 / 3 - 5 * r + 4 - 2 / (3 * r)
    return np.where(r < 1, near, np.where(r < 2, far, 0))


def test_the_recipe_gives_the_eakf_across_the_seam(tmp_path):
    state, places = np.random.default_rng(0).normal(size=(6, 40)), np.arange(40) / 40
    write_netcdf(
        tmp_path / "filter_input.nc",
        {
            "location": ("location", places, {"short_name": "loc1d", "valid_range": [0.0, 1.0]}),
            "state": ("time member location", state[None]),
            "time": ("time", [41.5], {"axis": "T", "calendar": "none", "units": "days"}),
        },
    )
    cycles = [Observation(2.0, (), location=(0.99,), time=(3600 * hour, 0)) for hour in (1, 2)]
    data = obs_seq(cycles).replace(b"RADIOSONDE_TEMPERATURE", b"RAW_STATE_VARIABLE")
    (tmp_path / "obs_seq.out").write_bytes(data)
    recipe = re.search(r"1-D models.*?```yaml\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    config = yaml.load(recipe, yaml.BaseLoader)
    config["output"]["html"] = False
    analyze(from_mapping(config, tmp_path).config, tmp_path)

    prior = 0.4 * state[:, 39] + 0.6 * state[:, 0]
    variance, anomalies = prior.var(ddof=1), prior - prior.mean()
    gain = variance / (variance + 4)
    increments = gain * (2 - prior.mean()) + (np.sqrt(1 - gain) - 1) * anomalies
    slopes = anomalies @ state / (anomalies @ anomalies)
    weights = taper(np.abs((places - 0.99 + 0.5) % 1 - 0.5), 0.2)
    with netCDF4.Dataset(tmp_path / "out" / "analysis" / "filter_input.nc") as file:
        expected = state + np.outer(increments, weights * slopes)
        np.testing.assert_allclose(file["state"][0], expected, atol=1e-12)
