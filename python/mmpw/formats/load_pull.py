"""Load-pull data in any of its files: a table as text, MATLAB's or NumPy's variables, or X-parameters."""

from pathlib import Path

import numpy as np

from ..errors import InputError, about, caution
from ..fitting.load_curves import LoadPull
from ..model.units import Array
from .documents import MAX_DOCUMENT_BYTES
from .files import check_file
from .foreign import unless_foreign
from .load_pull_columns import EXPECTED, Columns, has_loads, is_known, load_pull_of, loads_around
from .samples.arrays import matlab_variables, numeric_variables, numpy_variables
from .text_table import open_table
from .whole_tables import read_table
from .x_parameters import read_x_parameters

VARIABLES = {".mat": matlab_variables, ".npz": numpy_variables}
_X_PARAMETERS = (".xnp", ".x2p", ".x3p", ".x4p", ".mdf", ".mdif")
#: Besides those of text.
SUFFIXES = (*VARIABLES, *_X_PARAMETERS)
#: A table of coefficients stands for returning waves up to this share of its output.
_REACH = 0.3


def is_load_pull(path: Path) -> bool:
    """And so no power sweep, whose reader is left to say what is wrong with a file that is neither."""
    try:
        if (suffix := path.suffix.lower()) not in VARIABLES:
            return suffix in _X_PARAMETERS or _text_has_loads(path)
        check_file(path, MAX_DOCUMENT_BYTES)
        every = numeric_variables(VARIABLES[suffix](path))
        return _coefficients_in(every) is not None or has_loads(variable_columns(every))
    except InputError:
        return False


def load_load_pull(path: Path, frequency_hz: float | None = None) -> LoadPull:
    check_file(path, MAX_DOCUMENT_BYTES)
    with about(path), unless_foreign(path, "CSV or MATLAB"):
        if (suffix := path.suffix.lower()) in _X_PARAMETERS:
            return read_x_parameters(path, frequency_hz)
        if suffix not in VARIABLES:
            columns, unread = _text_columns(path)
            for name in filter(is_known, unread):
                caution(f"the column {name!r} holds no plain numbers, and is left out")
            return load_pull_of(columns, frequency_hz)
        every = numeric_variables(VARIABLES[suffix](path))
        if named := _coefficients_in(every):
            return _of_coefficients(named)
        return load_pull_of(variable_columns(every), frequency_hz)


def _text_has_loads(path: Path) -> bool:
    """One with gaps too, or it would pass for a power sweep."""
    try:
        return has_loads(_text_columns(path)[0])
    except InputError:
        table = read_table(path, EXPECTED)
        return has_loads(_by_name(table.names, table.columns.astype(complex)))


def _text_columns(path: Path) -> tuple[Columns, tuple[str, ...]]:
    """And the names of those that hold no numbers."""
    check_file(path, MAX_DOCUMENT_BYTES)
    layout, rows = open_table(path, EXPECTED)
    return _by_name(layout.names, np.array(list(rows), complex).T), layout.unread


def _by_name(names: list[str], every: Array) -> Columns:
    """A name may repeat, as "phase" does after each size."""
    columns, last = {}, ""
    for name, values in zip(names, every):
        columns[f"{last} {name}" if name in columns else name], last = values, name
    return columns


def variable_columns(variables: dict[str, Array]) -> Columns:
    """A vector lies along the axis of the largest variable that has its length."""
    shape = max((values.squeeze().shape for values in variables.values()), key=np.prod, default=())
    columns = {}
    for name, given in variables.items():
        values = given.squeeze()
        if values.ndim == 1 and len(shape) > 1 and len(values) in shape:
            if shape.count(len(values)) > 1:
                raise InputError(
                    f"{name} could run along either axis of a square grid; save it as a grid too"
                )
            values = values.reshape(
                [-1 if n == shape.index(len(values)) else 1 for n in range(len(shape))]
            )
        if (
            values.shape == shape
            or values.size == 1
            or (values.ndim == len(shape) and all(n in (1, m) for n, m in zip(values.shape, shape)))
        ):
            columns[name.rsplit(".")[-1]] = np.broadcast_to(values, shape).ravel().astype(complex)
    return columns


def _coefficients_in(variables: dict[str, Array]) -> dict[str, Array] | None:
    named = {name.rsplit(".")[-1].lower(): values for name, values in variables.items()}
    return named if {"drives", "powers", "output"} <= named.keys() else None


def _of_coefficients(named: dict[str, Array]) -> LoadPull:
    """At each drive, `output` and `supply` have a gain of a^i a*^j for each row (i, j) of `powers`."""
    drives, powers = named["drives"].real.ravel(), named["powers"].real
    tables = [named[name] for name in ("output", "supply") if name in named]
    if powers.shape[1:] != (2,) or any(
        table.shape != (len(drives), len(powers)) for table in tables
    ):
        raise InputError(
            "powers needs two columns, and output and supply a row for each of the drives, with a "
            "column for each row of powers"
        )
    wave = loads_around(np.abs(tables[0][:, ~powers.any(axis=1)].sum(axis=1)), _REACH)[..., None]
    shapes = wave ** powers[:, 0] * wave.conj() ** powers[:, 1]
    output, *supply = (np.sum(table * shapes, axis=-1).ravel() for table in tables)
    return LoadPull(
        np.tile(drives, len(wave)), wave.ravel(), output, supply[0].real if supply else None, False
    )
