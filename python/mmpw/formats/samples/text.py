"""Samples as a table of text."""

import os
import re
import tempfile
import weakref
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model.units import Array
from ..documents import MAX_DOCUMENT_BYTES
from ..files import check_file
from ..text_table import IMAGINARY, Layout, open_table
from .logic import open_logic, sign_bit
from .rates import rate_in_notes
from .source import Samples

_BATCH_LINES = 1 << 14
_TIME = re.compile(
    r"(?:t|time|zeit|seconds?|sec)(?:[ _/(\[]+(?P<prefix>[mµunp]?)s\w*[)\]]?)?", re.I
)
_POLAR = re.compile(r"(?<!in)(?<!in[- _])phase|angle|magnitude|\b(?:mag|deg|rad|dbm?)\b", re.I)
_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9, "p": 1e-12}


def open_text(path: Path, choices: list[str], matrix: bool) -> Samples:
    """The numbers go to a temporary file, so that memory does not grow with the text."""
    layout, rows = open_logic(path) or open_table(path, "I and Q columns, or text like 0.1-0.2j")
    signs = np.array(
        [not matrix and sign_bit(*pair) for pair in zip(layout.names, layout.head.T)], float
    )
    clocks = [] if matrix else [n for n, column in enumerate(layout.head.T) if _counts_up(column)]
    mix = _channel_mix(layout, clocks, choices, matrix)
    spool, length = tempfile.TemporaryFile(), 0  # noqa: SIM115
    while batch := list(islice(rows, _BATCH_LINES)):
        used = mix.any(axis=1)
        with np.errstate(invalid="ignore"):
            values = np.array(batch, complex)
            values -= 2 * signs * (values.real >= signs)
            spool.write((values[:, used] @ mix[used]).tobytes())
        length, last = length + len(batch), batch[-1]
    spool.flush()
    item = 16 * mix.shape[1]

    def fetch(start: int, count: int) -> Array:
        return np.frombuffer(os.pread(spool.fileno(), count * item, start * item), complex)

    weakref.finalize(fetch, spool.close)
    rate = rate_in_notes(layout.notes)
    for column in clocks if rate is None else ():
        if unit := _TIME.fullmatch(layout.names[column]):
            ticks = (last[column] - layout.head[0, column]).real / (length - 1)
            # A column named time that counts 0, 1, 2 with no unit is only an index.
            if ticks > 0 and (unit["prefix"] is not None or ticks < 1):
                rate = float(
                    f"{1 / (ticks * _PREFIXES.get((unit['prefix'] or '').lower(), 1)):.7g}"
                )
    return Samples(str(path), length, mix.shape[1], fetch, rate)


def text_part(path: Path) -> tuple[Array, float | None]:
    """I alone or Q alone, and the rate."""
    layout, rows = open_table(path, "a column of numbers")
    check_file(path, MAX_DOCUMENT_BYTES)
    values = np.array(list(rows), complex).T
    columns = [n for n, column in enumerate(layout.head.T) if not _counts_up(column)]
    if len(columns) != 1 or values.imag.any():
        raise InputError("as I or Q, it must have one column of real numbers")
    half = sign_bit(layout.names[columns[0]], layout.head[:, columns[0]])
    part = values[columns[0]].real
    return part - 2 * half * (part >= half), rate_in_notes(layout.notes)


def _counts_up(column: Array) -> bool:
    """As time or an index does, even when printed with too few digits."""
    if len(column) < 8 or column.imag.any() or not np.isfinite(column).all():
        return False
    return bool(np.all(np.diff(column.real) >= 0) and column[-1].real > column[0].real)


def _channel_mix(layout: Layout, clocks: list[int], choices: list[str], matrix: bool) -> Array:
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
    if not chosen and [bool(IMAGINARY.search(names[n])) for n in columns[:2]] == [True, False]:
        columns.reverse()
    return unit[:, columns[0::2]] + 1j * unit[:, columns[1::2]]


def _column(layout: Layout, text: str) -> int:
    lower = [name.lower() for name in layout.names]
    # A bus may go without its bits, and without the path of its module.
    for names in (lower, [re.sub(r"^.*[/|]|\[.*", "", name) for name in lower]):
        if text and names.count(text.lower()) == 1:
            return names.index(text.lower())
    if text.isdecimal() and int(text) - 1 in layout.columns:
        return layout.columns.index(int(text) - 1)
    known = (f"{column + 1} {name}".strip() for column, name in zip(layout.columns, layout.names))
    raise InputError(f"it has no one column {text!r}; its numbers are in {', '.join(known)}")
