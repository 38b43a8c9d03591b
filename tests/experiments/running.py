"""Running `enkf experiment` as a user would."""

import csv
import json

from click.testing import CliRunner

from enkf_cli.cli.main import main


def write_config(folder, plots=False, workers=1, **experiment):
    config = {
        "experiment": {"cycles": 20, "members": 10} | experiment,
        "output": {"directory": "out", "plots": plots},
        "compute": {"workers": workers},
    }
    folder.mkdir(exist_ok=True)
    (folder / "twin.yaml").write_text(json.dumps(config, indent=1))
    return folder / "twin.yaml"


def call(path, *options):
    return CliRunner().invoke(main, ["experiment", str(path), *options], catch_exceptions=False)


def report(folder, *options, **keys):
    result = call(write_config(folder, **keys), "--json", *options)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def table(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def untimed(rows):
    return [{key: value for key, value in row.items() if "seconds" not in key} for row in rows]
