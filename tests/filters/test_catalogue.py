import subprocess
import sys

from enkf_cli.config.method import FilterConfig
from enkf_cli.filters.catalogue import FILTERS, make_filter


def test_each_solver_is_a_filter_of_its_own_and_the_first_is_the_default():
    for name, solvers in FILTERS.items():
        made = [make_filter(FilterConfig(name=name, solver=s)) for s in (None, *solvers)]
        forms = [(type(each), getattr(each, "schur", None)) for each in made]
        assert type(made[0]).__module__ == f"enkf_cli.filters.{name}"
        assert len(set(forms)) == max(len(solvers), 1)
        assert not solvers or forms[0] == forms[1]


def test_the_schema_lists_the_filters_and_their_solvers():
    keys = FilterConfig.model_json_schema()["properties"]
    assert keys["name"]["enum"] == list(FILTERS)
    assert keys["solver"]["anyOf"][0]["enum"] == [s for each in FILTERS.values() for s in each]


def test_the_command_line_and_the_config_load_without_numba():
    script = "import sys, enkf_cli.cli.main, enkf_cli.config.load; print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
