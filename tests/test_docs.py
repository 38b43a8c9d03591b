import re

import pytest

from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text() for page in PAGES[1:])


def test_the_python_example_runs(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1], {})
    assert 0.3 < float(capsys.readouterr().out) < 0.4


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_paths_in_the_repository_exist(page):
    """A word in capitals stands for a file that the reader is to write."""
    tops = r"enkf_cli|tests|benchmarks|configs|docs|sample_data|\.ci"
    for path in re.findall(rf"(?<![\w/.])(?:{tops})/[\w./*-]*[\w/*]", page.read_text()):
        assert any(ROOT.glob(re.sub(r"/NAME\b.*", "", path))), path


def test_the_table_of_layers_names_every_package_and_no_other():
    layers = (ROOT / "docs/architecture.md").read_text().split("\n## Layers\n")[1].split("\n## ")[0]
    cells = " ".join(re.findall(r"(?m)^\| (`.*?) \|", layers))
    named, package = re.findall("`(.+?)`", cells), ROOT / "enkf_cli"
    assert all((package / name).exists() for name in named)
    tops = {name.split("/")[0] for name in named}
    assert {path.parent.name for path in package.glob("*/__init__.py")} <= tops


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_only_the_reference_has_tables_of_keys(page):
    tables = re.findall(r"(?im)^\| keys?\b.*\| (?:default|meaning) \|", page.read_text())
    assert bool(tables) == (page.name == "config.md")
