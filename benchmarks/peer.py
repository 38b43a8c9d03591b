"""Give EnKF-C the same job as `enkf analyze`: no superobs, no thinning, no stride."""

import os
import shutil
from pathlib import Path

from measure import Contender, Figures, timed

FILES = {
    "enkf.prm": """\
MODE = EnKF
SCHEME = {scheme}
MODEL = model.prm
GRID = grid.prm
OBSTYPES = obstypes.prm
OBS = obs.prm
DATE = 0 days since 2000-01-01
ENSDIR = ens
ENSSIZE = {members}
LOCRAD = 450
STRIDE = 1
SOBSTRIDE = 0
FIELDBUFFERSIZE = 20
""",
    "model.prm": "NAME = bench\nVAR = temp\n",
    "grid.prm": """\
NAME = grid
VTYPE = z
DATA = ../truth.nc
XVARNAME = lon
YVARNAME = lat
ZVARNAME = depth
GEOGRAPHIC = 1
""",
    "obstypes.prm": "NAME = SST\nISSURFACE = 1\nVAR = temp\nHFUNCTION = standard\n",
    "obs.prm": """\
PRODUCT = synthetic
TYPE = SST
READER = scattered
PARAMETER VARNAME = temp
PARAMETER ZVALUE = 0
FILE = ../obs.nc
""",
}


def enkf_c(case: Path, scheme: str, binaries: Path, user: str | None) -> Contender:
    """Its prep, calc and update on two ranks. MPI refuses root, who must name a `user`."""
    folder, members = case / f"peer-{scheme}", sorted(case.glob("ens/*.nc"))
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
        for member in members:
            (folder / "ens" / member.name).symlink_to(member)
        for name, text in FILES.items():
            (folder / name).write_text(text.format(scheme=scheme, members=len(members)))
        os.sync()
        runs = [timed(step, cwd=folder, env=environment, user=user) for step in steps]
        return {"seconds": sum(each["seconds"] for each in runs)}

    return Contender(run, lambda: sorted(folder.glob("ens/*.analysis")))
