"""What an FPGA's logic analyser exports: whole numbers in any radix, often without their signs."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model.units import Array
from ..files import text_lines
from ..text_table import Layout

_RADICES = {"hex": 16, "unsigned": 10, "signed": 10, "decimal": 10, "octal": 8, "binary": 2}
_BUS = re.compile(r"\[(\d+)(?::|\.\.)(\d+)\]")
_COUNTERS = ("sample in buffer", "sample in window", "trigger")
_HEAD_LINES = 2000


def open_logic(path: Path) -> tuple[Layout, Iterator[list[complex]]] | None:
    """None unless a line names buses, as in tx_i[15:0], or begins as Vivado's does."""
    lines = enumerate(text_lines(path), 1)
    for _, line in islice(lines, 50):
        if len(_BUS.findall(line)) > 1 or _COUNTERS[0] in line.lower():
            break
    else:
        return None
    delimiter = max(",;\t|", key=line.count)

    def cells(text: str) -> list[str]:
        return [
            cell.strip() for cell in next(csv.reader([text[:100_000]], delimiter=delimiter), [])
        ]

    names, filled = cells(line), ((n, cells(text)) for n, text in lines if text.strip(' \t\n,;"'))
    head, stated = list(islice(filled, _HEAD_LINES)), []
    if head and head[0][1][0].lower().startswith("radix"):
        stated = [cell.lower().split("-")[-1].strip() for cell in head.pop(0)[1]]
    columns = [n for n, name in enumerate(names) if name and name.lower() not in _COUNTERS]
    if not head or not columns:
        raise InputError("it has a logic analyser's header, but no samples")
    radices = [
        _RADICES.get(stated[n] if n < len(stated) else "")
        or _radix([row[n] for _, row in head if n < len(row)], _width(names[n]))
        for n in columns
    ]

    def numbers(number: int, row: list[str]) -> list[complex]:
        try:
            return [int(re.sub("[hH]$", "", row[n]), radix) for n, radix in zip(columns, radices)]
        except (ValueError, IndexError):
            raise InputError(
                f"line {number} should hold a whole number in each column, but reads "
                f"{delimiter.join(row)[:50]!r}; the file is damaged or cut off"
            ) from None

    first = np.array([numbers(*row) for row in head], complex)
    layout = Layout(0, delimiter, columns, [names[n] for n in columns], first)
    return layout, (numbers(*row) for row in chain(head, filled))


def _width(name: str) -> int:
    bus = _BUS.search(name)
    return abs(int(bus[1]) - int(bus[2])) + 1 if bus else 0


def _radix(cells: list[str], width: int) -> int:
    """For a file that does not say. Only hexadecimal and binary are padded to one length."""
    lengths = set(map(len, cells))
    if lengths == {width} and all(set(cell) <= {"0", "1"} for cell in cells):
        return 2
    padded = len(lengths) == 1 and any(len(cell) > 1 and cell[0] == "0" for cell in cells)
    return 16 if padded or any(re.search("[a-fh]", cell, re.I) for cell in cells) else 10


def sign_bit(name: str, values: Array) -> float:
    """Its weight, if the column holds two's complement without its sign, and else 0.

    A signal then gathers at both ends of the range. In offset binary it gathers in the middle.
    """
    if not np.all((values == values.real.round()) & (values.real >= 0) & (values.real < 2.0**53)):
        return 0
    half = 2.0 ** ((_width(name) or int(values.real.max()).bit_length()) - 1)
    at_the_ends = np.abs(values.real - half) > half / 2
    jumps = np.sum(np.abs(np.diff(values.real)) > 1.5 * half)
    return half if half >= 64 and at_the_ends.mean() > 0.6 and jumps > 3 else 0
