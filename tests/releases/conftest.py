import shutil
import sys

import pytest

from tests.releases.stored import FIRST


@pytest.fixture
def job(tmp_path):
    """A copy of the folder that the first release worked in, as if it had worked here."""
    folder = shutil.copytree(FIRST / "job", tmp_path / "job")
    for path in folder.rglob("*"):
        if path.suffix in (".json", ".csv", ".html", ".log"):
            text = path.read_bytes().replace(b"@JOB@", bytes(folder))
            path.write_bytes(text.replace(b"@PYTHON@", sys.executable.encode()))
    return folder
