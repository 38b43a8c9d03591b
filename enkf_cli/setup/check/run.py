"""From a config file to the report of its check."""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from enkf_cli.config.experiment import ExperimentConfig
from enkf_cli.config.load import Loaded, load_by_keys
from enkf_cli.config.paths import (
    Exact,
    Finder,
    describing_files,
    member_files,
    resolve,
    source_files,
    source_names,
    static_files,
    truth_files,
    with_operator,
)
from enkf_cli.config.schema import Config
from enkf_cli.experiments.plan import plan
from enkf_cli.reports.inflation_file import read_inflation
from enkf_cli.setup.check.cycle import check_job
from enkf_cli.setup.check.findings import Findings
from enkf_cli.setup.check.forecast import (
    check_forecast,
    check_static,
    check_truth,
    describe_forecast,
)
from enkf_cli.setup.check.output import check_output, describe_resources
from enkf_cli.setup.check.sources import check_sources
from enkf_cli.setup.members import FileMembers
from enkf_cli.setup.quiet import quietly

FORMAT_VERSION = 1
_PARTS = ("forecast", "observations", "verification", "resources", "output", "experiment")


def check(path: str, overrides: Sequence[str] = ()) -> dict[str, Any]:
    """What a run of the config would find. A part that could not be examined is None."""
    findings = Findings()
    parts: dict[str, Any] = {"kind": None, **dict.fromkeys(_PARTS)}
    with quietly() as warnings:
        loaded = findings.attempt("config", load_by_keys, path, overrides, _schema)
        if loaded and isinstance(loaded.config, ExperimentConfig):
            parts |= _experiment(loaded, findings)
        elif loaded:
            parts |= _analysis(loaded, findings)
    return {
        "format_version": FORMAT_VERSION,
        "exit_status": findings.exit_status,
        "problems": findings.problems,
        "warnings": list(dict.fromkeys(warnings)),
        **parts,
    }


def _schema(keys: Collection[str]) -> Any:
    return ExperimentConfig if "experiment" in keys else Config


def _experiment(loaded: Loaded[ExperimentConfig], findings: Findings) -> dict[str, Any]:
    cases = findings.attempt("experiment", plan, loaded)
    finder, template = Finder(loaded.folder, None), loaded.config.output.directory
    directory = findings.attempt("output", finder.path, template, "output.directory")
    seeds = len(loaded.config.experiment.seeds)
    return {
        "kind": "experiment",
        "experiment": cases and {"cases": [case.label for case in cases], "seeds": seeds},
        "output": directory and check_output(Path(directory), [], [], findings),
    }


def _analysis(loaded: Loaded[Config], findings: Findings) -> dict[str, Any]:
    cycle = loaded.config.cycle
    if cycle and loaded.config.time is None:
        loaded = replace(loaded, config=loaded.config.model_copy(update={"time": cycle.start}))
    config, absent = _resolved(loaded, findings)
    ensemble, size = check_forecast(config, findings)
    members = FileMembers(ensemble) if ensemble else None
    forecast = ensemble and members and describe_forecast(ensemble, members, findings)
    beside, static = check_static(config, ensemble if forecast else None, members, findings)
    if forecast and static:
        forecast["static_members"] = static.filter.static_members
    given = ensemble if forecast else None, members, size, findings
    sources = check_sources(config, absent, *given, static)
    verification = check_truth(config, ensemble, findings)
    if ensemble and (adaptive := config.inflation.adaptive) and isinstance(adaptive.file, Exact):
        findings.attempt("inflation", deque, read_inflation(Path(adaptive.file), ensemble), 0)
    if cycle:
        check_job(loaded, ensemble, size, findings)
    output, resources = describe_resources(config, loaded.path, ensemble, sources, findings, beside)
    return {
        "kind": "cycle" if cycle else "analysis",
        "forecast": forecast,
        "observations": sources,
        "verification": verification,
        "resources": resources,
        "output": output,
    }


def _resolved(loaded: Loaded[Config], findings: Findings) -> tuple[Config, set[int]]:
    """The config with the files that are there, and the sources whose files are not."""
    config, attempt = loaded.config, findings.attempt
    finder = Finder(
        loaded.folder, config.time, (config.cycle and config.cycle.calendar) or "standard"
    )
    files = attempt("forecast", member_files, config, finder)
    described = attempt("forecast", describing_files, config.forecast, finder)
    if not described:
        files = None  # Detection would only complain of what those files hold.
    names = attempt("config", source_names, config.observations)
    sources, absent = [], set()
    for index, source in enumerate(config.observations):
        name = names[index] if names else f"source_{index + 1}"
        found = attempt(f"observations.{index}", source_files, source, index, finder)
        source = attempt(f"observations.{index}", with_operator, source, finder) or source
        sources.append(source.model_copy(update={"name": name, "files": found or []}))
        absent |= {index} if found is None else set()
    truth = attempt("verification", truth_files, config, finder)
    directory = attempt("output", finder.path, config.output.directory, "output.directory")
    sections: dict[str, dict[str, Any]] = {
        "forecast": {"files": files or [], **(described or {"grid_file": None, "model": None})},
        "verification": {"truth": truth},
        "output": {"directory": directory or ""},
    }
    if config.static:
        sections["static"] = {"files": attempt("static", static_files, config, finder)}
    update = {key: getattr(config, key).model_copy(update=new) for key, new in sections.items()}
    config = config.model_copy(update={**update, "observations": sources})
    return (directory and attempt("config", resolve, config, loaded.folder)) or config, absent
