import pytest

from tests.cycling.case import Case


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
