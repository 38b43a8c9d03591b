"""Time the Lorenz-96 LETKF of `enkf experiment` against DAPPER's, whole process against whole.

    python -m venv /tmp/dapper && /tmp/dapper/bin/pip install dapper==1.7.1
    python benchmarks/dapper_lorenz96.py --dapper-python /tmp/dapper/bin/python

Both run on one thread and draw no plots, after a short run that fills their caches.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

from enkf_cli.cli.common import print_table

# DAPPER's loc_rad of 4 is a Gaspari-Cohn taper that reaches zero at 2 × 1.82 × 4 = 14.56.
DAPPER = """
import json, sys
import dapper
import dapper.da_methods as da
import dapper.mods as modelling
import dapper.tools.progressbar as progressbar
from dapper.mods.Lorenz96.sakov2008 import HMM

cycles, burn_in, seed = map(int, sys.argv[1:])
progressbar.disable_progbar = progressbar.disable_user_interaction = True
HMM.tseq = modelling.Chronology(0.05, dko=1, Ko=cycles - 1, BurnIn=0.05 * burn_in)
dapper.set_seed(seed)
truth, observations = HMM.simulate()
method = da.LETKF(N=7, rot=True, infl=1.04, loc_rad=4)
method.assimilate(HMM, truth, observations, liveplots=False)
method.stats.average_in_time()
print(json.dumps({"version": dapper.__version__, "rmse": method.avrgs.err.rms.a.val}))
"""


def timed(command: list[str], folder: Path, **variables: str) -> tuple[float, float, str]:
    """The wall and processor seconds of a process, and what it printed."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"} | variables
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run(
        command, cwd=folder, env=environment, input="", capture_output=True, text=True
    )
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        raise click.ClickException(f"{command[0]} failed:\n{done.stderr}")
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, done.stdout


def run_enkf(folder: Path, cycles: int, burn_in: int, seed: int) -> tuple[str, float, float, float]:
    """The contender's name, its two times and its RMSE."""
    run = {"members": 7, "localization": {"horizontal": 14.56}, "inflation": {"posterior": 1.04}}
    config = {
        "experiment": {"cycles": cycles, "burn_in": burn_in, "seeds": [seed], **run},
        "output": {"directory": "out", "plots": False},
    }
    (folder / "letkf.yaml").write_text(json.dumps(config))
    arguments = ["-m", "enkf_cli", "experiment", "letkf.yaml", "--fresh", "--json"]
    wall, processor, text = timed([sys.executable, *arguments], folder)
    report = json.loads(text)
    return f"enkf {report['version']}", wall, processor, report["results"][0]["rmse"]


def run_dapper(python: str, folder: Path, *numbers: int) -> tuple[str, float, float, float]:
    """Likewise. DAPPER makes folders in its home, so it gets a temporary one."""
    command = [python, "-c", DAPPER, *map(str, numbers)]
    wall, processor, text = timed(command, folder, HOME=str(folder), MPLBACKEND="Agg")
    report = json.loads(text.splitlines()[-1])
    return f"DAPPER {report['version']}", wall, processor, report["rmse"]


@click.command(help=__doc__)
@click.option(
    "--dapper-python",
    required=True,
    type=click.Path(exists=True, dir_okay=False),
    help="The python of a venv that has DAPPER.",
)
@click.option("--cycles", default=3000, type=click.IntRange(100), show_default=True)
@click.option("--repeats", default=3, type=click.IntRange(1), show_default=True)
def main(dapper_python: str, cycles: int, repeats: int) -> None:
    python, burn_in = os.path.abspath(dapper_python), min(400, cycles // 2)
    with tempfile.TemporaryDirectory() as name:

        def both(*numbers: int) -> list[tuple[str, float, float, float]]:
            return [run_enkf(Path(name), *numbers), run_dapper(python, Path(name), *numbers)]

        both(20, 2, 1)
        rounds = [both(cycles, burn_in, seed) for seed in range(1, repeats + 1)]
    ours, theirs = (
        [runs[0][0], *(statistics.median(run[k] for run in runs) for k in (1, 2, 3))]
        for runs in zip(*rounds, strict=True)
    )
    title = f"LETKF on Lorenz-96, {cycles} cycles: medians of {repeats} seeds"
    print_table(["", "wall s", "processor s", "RMSE"], [ours, theirs], title)
    wall, processor = (theirs[k] / ours[k] for k in (1, 2))
    click.echo(f"DAPPER takes {wall:.1f} times as long ({processor:.1f} in processor time).")


if __name__ == "__main__":
    main()
