import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from enkf_cli.cli.main import main

COUNT = """
import sys
from numba.core.event import install_recorder
from enkf_cli.cli.main import main
with install_recorder("numba:compile") as compiled:
    main(sys.argv[1:], standalone_mode=False)
print(len(compiled.buffer))
"""


@pytest.mark.slow
def test_after_compile_an_analysis_compiles_nothing(tmp_path, request):
    done = CliRunner().invoke(main, ["compile", "pi"])
    assert done.exit_code == 0, done.output
    assert "the kernels are in" in done.output
    assert "warning" not in done.output
    config = request.config.rootpath / "configs" / "letkf.yaml"
    settings = "filter.name=pi", "output.html=false", f"output.directory={tmp_path / 'out'}"
    arguments = ["analyze", str(config), "-q", *(f"--set={each}" for each in settings)]
    assert subprocess.check_output([sys.executable, "-c", COUNT, *arguments]) == b"0\n"


@pytest.mark.slow
def test_a_first_run_shares_the_compiling_and_compiles_nothing_twice(tmp_path, request):
    script = COUNT + "print(*{event.data['dispatcher'].__name__ for _, event in compiled.buffer})"
    config = request.config.rootpath / "configs" / "letkf.yaml"
    settings = "compute.workers=2", "output.html=false", f"output.directory={tmp_path / 'out'}"
    arguments = ["analyze", str(config), "-q", *(f"--set={each}" for each in settings)]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    here = subprocess.check_output([sys.executable, "-c", script, *arguments], env=environment)
    assert b"_search" in here.split() and b"_apply" not in here.split()
    kept = [path.name.split("-")[0] for path in tmp_path.rglob("*.nbc")]
    assert "tridiagonal._apply" in kept and len(kept) == len(set(kept))
