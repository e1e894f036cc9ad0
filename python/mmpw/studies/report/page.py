"""A report as one HTML file that needs nothing else, with its plots beside it as well."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2

from ...formats.files import replacing, write_text
from .plots.style import Plot

_TEMPLATE = Path(__file__).with_name("page.html")


class Answer(NamedTuple):
    """What a page leads with."""

    sentence: str
    steps: Sequence[str]
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    #: Of the tables' names and columns.
    meanings: Mapping[str, str]


def save_plot(plot: Plot, path: Path) -> bytes:
    picture = plot.png()
    with replacing(path) as scratch:
        scratch.write_bytes(picture)
    return picture


def write_page(
    folder: Path,
    title: str,
    summary: Sequence[str],
    headings: Sequence[str],
    rows: Iterable[Sequence[str]],
    notes: Sequence[str],
    plots: Iterable[Plot],
    scenario_toml: str,
    cautions: Sequence[str] = (),
    answer: Answer | None = None,
) -> None:
    """All text is escaped, whoever wrote it."""
    pictures = [
        (plot, base64.b64encode(save_plot(plot, folder / f"{plot.name}.png")).decode())
        for plot in plots
    ]
    template = jinja2.Environment(autoescape=True).from_string(_TEMPLATE.read_text("utf-8"))
    page = template.render(
        title=title,
        summary=summary,
        headings=headings,
        rows=rows,
        notes=notes,
        cautions=cautions,
        answer=answer,
        pictures=pictures,
        scenario=scenario_toml,
    )
    write_text(folder / "report.html", page)
