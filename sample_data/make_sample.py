"""Make the sample from glosea4_201108.nc: twelve members, a truth and synthetic observations.

    python sample_data/make_sample.py [DIRECTORY]

The last member is held out as the truth. The observations are that truth, interpolated to random
positions, plus Gaussian noise.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr

HERE = Path(__file__).parent
VARIABLE = "surface_temperature"
OBSERVATIONS = 3000
ERROR_STD = 0.3  # K


def main(directory: Path) -> None:
    source = xr.load_dataset(HERE / "glosea4_201108.nc", decode_times=False)
    (directory / "ensemble").mkdir(parents=True, exist_ok=True)
    *members, truth = (
        source.isel(realization=n, drop=True) for n in range(source.sizes["realization"])
    )
    packing = {VARIABLE: {"zlib": True, "complevel": 9, "shuffle": True}}
    for number, member in enumerate(members, 1):
        member.to_netcdf(directory / "ensemble" / f"member{number:02d}.nc", encoding=packing)
    truth.to_netcdf(directory / "truth.nc", encoding=packing)
    observe(truth).to_netcdf(directory / "observations.nc")


def observe(truth: xr.Dataset) -> xr.Dataset:
    rng = np.random.default_rng(0)
    lon = xr.DataArray(rng.uniform(0, 360, OBSERVATIONS), dims="obs")
    lat = xr.DataArray(np.degrees(np.arcsin(rng.uniform(-1, 1, OBSERVATIONS))), dims="obs")
    field = truth[VARIABLE]
    closed = xr.concat(
        [field, field.isel(longitude=[0]).assign_coords(longitude=[360.0])], "longitude"
    )
    values = closed.interp(longitude=lon, latitude=lat).values + rng.normal(
        0, ERROR_STD, OBSERVATIONS
    )
    return xr.Dataset(
        {
            "value": ("obs", values, {"units": "K", "standard_name": VARIABLE}),
            "error_std": ("obs", np.full(OBSERVATIONS, ERROR_STD), {"units": "K"}),
        },
        coords={
            "lon": ("obs", lon.values, {"units": "degrees_east", "standard_name": "longitude"}),
            "lat": ("obs", lat.values, {"units": "degrees_north", "standard_name": "latitude"}),
        },
        attrs={"title": "Synthetic observations of a held-out GloSea4 member"},
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else HERE)
