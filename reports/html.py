"""A page as one HTML file that needs nothing else."""

from collections.abc import Callable
from functools import cache
from typing import Any

from reports.blocks import MARKS, Record, Section, clean


@cache
def _template() -> Any:
    from pathlib import Path

    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template("page.html")


def render(page: Section, figure_uri: Callable[[Record], str]) -> str:
    return clean(_template().render(page=page, figure_uri=figure_uri, marks=MARKS))
