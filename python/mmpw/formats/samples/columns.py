"""Which columns of a table of text make a sample: I and Q, or its size and its angle."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...model.units import Array
from ..text_table import IMAGINARY, Layout

_ANGLE = re.compile(r"(?<!in)(?<!in[- _])phase|angle|\barg\b|\b(?:deg\w*|rad\w*)\b|°", re.I)
_SIZE = re.compile(r"magnitude|amplitude|envelope|power|\b(?:mag|abs|amp|dbm?|dbv|dbfs)\b", re.I)
_POLAR = re.compile(r"(?<!in)(?<!in[- _])phase|angle|magnitude|\b(?:mag|deg|rad|dbm?)\b", re.I)


class Columns(NamedTuple):
    numbers: list[int]
    #: By the user.
    named: bool


def name_channel(layout: Layout, clocks: list[int], choices: list[str]) -> int:
    """Among several pairs of I and Q, turns a channel's name or number into those of its columns.

    It gives the channel's number from 1, or 0 if none is chosen.
    """
    own = [n for n in range(len(layout.names)) if n not in clocks]
    is_q = [bool(IMAGINARY.search(layout.names[n])) for n in own]
    if not choices or not own or is_q != [False, True] * (len(own) // 2):
        return 0
    for number, pair in enumerate(zip(own[::2], own[1::2])):
        name = re.sub(r"(?i)[ _.]?(i|re|real)$", "", layout.names[pair[0]]).lower()
        both = ",".join(layout.names[n] for n in pair).lower()
        if choices[0].lower() in (both, *([name] if name else []), *[str(number)] * (len(own) > 2)):
            choices[0] = ",".join(str(layout.columns[n] + 1) for n in pair)
            return number + 1
    return 0


def chosen_columns(layout: Layout, clocks: list[int], choices: list[str]) -> Columns:
    if choices and ("," in choices[0] or not choices[0].isdecimal()):
        return Columns([_column(layout, text.strip()) for text in choices.pop(0).split(",")], True)
    return Columns([n for n in range(len(layout.names)) if n not in clocks], False)


def polar_reader(names: list[str], columns: list[int]) -> Callable[[Array], Array] | None:
    """From rows of those two columns to samples, if their names say that they are polar."""
    own = [names[n].replace("_", " ") for n in columns]
    turns = [bool(_ANGLE.search(name)) for name in own]
    if sorted(turns) != [False, True] or not _SIZE.search(size := own[turns.index(False)]):
        return None
    angle = turns.index(True)
    if not (unit := re.search(r"deg|°|\brad", own[angle], re.I)):
        raise InputError(
            f"its columns are polar, and {own[angle]!r} has no unit; add [deg] or [rad] to that name"
        )
    radians = 1 if unit[0].lower() == "rad" else np.pi / 180

    def samples(rows: Array) -> Array:
        sizes = rows[:, 1 - angle]
        if re.search(r"\bdb", size, re.I):
            sizes = 10 ** (sizes.clip(max=600) / 20)
        elif re.search(r"power|\bm?w\b", size, re.I):
            sizes = np.sqrt(sizes)
        return np.asarray(sizes * np.exp(1j * radians * rows[:, angle]))

    return samples


def channel_mix(layout: Layout, given: Columns, matrix: bool) -> Array:
    """The matrix that turns a row of the table into a sample of each channel."""
    names, unit = layout.names, np.eye(len(layout.names), dtype=complex)
    columns, chosen = list(given.numbers), given.named
    if layout.head[:, columns].imag.any() or (matrix and len(columns) == len(layout.head)):
        return unit[:, columns]
    if not chosen and any(_POLAR.search(names[n]) for n in columns):
        raise InputError(
            f"its columns {', '.join(names)} look polar; it needs one magnitude and one phase, "
            "or I and Q, as in FILE:2,3"
        )
    if len(columns) != 2 and not ((chosen or matrix) and columns and len(columns) % 2 == 0):
        raise InputError(
            f"it has {len(columns)} column{'s' * (len(columns) != 1)} of real numbers, so which "
            "are I and Q? Add their names or their numbers from 1, as in FILE:I,Q or FILE:2,3, "
            "or a channel's, as in FILE:0. "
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
