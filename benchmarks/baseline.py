#!/usr/bin/env python3
"""The baseline: the LETKF loop that a researcher would write for a case of make_case.py.

    baseline.py DIR [--radius 450]

One thread, float64, one eigendecomposition per column. Writes DIR/baseline/, which is
also the right answer for DIR/config.yaml.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import shutil
from pathlib import Path

import netCDF4
import numpy as np
from scipy.spatial import cKDTree

EARTH_KM = 6371.0


def read(path: Path, name: str) -> np.ndarray:
    with netCDF4.Dataset(path) as file:
        return np.asarray(file[name][:], dtype=float)


def unit_vectors(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lam, phi = np.radians(lon), np.radians(lat)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], -1)


def gaspari_cohn(fraction_of_support: np.ndarray) -> np.ndarray:
    z = np.clip(2 * fraction_of_support, 1e-12, 2)
    near = 1 + z * z * (-5 / 3 + z * (5 / 8 + z * (1 / 2 - z / 4)))
    far = 4 - 2 / (3 * z) + z * (-5 + z * (5 / 3 + z * (5 / 8 + z * (z / 12 - 1 / 2))))
    return np.where(z < 1, near, far)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--radius", type=float, default=450.0)
    args = parser.parse_args()

    files = sorted(args.directory.glob("ens/mem*_temp.nc"))
    n = len(files)
    state = np.stack([read(path, "temp") for path in files], -1)  # depth, lat, lon, member
    lon, lat = read(files[0], "lon"), read(files[0], "lat")
    x, y, value, std = (
        read(args.directory / "obs.nc", k) for k in ("lon", "lat", "temp", "error_std")
    )

    step = lon[1] - lon[0]
    (i, a), (j, b) = divmod(x / step, 1), divmod((y - lat[0]) / step, 1)
    i, j, a, b = i.astype(int), j.astype(int), a[:, None], b[:, None]
    east, top = (i + 1) % lon.size, state[0]
    prior = (1 - b) * ((1 - a) * top[j, i] + a * top[j, east])
    prior += b * ((1 - a) * top[j + 1, i] + a * top[j + 1, east])
    innovation = (value - prior.mean(1)) / std
    anomalies = (prior - prior.mean(1, keepdims=True)) / std[:, None]

    sites = unit_vectors(x, y)
    tree = cKDTree(sites)
    columns = unit_vectors(*np.meshgrid(lon, lat))
    chord = 2 * np.sin(args.radius / EARTH_KM / 2)
    for row, col in np.ndindex(columns.shape[:2]):
        local = np.array(tree.query_ball_point(columns[row, col], chord), dtype=int)
        arc = 2 * np.arcsin(np.linalg.norm(sites[local] - columns[row, col], axis=1) / 2)
        taper = gaspari_cohn(arc * EARTH_KM / args.radius)
        scaled = anomalies[local] * taper[:, None]
        values, vectors = np.linalg.eigh(scaled.T @ scaled + (n - 1) * np.eye(n))
        shift = (vectors / values) @ (vectors.T @ (scaled.T @ (taper * innovation[local])))
        transform = (vectors * np.sqrt((n - 1) / values)) @ vectors.T + shift[:, None]
        mean = state[:, row, col].mean(1, keepdims=True)
        state[:, row, col] = mean + (state[:, row, col] - mean) @ transform

    (args.directory / "baseline").mkdir(exist_ok=True)
    for member, path in enumerate(files):
        with netCDF4.Dataset(shutil.copy(path, args.directory / "baseline"), "a") as file:
            file["temp"][:] = state[..., member]


if __name__ == "__main__":
    main()
