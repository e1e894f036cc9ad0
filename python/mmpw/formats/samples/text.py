"""Samples as a table of text."""

import os
import re
import tempfile
import weakref
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model.units import Array
from ..documents import MAX_DOCUMENT_BYTES
from ..files import check_file
from ..text_table import Layout, open_table, rows_of_some
from .columns import channel_mix, chosen_columns, name_channel, polar_reader
from .logic import open_logic, sign_bit
from .rates import rate_in_notes
from .source import Samples

_BATCH_LINES = 1 << 14
_TIME = re.compile(
    r"(?:t|time|zeit|seconds?|sec)(?:[ _/(\[]+(?P<prefix>[mµunp]?)s\w*[)\]]?)?", re.I
)
_PREFIXES = {"": 1, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "n": 1e-9, "p": 1e-12}


def open_text(path: Path, choices: list[str], matrix: bool) -> Samples:
    """The numbers go to a temporary file, so that memory does not grow with the text."""
    logic = open_logic(path)
    layout, rows = logic or open_table(path, "I and Q columns, or text like 0.1-0.2j")
    signs = np.array(
        [not matrix and sign_bit(*pair) for pair in zip(layout.names, layout.head.T)], float
    )
    clocks = [] if matrix else [n for n, column in enumerate(layout.head.T) if _counts_up(column)]
    number = name_channel(layout, clocks, choices)
    columns, polar = chosen_columns(layout, clocks, choices), None
    if not matrix and not layout.head[:, columns.numbers].imag.any():
        polar = polar_reader(layout.names, columns.numbers)
    mix = (
        np.eye(len(layout.names))[:, columns.numbers]
        if polar
        else channel_mix(layout, columns, matrix)
    )
    if columns.named and not logic:
        rows = rows_of_some(path, layout, columns.numbers)
    channels = 1 if polar else mix.shape[1]
    spool, length = tempfile.TemporaryFile(), 0  # noqa: SIM115
    while batch := list(islice(rows, _BATCH_LINES)):
        used = mix.any(axis=1)
        with np.errstate(invalid="ignore"):
            values = np.array(batch, complex)
            values -= 2 * signs * (values.real >= signs)
            values = values[:, used] @ mix[used]
            spool.write((polar(values.real) if polar else values).tobytes())
        length, last = length + len(batch), batch[-1]
    spool.flush()
    item = 16 * channels

    def fetch(start: int, count: int) -> Array:
        return np.frombuffer(os.pread(spool.fileno(), count * item, start * item), complex)

    weakref.finalize(fetch, spool.close)
    # Rohde & Schwarz give each channel's clock and length in a note of its own.
    own = [line for line in layout.notes if number and line.lower().startswith(f"ch{number}_")]
    for promised in re.findall(r"(?i)_samples\W+(\d+)", "".join(own))[:1]:
        if length < int(promised):
            raise InputError(f"it is cut off: the channel has {length} of its {promised} samples")
        length = int(promised)
    rate = rate_in_notes(own) or _rate(layout, clocks, last, spool.tell() // item)
    return Samples(str(path), length, channels, fetch, rate)


def _rate(layout: Layout, clocks: list[int], last: Sequence[complex], length: int) -> float | None:
    """From a note, or from a column of time and its `last` row."""
    rate = rate_in_notes(layout.notes)
    for column in clocks if rate is None and length > 1 else ():
        if unit := _TIME.fullmatch(layout.names[column]):
            ticks = (last[column] - layout.head[0, column]).real / (length - 1)
            # A column named time that counts 0, 1, 2 with no unit is only an index.
            if ticks > 0 and (unit["prefix"] is not None or ticks < 1):
                rate = float(
                    f"{1 / (ticks * _PREFIXES.get((unit['prefix'] or '').lower(), 1)):.7g}"
                )
    return rate


def text_part(path: Path) -> tuple[Array, float | None]:
    """I alone or Q alone, and the rate."""
    layout, rows = open_table(path, "a column of numbers")
    check_file(path, MAX_DOCUMENT_BYTES)
    values = np.array(list(rows), complex).T
    clocks = [n for n, column in enumerate(layout.head.T) if _counts_up(column)]
    columns = [n for n in range(len(values)) if n not in clocks]
    if len(columns) != 1 or values.imag.any():
        raise InputError("as I or Q, it must have one column of real numbers")
    half = sign_bit(layout.names[columns[0]], layout.head[:, columns[0]])
    part = values[columns[0]].real
    return part - 2 * half * (part >= half), _rate(layout, clocks, list(values[:, -1]), len(part))


def _counts_up(column: Array) -> bool:
    """As time or an index does, even when printed with too few digits."""
    if len(column) < 8 or column.imag.any() or not np.isfinite(column).all():
        return False
    return bool(np.all(np.diff(column.real) >= 0) and column[-1].real > column[0].real)
