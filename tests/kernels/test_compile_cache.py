import os
import subprocess
import sys

import pytest

SCRIPT = """
import numpy as np
from enkf_cli.kernels.moments import moments
assert moments(np.arange(3.0), 0.0) == (1, 1)
print(sum(moments.stats.cache_hits.values()))
"""


def test_code_is_cached_with_no_home_and_a_damaged_cache_heals(tmp_path):
    (tmp_path / "file").touch()
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k}
    environment |= {"HOME": str(tmp_path / "file" / "home"), "TMPDIR": str(tmp_path)}

    def hits():
        return int(subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment))

    assert (hits(), hits()) == (0, 1)
    for path in tmp_path.glob("enkf-cache-*/**/*.nb?"):
        path.write_bytes(b"")
    assert (hits(), hits()) == (0, 1)


def run(script, folder, **more):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | more
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
def test_each_kind_of_processor_has_a_folder_of_its_own(tmp_path):
    for more in {}, {"NUMBA_CPU_NAME": "generic"}:
        assert run(SCRIPT, tmp_path, **more).stdout == "0\n"
    folders = list((tmp_path / "enkf").iterdir())
    assert [len(list(folder.rglob("*.nbc"))) for folder in folders] == [1, 1]
    assert sum(folder.name.startswith("generic-") for folder in folders) == 1


MOVES = {
    "the quick load": """
from numba.core.caching import Cache
quick = Cache._load_overload
del Cache._load_overload
Cache.load_overload = lambda self, sig, context: context.refresh() or quick(self, sig, context)
""",
    "the place of the cache": """
from numba.core.dispatcher import Dispatcher
import sys
def place(self):
    if not sys._getframe(1).f_globals["__name__"].startswith("numba"):
        raise AttributeError("_cache")
    return self.moved
Dispatcher._cache = property(place, lambda self, cache: setattr(self, "moved", cache))
""",
    "the class of the cache": """
import numba.core.ccallback  # Numba itself would follow the move.
del numba.core.caching.FunctionCache
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("move", MOVES)
def test_a_move_in_numba_gives_one_warning_and_code_is_still_cached(move, tmp_path):
    runs = [run(MOVES[move] + SCRIPT, tmp_path) for _ in range(2)]
    assert [each.stdout for each in runs] == ["0\n", "1\n"]
    assert [each.stderr.count("the slower, public way") for each in runs] == [1, 1]


@pytest.mark.slow
def test_the_product_is_right_without_wide_registers(tmp_path):
    script = """
import numba, numpy as np
from enkf_cli.kernels.products import _HEIGHT, multiply
a, b, c = np.random.default_rng(0).normal(size=(3, 24, 24))
numba.njit(lambda a, b, c: multiply(a, b, c))(a, b, c)
print(_HEIGHT, abs(c - a @ b).max() < 1e-13)
"""
    assert run(script, tmp_path, NUMBA_CPU_NAME="generic").stdout == "4 True\n"
