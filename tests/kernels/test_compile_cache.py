import os
import subprocess
import sys

SCRIPT = """
from enkf_cli.geometry.taper import taper
assert abs(taper(0, 0.5) - 5 / 24) < 1e-15
print(sum(taper.stats.cache_hits.values()))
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
