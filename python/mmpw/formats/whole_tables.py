"""A table that is read whole: with gaps in it, in several blocks, or at several frequencies."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..model.units import Array
from .documents import MAX_DOCUMENT_BYTES
from .files import check_file, text_lines
from .frequencies import frequency_in_name, frequency_in_note, in_hertz
from .text_table import cells_of, is_blank, misfit, numbers_in, open_table

#: A cell that says that it has no value.
_GAP = re.compile(r"[-–—*?]*|n/?a|n\.a\.|null|none|#\S+", re.I)


class Table(NamedTuple):
    names: list[str]
    #: A row for each column, with NaN where a cell holds no number.
    columns: Array
    #: For each of its rows, what the last note above it says, or NaN.
    noted_hz: Array | None = None
    #: The line above the names, if it has a cell for each of them.
    upper_names: tuple[str, ...] = ()

    def frequencies_hz(self) -> Array | None:
        """Of each row."""
        for name, column in zip(self.names, self.columns):
            if is_frequency(name) and np.isfinite(column).any():
                return in_hertz(column.real, name)
        return self.noted_hz

    def at_frequency(
        self, choose: Callable[[Array], Array], matters: Callable[[str], bool] = bool
    ) -> tuple["Table", float | None]:
        """`choose` says which of some frequencies to keep. One in a name counts if that `matters`."""
        table, taken = self, None
        named = np.array([(matters(n) and frequency_in_name(n)) or np.nan for n in self.names])
        if (stated := np.isfinite(named)).any():
            kept = ~stated
            kept[stated] = choose(named[stated])
            names = [name for name, keep in zip(self.names, kept) if keep]
            table = Table(names, self.columns[kept], self.noted_hz)
            taken = float(named[kept & stated][0])
        elif (each := self.frequencies_hz()) is not None:
            kept = np.isfinite(each)
            kept[kept] = choose(each[kept])
            table, taken = self._replace(columns=self.columns[:, kept]), float(each[kept][0])
        return table, taken


def is_frequency(name: str) -> bool:
    words = re.search(
        r"freq|^\W*(f[0co]?|carrier|[kmg]?hz)\b|^\W*(rf|cw|stimulus)\W+[kmg]?hz",
        name.replace("_", " "),
        re.I,
    )
    return bool(words) and frequency_in_name(name) is None


def read_table(path: Path, expected: str) -> Table:
    """`expected` names the columns, for an error."""
    check_file(path, MAX_DOCUMENT_BYTES)
    layout, _ = open_table(path, expected, gaps=True)
    delimiter, wanted = layout.delimiter, layout.columns
    rows, noted, latest_hz, complaint = [], [], np.nan, ""
    for number, line in enumerate(text_lines(path), 1):
        row = {} if number <= layout.first_line or is_blank(line) else numbers_in(line, delimiter)
        is_whole = list(row) == wanted
        if not is_whole and (stated_hz := frequency_in_note(line.strip())):
            latest_hz = stated_hz
        elif is_whole or _has_gaps(line, delimiter, row, wanted):
            if complaint:
                raise InputError(complaint)
            rows.append([row.get(column, np.nan) for column in wanted])
            noted.append(latest_hz)
        elif row and not line.lstrip('" ')[:1].isalpha():
            raise InputError(misfit(number, line, len(wanted)))
        elif 2 * len(row) >= len(wanted) > 1 and _is_as_wide(line, delimiter, wanted):
            # A row of totals may follow the table, if no more of the table follows it.
            complaint = complaint or misfit(number, line, len(wanted))
    columns = np.array(rows, complex).T
    if columns.imag.any():
        raise InputError("it holds numbers that are not real")
    above = [cells_of(line, delimiter) for line in layout.notes if not is_blank(line)][-2:-1]
    upper = [above[0][column] for column in wanted] if above and len(above[0]) > wanted[-1] else []
    noted_hz = np.array(noted) if np.isfinite(noted).all() else None
    return Table(layout.names, columns.real, noted_hz, tuple(upper))


def _is_as_wide(line: str, delimiter: str | None, wanted: list[int]) -> bool:
    """A line that is cut off lacks the last cells."""
    return bool(delimiter) and len(line.split(None if delimiter == " " else delimiter)) > wanted[-1]


def _has_gaps(line: str, delimiter: str | None, row: dict[int, complex], wanted: list[int]) -> bool:
    cells = dict(enumerate(cells_of(line, delimiter)))
    empty = all(_GAP.fullmatch(cells.get(column, "")) for column in wanted if column not in row)
    return empty and bool(row) and row.keys() < set(wanted) and _is_as_wide(line, delimiter, wanted)
