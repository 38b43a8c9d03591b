import os

import pytest

from tests.cycling.case import Case


@pytest.fixture(autouse=True)
def no_waiting_for_the_disk(monkeypatch):
    """Only a power cut could tell: a killed process loses nothing that it has written."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def case(tmp_path):
    """Three cycles with a model."""
    yield Case(tmp_path)
    (tmp_path / "release").touch()  # ends any model that a failed test left waiting


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The analyses of that job where nothing goes wrong."""
    case = Case(tmp_path_factory.mktemp("undisturbed"))
    case.call()
    assert len(case.analyses()) == 9
    return case.analyses()
