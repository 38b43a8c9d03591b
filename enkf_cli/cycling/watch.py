"""What an operator should hear of: filter divergence, and a config that has changed."""

from collections.abc import Iterator, Sequence
from typing import Any

from enkf_cli.config.cycle import DivergenceConfig
from enkf_cli.config.schema import ComputeConfig, Config
from enkf_cli.config.templates import fields
from enkf_cli.cycling.store import Record

# Keys that say when and how fast a job runs, and leave its analyses as they are.
_OPERATION: dict[str, Any] = {
    "time": True,
    "output": True,
    "compute": set(ComputeConfig.model_fields) - {"stride"},
    "cycle": {"end", "real_time", "delay", "wait", "settle", "parallel", "timeout", "retries"}
    | {"members", "fixed_grid", "keep", "checkpoint", "divergence", "free_run", "unchecked"}
    | {"working_folder", "replace_failed", "max_growth", "max_without_observations"},
}


def settings(config: Config) -> dict[str, Any]:
    """The dotted keys that shape an analysis. Defaults are left out, so new keys are no change."""
    data = config.model_dump(mode="json", exclude=_OPERATION, exclude_defaults=True)
    return dict(_flat({key: value for key, value in data.items() if value != {}}, ""))


def _flat(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list) and all(isinstance(item, dict) for item in value):
        value = dict(enumerate(value))
    if isinstance(value, dict) and value:
        for name, item in value.items():
            yield from _flat(item, f"{key}.{name}" if key else name)
    else:
        yield key, value


def config_changes(config: Config, last: Record | None) -> list[str]:
    """A warning where the config differs from that of the cycle before."""
    if last is None:
        return []
    old, new = last.settings, settings(config)
    changes = [
        f"{key} from {old.get(key, 'unset')} to {new.get(key, 'unset')}"
        for key in old | new
        if old.get(key) != new.get(key)
    ]
    return [f"the config changed after cycle {last.time}: {', '.join(changes)}"] if changes else []


def repeated_observations(config: Config) -> list[str]:
    """A warning for each source that would give every cycle the same observations."""
    return [
        f"observations.{index} has no {{time}} in its files and no window, "
        "so every cycle assimilates all of its observations"
        for index, source in enumerate(config.observations)
        if source.assimilate
        and source.window is None
        and not any("time" in fields(template) for template in source.files)
    ]


def departure_ratio(source: dict[str, Any]) -> float | None:
    """A source's RMS departure over what inflated spread and observation error explain."""
    return (source.get("consistency") or {}).get("ratio")


def divergence(records: Sequence[Record], limits: DivergenceConfig) -> list[str]:
    """A warning for each source whose departures are too large in the newest cycles."""
    warnings = []
    for name in records[-1].report.get("observations", {}) if records else ():
        streak = 0
        for record in reversed(records):
            verdict = _too_far(record, name, limits.ratio)
            if verdict is False or (verdict is None and not streak):
                break
            streak += bool(verdict)
        if streak >= limits.cycles:
            warnings.append(
                f"filter divergence: for {streak} cycles up to {records[-1].time}, the departures "
                f"of {name} were over {limits.ratio:g} times what spread and observation error "
                "explain, or mostly outliers; raise inflation, or check error_std"
            )
    return warnings


def _too_far(record: Record, name: str, limit: float) -> bool | None:
    """None where the cycle had nothing of this source to judge by."""
    source = record.report.get("observations", {}).get(name, {})
    # A filter that has lost the truth rejects the observations that would show it.
    rejected = source.get("rejected") or {}
    if rejected.get("outlier", 0) > source.get("read", 0) - sum(rejected.values()):
        return True
    ratio = departure_ratio(source)
    return None if ratio is None else ratio > limit
