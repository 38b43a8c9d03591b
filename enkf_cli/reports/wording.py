"""Numbers and names as the reports spell them."""

from collections.abc import Mapping, Sequence
from typing import Any


def number(value: float | None, units: str = "", digits: int = 3) -> str:
    """So many significant digits, or a count in full."""
    if value is None:
        return "–"
    if isinstance(value, int) or 10**digits - 0.5 <= abs(value) < 1e7:
        text = f"{value:,.0f}"
    else:
        text = f"{value:#.{digits}g}".rstrip(".") if value else "0"
    text = text.replace("-", "−", text.startswith("-"))
    return f"{text} {units}" if units not in ("", "1") else text


def listing(names: Sequence[str], most: int = 4) -> str:
    """`a, b and c`, cut short where there are many."""
    shown = [*names[: most - 1], f"{len(names) - most + 1} more"] if len(names) > most else names
    return " and ".join(filter(None, (", ".join(shown[:-1]), shown[-1])))


def percent(share: float) -> str:
    """A relative change, with its sign."""
    return f"{share:+,.0%}".replace("-", "−") if abs(share) >= 0.005 else "0%"


def give_or_take(entry: Mapping[str, Any]) -> str:
    """A relative `change` with its `uncertainty`."""
    change, uncertainty = entry["change"], entry["uncertainty"]
    if change is None:
        return "–"
    digits = int(uncertainty is None or uncertainty < 0.02)
    text = f"{change:+z,.{digits}%}".replace("-", "−")
    return text if uncertainty is None else f"{text} ± {uncertainty:,.{digits}%}"
