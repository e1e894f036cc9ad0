"""CSV files in which text stays text when a spreadsheet opens them."""

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .files import write_text


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(value) for value in row] for row in rows)
    write_text(path, text.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict | bool):
        return json.dumps(value, ensure_ascii=False)
    marks = tuple("=+-@")
    if isinstance(value, str) and (value[:1] in ("\t", "\r") or value.lstrip().startswith(marks)):
        return f"'{value}"
    return value
