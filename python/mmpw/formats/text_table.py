"""A table of numbers in a text file, however a person, a spreadsheet or an instrument laid it out."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, product, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.units import Array
from .documents import MAX_DOCUMENT_BYTES
from .files import check_file, text_lines

#: Tried in this order. None keeps the line whole, as one complex number.
_DELIMITERS = ("\t", ";", ",", "|", None, " ")
_HEAD_LINES = 2000
IMAGINARY = re.compile(r"(?:^|[^a-z])(?:q|im|imag|imaginary|quadrature)(?:$|[^a-z])", re.I)
#: A spreadsheet's failed or overfull cell, in any language. It only looks like a comment.
_FAILED_CELL = re.compile(r"\s*(?:#(?:[^\s,;]+[!?]|\w/\w|NV) *(?:[,;|\t]|$)|##+[,;|\t])")
#: What a row of units, beneath the names, may hold.
_UNIT = re.compile(
    r"[\[(]?(?:-*|[cmµu]?m|in|wavelengths?|deg(?:rees?)?|°|rad|db[mwi]?|m?[vw](?:/m)?|[kmg]?hz|[mµun]?s|%)[\])]?",
    re.I,
)


class Layout(NamedTuple):
    first_line: int
    delimiter: str | None
    #: Those that hold numbers, and their names.
    columns: list[int]
    names: list[str]
    #: The first rows, as numbers.
    head: Array
    #: The lines above it.
    notes: tuple[str, ...] = ()
    #: The names of the columns that hold anything else.
    unread: tuple[str, ...] = ()


def open_table(path: Path, expected: str) -> tuple[Layout, Iterator[list[complex]]]:
    """Its rows are read as they are asked for. `expected` names the columns, for an error."""
    lines = text_lines(path)
    head = list(islice(lines, _HEAD_LINES))
    layout = _find_layout(head, expected)
    return layout, _rows(chain(head, lines), layout)


def read_columns(path: Path, expected: str) -> tuple[list[str], Array]:
    """The names, and a row of finite real numbers for each column."""
    check_file(path, MAX_DOCUMENT_BYTES)
    layout, rows = open_table(path, expected)
    values = np.array(list(rows), complex).T
    if values.imag.any() or not np.isfinite(values).all():
        raise InputError("it holds numbers that are not real and finite")
    return layout.names, values.real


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


def _find_layout(lines: list[str], expected: str) -> Layout:
    """The table starts at the first run of lines with numbers in the same columns.

    Notes lie above it. They hold numbers too, so a table with words in it is the second choice.
    """
    filled = [(number, line) for number, line in enumerate(lines) if not _is_blank(line)]
    for with_words, place, delimiter in product((False, True), range(len(filled)), _DELIMITERS):
        run = [line for _, line in filled[place : place + 4]]
        first = _numbers(run[0], delimiter)
        worded = len(first) < sum(map(bool, _cells(run[0], delimiter)))
        imaginary = worded and np.imag([*first.values()]).any()
        enough = len(first) >= (2 if delimiter else 1) or imaginary
        unlike = (_numbers(line, delimiter).keys() != first.keys() for line in run)
        if not enough or worded > with_words or any(unlike):
            continue
        # A row of the table above the run means that the line after it is a damaged one.
        rows = [(n, _numbers(line, delimiter)) for n, line in filled[0 if delimiter else place :]]
        table = [(n, row) for n, row in rows if row.keys() == first.keys()]
        start, names = _header(lines, table[0][0], delimiter, max(first) + 1)
        head = np.array([list(row.values()) for _, row in table], complex)
        named = [names[column] for column in first]
        unread = tuple(name for column, name in enumerate(names) if column not in first)
        return Layout(start, delimiter, list(first), named, head, tuple(lines[:start]), unread)
    raise InputError(f"found no table of numbers: expected {expected}")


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
        mostly_numbers = 2 * len(_numbers(above[1][1], delimiter)) > width
        is_header = mostly_numbers and not _numbers(above[0][1], delimiter)
        if len(names) == width and (is_header or any(map(IMAGINARY.search, names[1:]))):
            return above[1][0], names
    names = _cells(above[-1][1], delimiter) if above else []
    if len(above) == 2 and all(map(_UNIT.fullmatch, names)):
        titles = _cells(above[0][1], delimiter)
        if len(titles) >= max(len(names), width):
            units = (unit.strip("[]()- ") for unit in chain(names, repeat("")))
            names = [f"{title} [{unit}]" if unit else title for title, unit in zip(titles, units)]
    return start, [""] * (width - len(names)) + names


def _rows(lines: Iterator[str], layout: Layout) -> Iterator[list[complex]]:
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
