"""Give EnKF-C the same job as `enkf analyze`: no superobs, no thinning, no stride."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

import make_restart as restart
from measure import Contender, Figures, timed

MAIN = """\
MODE = EnKF
SCHEME = {scheme}
MODEL = model.prm
GRID = grid.prm
OBSTYPES = obstypes.prm
OBS = obs.prm
DATE = 0 days since 2000-01-01
ENSDIR = ens
ENSSIZE = {members}
LOCRAD = {radius}
STRIDE = 1
SOBSTRIDE = 0
FIELDBUFFERSIZE = 20
"""
GRID = """\
NAME = grid
VTYPE = z
XVARNAME = lon
YVARNAME = lat
ZVARNAME = depth
GEOGRAPHIC = 1
"""


class Job(NamedTuple):
    """What EnKF-C must be told of a case."""

    radius: float
    variables: list[str]
    sources: dict[str, tuple[str, bool]]  # by file: its variable, and whether it holds profiles
    grid: str = "DATA = ../truth.nc\n"

    def files(self, scheme: str, members: int) -> dict[str, str]:
        types = products = ""
        for file, (variable, profile) in self.sources.items():
            types += f"NAME = {file}\nISSURFACE = {int(not profile)}\nVAR = {variable}\n"
            types += "HFUNCTION = standard\n"
            products += (
                f"PRODUCT = {file}\nTYPE = {file}\nREADER = scattered\nFILE = ../{file}.nc\n"
            )
            products += f"PARAMETER VARNAME = {variable}\n"
            products += "PARAMETER ZNAME = depth\n" if profile else "PARAMETER ZVALUE = 0\n"
        return {
            "enkf.prm": MAIN.format(scheme=scheme, members=members, radius=self.radius),
            "model.prm": "NAME = bench\n" + "".join(f"VAR = {name}\n" for name in self.variables),
            "grid.prm": GRID + self.grid,
            "obstypes.prm": types,
            "obs.prm": products,
        }


STANDARD = Job(450, ["temp"], {"obs": ("temp", False)})
RESTART = Job(
    restart.RADIUS,
    list(restart.VARIABLES),
    {file: (name, profile) for file, (name, _, profile, _) in restart.SOURCES.items()},
    "DATA = ../grid.nc\nDEPTHVARNAME = floor\nNUMLEVELSVARNAME = levels\n",
)


def enkf_c(case: Path, scheme: str, binaries: Path, user: str | None) -> Contender:
    """Its prep, calc and update on two ranks. MPI refuses root, who must name a `user`."""
    folder, members = case / f"peer-{scheme}", sorted(case.glob("ens/*.nc"))
    job = RESTART if case.name == "restart" else STANDARD
    two_ranks = ["mpirun", "-np", "2"]
    steps = [
        [binaries / "enkf_prep", "enkf.prm", "--no-superobing", "--no-thinning"],
        [*two_ranks, binaries / "enkf_calc", "enkf.prm"],
        [*two_ranks, binaries / "enkf_update", "enkf.prm"],
    ]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "HOME": str(folder)}

    def run() -> Figures:
        shutil.rmtree(folder, ignore_errors=True)
        for part in folder, folder / "ens":
            part.mkdir()
            if user:
                shutil.chown(part, user)
        for number, member in enumerate(members, 1):
            for variable in job.variables:
                (folder / "ens" / f"mem{number:03d}_{variable}.nc").symlink_to(member)
        for name, text in job.files(scheme, len(members)).items():
            (folder / name).write_text(text)
        os.sync()
        runs = [timed(step, cwd=folder, env=environment, user=user) for step in steps]
        return {"seconds": sum(each["seconds"] for each in runs)}

    return Contender(run, lambda: sorted(folder.glob("ens/*_temp.nc.analysis")))
