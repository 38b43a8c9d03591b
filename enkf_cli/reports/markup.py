"""Filling the HTML templates. Every value is escaped."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from enkf_cli.reports.wording import give_or_take, number, percent
from enkf_cli.support.cache import cache_folder


def render(template: str, **values: Any) -> bytes:
    """A whole page, in UTF-8."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("enkf_cli.reports"),
        bytecode_cache=_compiled_templates(),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(give_or_take=give_or_take, number=number, percent=percent)
    return environment.get_template(template).render(values).encode(errors="replace")


def _compiled_templates() -> Any:
    """Compiling the templates takes a fifth of a page's time. Jinja checks them against the source.

    A file that is damaged, or cannot be written, costs only that time.
    """
    import jinja2

    class Forgiving(jinja2.FileSystemBytecodeCache):
        def load_bytecode(self, bucket: Any) -> None:
            with suppress(Exception):
                super().load_bytecode(bucket)

        def dump_bytecode(self, bucket: Any) -> None:
            with suppress(OSError):
                super().dump_bytecode(bucket)

    folder = cache_folder()
    # The code also depends on the settings above, so they are in its name.
    settings = hashlib.sha256(Path(__file__).read_bytes() + jinja2.__version__.encode()).hexdigest()
    return folder and Forgiving(str(folder), f"page-{settings[:12]}-%s.cache")
