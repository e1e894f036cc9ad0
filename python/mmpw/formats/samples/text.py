"""Samples as text, however a person, a spreadsheet or an instrument laid them out."""

import csv
import os
import re
import tempfile
import unicodedata
import weakref
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.units import Array
from ..files import text_lines
from .source import Samples

#: Tried in this order. None keeps the line whole, as one complex number.
_DELIMITERS = ("\t", ";", ",", "|", None, " ")
_HEAD_LINES = 2000
_BATCH_LINES = 1 << 14
_TIME = re.compile(
    r"(?:t|time|zeit|seconds?|sec)(?:[ _/(\[]+(?P<prefix>[mµunp]?)s\w*[)\]]?)?", re.I
)
_IMAGINARY = re.compile(r"(?:^|[^a-z])(?:q|im|imag|imaginary|quadrature)(?:$|[^a-z])", re.I)
_POLAR = re.compile(r"(?<!in)(?<!in[- _])phase|angle|magnitude|\b(?:mag|deg|rad|dbm?)\b", re.I)
#: A spreadsheet's failed or overfull cell, in any language. It only looks like a comment.
_FAILED_CELL = re.compile(r"\s*(?:#(?:[^\s,;]+[!?]|\w/\w|NV) *(?:[,;|\t]|$)|##+[,;|\t])")
_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9, "p": 1e-12}


class _Layout(NamedTuple):
    first_line: int
    delimiter: str | None
    #: Those that hold numbers, and their names.
    columns: list[int]
    names: list[str]
    #: The first rows, as numbers.
    head: Array


def open_text(path: Path, choices: list[str], matrix: bool) -> Samples:
    """The numbers go to a temporary file, so that memory does not grow with the text."""
    lines = text_lines(path)
    head = list(islice(lines, _HEAD_LINES))
    layout = _find_layout(head)
    clocks = [] if matrix else [n for n, column in enumerate(layout.head.T) if _counts_up(column)]
    mix = _channel_mix(layout, clocks, choices, matrix)
    spool, length = tempfile.TemporaryFile(), 0  # noqa: SIM115
    rows = _rows(chain(head, lines), layout)
    while batch := list(islice(rows, _BATCH_LINES)):
        used = mix.any(axis=1)
        with np.errstate(invalid="ignore"):
            spool.write((np.array(batch, complex)[:, used] @ mix[used]).tobytes())
        length, last = length + len(batch), batch[-1]
    spool.flush()
    item = 16 * mix.shape[1]

    def fetch(start: int, count: int) -> Array:
        return np.frombuffer(os.pread(spool.fileno(), count * item, start * item), complex)

    weakref.finalize(fetch, spool.close)
    rate = None
    for column in clocks:
        if unit := _TIME.fullmatch(layout.names[column]):
            ticks = (last[column] - layout.head[0, column]).real / (length - 1)
            # A column named time that counts 0, 1, 2 with no unit is only an index.
            if ticks > 0 and (unit["prefix"] is not None or ticks < 1):
                rate = float(
                    f"{1 / (ticks * _PREFIXES.get((unit['prefix'] or '').lower(), 1)):.7g}"
                )
    return Samples(str(path), length, mix.shape[1], fetch, rate)


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None or delimiter == " ":
        cells = line.split() if delimiter else [line]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    else:
        cells = line.split(delimiter)
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> complex:
    try:
        return float(cell)
    except ValueError:
        text = unicodedata.normalize("NFKC", cell).lower().replace("−", "-")
    # In a spreadsheet, brackets around a real number may mean that it is negative.
    if re.fullmatch(r"\([^ij]*\)", text):
        raise ValueError(cell)
    text = re.sub(r"\s*([-+*])\s*|\s+(?=[ij]$)", r"\1", text.strip("()[]"))
    text = re.sub(r"[ij]\*?([\d.,]+(?:e[-+]?\d+)?)$", r"\1j", text.replace("+-", "-"))
    if not re.search(r"\d|nan|inf", text):
        raise ValueError(cell)
    return complex(re.sub(r"\*?[ij]$", "j", text).replace(",", "."))


def _numbers(line: str, delimiter: str | None) -> dict[int, complex]:
    """By column. Cells that hold anything else are left out."""
    found = {}
    for column, cell in enumerate(_cells(line, delimiter)):
        with suppress(ValueError):
            found[column] = _number(cell)
    return found


def _is_blank(line: str) -> bool:
    comment = line.lstrip().startswith(("#", "%", "!", "//")) and not _FAILED_CELL.match(line)
    return comment or not line.strip(' \t\n;,"')


