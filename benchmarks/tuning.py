#!/usr/bin/env python3
"""Does `enkf tune` find settings that hold on data which it never saw?

    tuning.py DATA WORK [--cases washington,glosea4,era5]

DATA holds ensembles/uwme_ens.nc, ensembles/glosea4_201108.nc, ensembles/era5_members_2017010100.nc
and observations/uwme_obs_2004012700.csv; docs/tuning.md names their sources. Each case starts
from the config that `enkf init` prints, and runs it and the one that `enkf tune` prints.

washington: real stations with an error of 1.5 K, in five folds by row number modulo 5. The withheld
fifth is named only to `enkf analyze`. glosea4, era5: the last member is the truth, and 3,000
synthetic observations of it are drawn by area.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

GLOBAL = {  # file, variable, member dimension, error
    "glosea4": ("glosea4_201108.nc", "surface_temperature", "realization", 0.3),
    "era5": ("era5_members_2017010100.nc", "t", "number", 0.1),
}
WITHHELD = (
    "observations.1={name: withheld, files: withheld.csv, observes: t2m, value: observation, "
    "error_std: 1.5, assimilate: false}"
)


def enkf(folder: Path, *arguments: object) -> str:
    command = [sys.executable, "-m", "enkf_cli", *map(str, arguments), "-q"]
    return subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True, check=True).stdout


def first_and_tuned(folder: Path, members: Path, answers: dict, judge: str) -> list[dict]:
    """The reports of both configs, with the setting `judge` added."""
    text = enkf(folder, "init", members, "--obs", "used.csv")
    for key, answer in answers.items():
        text = text.replace(f"{key}: TODO", f"{key}: {answer}")
    (folder / "first.yaml").write_text(text)
    (folder / "tuned.yaml").write_text(enkf(folder, "tune", "first.yaml"))
    settings = "--set", judge, "--set", "output.html=false"
    return [
        json.loads(enkf(folder, "analyze", name, "--json", *settings))
        for name in ("first.yaml", "tuned.yaml")
    ]


def show(name: str, scores: list[dict], tuned: dict | None = None) -> list[float]:
    row = [scores[0]["forecast"]["rmse"], *(each["analysis"]["rmse"] for each in scores)]
    changed = ""
    if tuned:
        found = json.loads(
            Path(tuned["config"]["output"]["directory"], "tune/tune.json").read_text()
        )
        changed = ", ".join(f"{s['key']} {s['to']}" for s in found["settings"] if s["changed"])
    print(f"{name:14}", *(f"{value:9.4g}" for value in row), "", changed, flush=True)
    return row


def washington(data: Path, work: Path) -> None:
    stations, rows = pd.read_csv(data / "observations/uwme_obs_2004012700.csv"), []
    for fold in range(5):
        (folder := work / f"washington{fold}").mkdir(parents=True, exist_ok=True)
        stations[stations.index % 5 != fold].to_csv(folder / "used.csv", index=False)
        stations[stations.index % 5 == fold].to_csv(folder / "withheld.csv", index=False)
        answers = {"observes": "t2m", "error_std": 1.5}
        reports = first_and_tuned(folder, data / "ensembles/uwme_ens.nc", answers, WITHHELD)
        scores = [report["observations"]["withheld"] for report in reports]
        rows.append(show(f"washington {fold}", scores, reports[1]))
    print(f"{'mean of folds':14}", *(f"{value:9.4g}" for value in np.mean(rows, axis=0)))


def against_truth(case: str, data: Path, work: Path) -> None:
    file, name, dim, error = GLOBAL[case]
    (folder := work / case).mkdir(parents=True, exist_ok=True)
    ensemble = xr.load_dataset(data / "ensembles" / file, decode_times=False)
    ensemble.isel({dim: slice(-1)}).to_netcdf(folder / "ens.nc")
    ensemble.isel({dim: -1}, drop=True).to_netcdf(folder / "truth.nc")
    cells = ensemble[name].isel({dim: -1}).to_dataframe().reset_index()
    areas = np.cos(np.radians(cells.latitude)).abs()
    cells = cells.sample(3000, weights=areas, replace=True, random_state=0)
    cells[f"{name} (K)"] = cells[name] + error * np.random.default_rng(0).normal(size=len(cells))
    cells = cells.rename(columns={"isobaricInhPa": "pressure (hPa)"})
    cells.filter(regex="itude|[(]").to_csv(folder / "used.csv", index=False)
    judge = "verification.truth=truth.nc"
    reports = first_and_tuned(folder, Path("ens.nc"), {"error_std": error}, judge)
    for variable in reports[0]["verification"]:
        scores = [report["verification"][variable] for report in reports]
        show(
            case if variable == name else f"  its {variable}",
            scores,
            reports[1] if variable == name else None,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--cases", default="washington,glosea4,era5")
    args = parser.parse_args()
    print(f"{'RMSE':14}", *(f"{name:>9}" for name in ("forecast", "init", "tuned")))
    for case in args.cases.split(","):
        if case == "washington":
            washington(args.data.absolute(), args.work)
        else:
            against_truth(case, args.data.absolute(), args.work)


if __name__ == "__main__":
    main()
