"""Filling the HTML templates. Every value is escaped."""

from typing import Any

from enkf_cli.reports.wording import give_or_take, number, percent


def render(template: str, **values: Any) -> bytes:
    """A whole page, in UTF-8."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("enkf_cli.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(give_or_take=give_or_take, number=number, percent=percent)
    return environment.get_template(template).render(values).encode(errors="replace")