def _find_layout(lines: list[str]) -> _Layout:
    """The table starts at the first run of lines with numbers in the same columns.

    Notes lie above it. They hold numbers too, so a table with words in it is the second choice.
    """
    filled = [(number, line) for number, line in enumerate(lines) if not _is_blank(line)]
    for with_words, place, delimiter in product((False, True), range(len(filled)), _DELIMITERS):
        run = [line for _, line in filled[place : place + 4]]
        first = _numbers(run[0], delimiter)
        worded = len(first) < sum(map(bool, _cells(run[0], delimiter)))
        enough = len(first) >= (2 if delimiter else 1) or (
            worded and np.imag([*first.values()]).any()
        )
        if (
            not enough
            or worded > with_words
            or any(_numbers(r, delimiter).keys() != first.keys() for r in run)
        ):
            continue
        # A row of the table above the run means that the line after it is a damaged one.
        rows = [(n, _numbers(line, delimiter)) for n, line in filled[0 if delimiter else place :]]
        table = [(n, row) for n, row in rows if row.keys() == first.keys()]
        start, names = _header(lines, table[0][0], delimiter, max(first) + 1)
        head = np.array([list(row.values()) for _, row in table], complex)
        return _Layout(start, delimiter, list(first), [names[column] for column in first], head)
    raise InputError("found no table of numbers: expected I and Q columns, or text like 0.1-0.2j")


def _header(
    lines: list[str], start: int, delimiter: str | None, width: int
) -> tuple[int, list[str]]:
    """The table's first line, which may be a damaged one before `start`, and its columns' names."""
    while start and _FAILED_CELL.match(lines[start - 1]):
        start -= 1
    bare = [(n, line.lstrip("#%!/ ")) for n, line in enumerate(lines[:start])]
    above = [(n, line) for n, line in bare if not _is_blank(line)][-2:]
    if len(above) == 2 and _numbers(above[1][1], delimiter) and not _is_blank(lines[above[1][0]]):
        names = _cells(above[0][1], delimiter)
        if len(names) == width and any(map(_IMAGINARY.search, names[1:])):
            return above[1][0], names
    names = _cells(above[-1][1], delimiter) if above else []
    return start, [""] * (width - len(names)) + names


def _rows(lines: Iterator[str], layout: _Layout) -> Iterator[list[complex]]:
    width, complaint = len(layout.columns), ""
    for number, line in islice(enumerate(lines, 1), layout.first_line, None):
        row = _numbers(line, layout.delimiter)
        if list(row) == layout.columns and not _is_blank(line):
            if complaint:
                raise InputError(complaint)
            yield list(row.values())
        elif not _is_blank(line):
            complaint = complaint or (
                f"line {number} should hold {width} number{'s' * (width > 1)}, but reads "
                f"{line.strip()[:50]!r}; the file is damaged or cut off"
            )
            # Words may follow the table, if no more of the table follows them.
            if not line.lstrip('" ')[:1].isalpha():
                raise InputError(complaint)


def _counts_up(column: Array) -> bool:
    """As time or an index does, even when printed with too few digits."""
    if len(column) < 8 or column.imag.any() or not np.isfinite(column).all():
        return False
    return bool(np.all(np.diff(column.real) >= 0) and column[-1].real > column[0].real)


def _channel_mix(layout: _Layout, clocks: list[int], choices: list[str], matrix: bool) -> Array:
    """The matrix that turns a row of the table into a sample of each channel."""
    names, unit = layout.names, np.eye(len(layout.names), dtype=complex)
    columns = [n for n in range(len(names)) if n not in clocks]
    chosen = bool(choices) and ("," in choices[0] or not choices[0].isdecimal())
    if chosen:
        columns = [_column(layout, text.strip()) for text in choices.pop(0).split(",")]
    if layout.head[:, columns].imag.any() or (matrix and len(columns) == len(layout.head)):
        return unit[:, columns]
    if not chosen and any(_POLAR.search(names[n]) for n in columns):
        raise InputError(f"its columns {', '.join(names)} look polar; save I and Q instead")
    if len(columns) != 2 and not ((chosen or matrix) and columns and len(columns) % 2 == 0):
        raise InputError(
            f"it has {len(columns)} column{'s' * (len(columns) != 1)} of real numbers, so which "
            "are I and Q? Add their names or their numbers from 1, as in FILE:I,Q or FILE:2,3. "
            "Decimal commas need semicolons or tabs between the columns"
        )
    if (
        not chosen
        and _IMAGINARY.search(names[columns[0]])
        and not _IMAGINARY.search(names[columns[1]])
    ):
        columns.reverse()
    return unit[:, columns[0::2]] + 1j * unit[:, columns[1::2]]


def _column(layout: _Layout, text: str) -> int:
    lower = [name.lower() for name in layout.names]
    if text and lower.count(text.lower()) == 1:
        return lower.index(text.lower())
    if text.isdecimal() and int(text) - 1 in layout.columns:
        return layout.columns.index(int(text) - 1)
    known = (f"{column + 1} {name}".strip() for column, name in zip(layout.columns, layout.names))
    raise InputError(f"it has no one column {text!r}; its numbers are in {', '.join(known)}")
