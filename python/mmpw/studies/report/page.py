"""A report as one HTML file that needs nothing else, with its plots beside it as well."""

from base64 import b64encode
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from ...formats.files import replacing, write_text
from .plots.style import Plot

_TEMPLATE = Path(__file__).with_name("page.html")


def save_plot(plot: Plot, path: Path) -> bytes:
    picture = plot.png()
    with replacing(path) as scratch:
        scratch.write_bytes(picture)
    return picture


def write_page(
    folder: Path, title: str, plots: Iterable[Plot], scenario: str, cells: Any, **texts: Any
) -> None:
    """`cells` are a table's headings and rows. page.html names the texts, and escapes them all."""
    pictures = [(p, b64encode(save_plot(p, folder / f"{p.name}.png")).decode()) for p in plots]
    template = jinja2.Environment(autoescape=True).from_string(_TEMPLATE.read_text("utf-8"))
    page = template.render(texts, title=title, scenario=scenario, cells=cells, pictures=pictures)
    write_text(folder / "report.html", page)
