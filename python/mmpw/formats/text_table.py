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
from .files import text_lines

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
_ANGLE = re.compile("phase|angle", re.I)
_RULE = re.compile(r"\s*[-=_*]{3,}[-=_*+|,;\s]*")
#: In quotes; parted by two spaces; with a unit in brackets after a space; or ending in a unit.
_SPACED_NAMES = (
    r'"[^"]*"|\S+',
    r"\S+(?: \S+)*",
    r"\S+(?:\s+[\[(][^\])]*[\])])?",
    r"[^\s\]][^\]]*\]",
    r"[^\s)][^)]*\)",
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


def open_table(
    path: Path, expected: str, gaps: bool = False
) -> tuple[Layout, Iterator[list[complex]]]:
    """Its rows are read as they are asked for. `expected` names the columns, for an error.

    With `gaps`, the layout has every column that holds numbers in any of the first rows.
    """
    lines = text_lines(path)
    head = list(islice(lines, _HEAD_LINES))
    layout = _find_layout(head, expected)
    layout = _with_gaps(head, layout) if gaps else layout
    return layout, _rows(chain(head, lines), layout)


def rows_of_some(path: Path, layout: Layout, chosen: list[int]) -> Iterator[list[complex]]:
    """As `open_table` gives them, where the `chosen` of its columns may end before or after the rest."""
    needed, ended = {layout.columns[n] for n in chosen}, ""
    for number, line in islice(enumerate(text_lines(path), 1), layout.first_line, None):
        row = numbers_in(line, layout.delimiter)
        if is_blank(line):
            continue
        if needed <= row.keys():
            if ended:
                raise InputError(ended)
            yield [row.get(column, 0) for column in layout.columns]
            continue
        ended = ended or misfit(number, line, len(layout.columns))
        others_go_on = row and needed.isdisjoint(row)
        if not others_go_on and not line.lstrip('" ')[:1].isalpha():
            raise InputError(ended)


def misfit(number: int, line: str, width: int) -> str:
    return (
        f"line {number} should hold {width} number{'s' * (width > 1)}, but reads "
        f"{line.strip()[:50]!r}; the file is damaged or cut off"
    )


def cells_of(line: str, delimiter: str | None) -> list[str]:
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


def numbers_in(line: str, delimiter: str | None) -> dict[int, complex]:
    """By column. Cells that hold anything else are left out."""
    found = {}
    for column, cell in enumerate(cells_of(line, delimiter)):
        with suppress(ValueError):
            found[column] = _number(cell)
    return found


def is_blank(line: str) -> bool:
    comment = line.lstrip().startswith(("#", "%", "!", "//")) and not _FAILED_CELL.match(line)
    return comment or not line.strip(' \t\n;,"')


def _find_layout(lines: list[str], expected: str) -> Layout:
    """The table starts at the first run of lines with numbers in the same columns.

    Notes lie above it. They hold numbers too, so a table with words in it is the second choice.
    """
    filled = [(number, line) for number, line in enumerate(lines) if not is_blank(line)]
    for with_words, place, delimiter in product((False, True), range(len(filled)), _DELIMITERS):
        run = [line for _, line in filled[place : place + 4]]
        first = numbers_in(run[0], delimiter)
        worded = len(first) < sum(map(bool, cells_of(run[0], delimiter)))
        imaginary = worded and np.imag([*first.values()]).any()
        enough = len(first) >= (2 if delimiter else 1) or imaginary
        unlike = (numbers_in(line, delimiter).keys() != first.keys() for line in run)
        if not enough or worded > with_words or any(unlike):
            continue
        # A row of the table above the run means that the line after it is a damaged one.
        rows = [(n, numbers_in(line, delimiter)) for n, line in filled[0 if delimiter else place :]]
        table = [(n, row) for n, row in rows if row.keys() == first.keys()]
        start, names = _header(lines, table[0][0], delimiter, max(first) + 1)
        head = np.array([list(row.values()) for _, row in table], complex)
        named = [names[column] for column in first]
        unread = tuple(name for column, name in enumerate(names) if column not in first)
        return Layout(start, delimiter, list(first), named, head, tuple(lines[:start]), unread)
    raise InputError(f"found no table of numbers: expected {expected}")


def _with_gaps(lines: list[str], layout: Layout) -> Layout:
    """Rows with empty cells may stand above the first run of like rows, or make that run."""
    delimiter, start = layout.delimiter, layout.first_line
    if not delimiter or delimiter == " ":
        return layout
    width = lines[start].count(delimiter)

    def is_row(line: str) -> bool:
        most = max(2, (width + 1) // 2)
        return line.count(delimiter) == width and len(numbers_in(line, delimiter)) >= most

    for number in reversed(range(start)):
        if not is_blank(lines[number]):
            if not is_row(lines[number]):
                break
            start = number
    rows = [numbers_in(line, delimiter) for line in lines[start:] if is_row(line)]
    columns = sorted({*layout.columns, *chain.from_iterable(rows)})
    if (start, columns) == (layout.first_line, layout.columns):
        return layout
    start, names = _header(lines, start, delimiter, max(columns) + 1)
    return Layout(
        start, delimiter, columns, [names[n] for n in columns], layout.head, tuple(lines[:start])
    )


def _names(line: str, delimiter: str | None, width: int) -> list[str]:
    """Between spaces, a name may have spaces of its own."""
    names = cells_of(line, delimiter)
    if delimiter != " " or len(names) == width:
        return names
    for form in _SPACED_NAMES:
        if len(found := re.findall(form, line.strip())) == width:
            return [" ".join(name.strip('"').split()) for name in found]
    return names


def _header(
    lines: list[str], start: int, delimiter: str | None, width: int
) -> tuple[int, list[str]]:
    """The table's first line, which may be a damaged one before `start`, and its columns' names."""
    while start and _FAILED_CELL.match(lines[start - 1]):
        start -= 1
    bare = [(n, line.lstrip("#%!/ ")) for n, line in enumerate(lines[:start])]
    above = [(n, line) for n, line in bare if not (is_blank(line) or _RULE.fullmatch(line))]
    # Comments may stand between the names and the rows, or be the names.
    plain = [place for place, (n, _) in enumerate(above) if not is_blank(lines[n])]
    widths = [len(_names(line, delimiter, width)) for _, line in above]
    if plain and widths[plain[-1]] == width > 1 and widths[-1] < width:
        above = above[: plain[-1] + 1]
    above = above[-2:]
    if len(above) == 2 and numbers_in(above[1][1], delimiter) and not is_blank(lines[above[1][0]]):
        names = cells_of(above[0][1], delimiter)
        mostly_numbers = 2 * len(numbers_in(above[1][1], delimiter)) > width
        is_header = mostly_numbers and not numbers_in(above[0][1], delimiter)
        of_samples = any(map(IMAGINARY.search, names[1:])) or any(map(_ANGLE.search, names))
        if len(names) == width and (is_header or of_samples):
            return above[1][0], names
    names = _names(above[-1][1], delimiter, width) if above else []
    has_unit = [bool(_UNIT.fullmatch(name)) for name in names]
    # A column of remarks may have one in that row too.
    if len(above) == 2 and (
        all(has_unit) or has_unit.count(False) == 1 < sum(map(bool, names)) - 1
    ):
        titles = _names(above[0][1], delimiter, width)
        if len(titles) >= max(len(names), width):
            units = (unit.strip("[]()- ") for unit in chain(names, repeat("")))
            names = [f"{title} [{unit}]" if unit else title for title, unit in zip(titles, units)]
    return start, [""] * (width - len(names)) + names


def _rows(lines: Iterator[str], layout: Layout) -> Iterator[list[complex]]:
    width, complaint = len(layout.columns), ""
    for number, line in islice(enumerate(lines, 1), layout.first_line, None):
        row = numbers_in(line, layout.delimiter)
        if list(row) == layout.columns and not is_blank(line):
            if complaint:
                raise InputError(complaint)
            yield list(row.values())
        elif not is_blank(line):
            complaint = complaint or misfit(number, line, width)
            if all(layout.names) and set(layout.names) <= set(cells_of(line, layout.delimiter)):
                complaint = f"another table begins at line {number}; save each by itself"
            # Words may follow the table, if no more of the table follows them.
            if not line.lstrip('" ')[:1].isalpha():
                raise InputError(complaint)
