"""Samples that NumPy or MATLAB saved."""

import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from ...errors import InputError, RunError, optional_module
from ...model.units import Array
from ..files import check_file
from .source import Samples

#: These formats can only be read whole.
MAX_UNPACKED_BYTES = 1 << 30
_RATE_NAMES = ("fs", "sample_rate", "sample_rate_hz", "samplerate", "samp_rate")


def open_numpy(path: Path, choices: list[str], matrix: bool) -> Samples:
    with _reading("NumPy"):
        if not zipfile.is_zipfile(path):
            # Mapped anew for each piece, or what was read would stay in memory.
            return _samples(str(path), lambda: np.load(path, mmap_mode="r"), None, matrix)
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"it unpacks past the limit of {MAX_UNPACKED_BYTES} bytes; use .npy"
                )
        with np.load(path) as variables:
            return _chosen(path, dict(variables), choices, matrix)


def open_matlab(path: Path, choices: list[str], matrix: bool) -> Samples:
    with _reading("MATLAB"):
        with path.open("rb") as file:
            head = file.read(520)
        if b"\x89HDF" not in (head[:4], head[512:516]):
            check_file(path, MAX_UNPACKED_BYTES)
            variables = dict(_flattened(loadmat(path, simplify_cells=True), dict))
            return _chosen(path, variables, choices, matrix)
        h5py = optional_module("h5py", "matlab")
        variables = dict(_flattened(h5py.File(path, "r"), h5py.Group))
        text = [k for k, v in variables.items() if v.attrs.get("MATLAB_class") in (b"char", "char")]
        numbers = {name: value for name, value in variables.items() if name not in text}
        return _chosen(path, numbers, choices, matrix, transposed=True)


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    # The libraries raise many kinds of error on a damaged file.
    except Exception as fault:
        raise InputError(f"this {kind} file is damaged or cut off: {fault}") from None


def _flattened(group: Any, structure: type, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in group.items():
        if not name.startswith(("__", "#")):
            if isinstance(value, structure):
                yield from _flattened(value, structure, f"{prefix}{name}.")
            else:
                yield prefix + name, np.asarray(value) if np.isscalar(value) else value


def _is_numeric(value: Any) -> bool:
    return hasattr(value, "dtype") and (
        value.dtype.kind in "iufc" or len(value.dtype.names or ()) == 2
    )


def _chosen(
    path: Path,
    variables: Mapping[str, Any],
    choices: list[str],
    matrix: bool,
    transposed: bool = False,
) -> Samples:
    numeric = {name: value for name, value in variables.items() if _is_numeric(value)}
    arrays = [name for name, value in numeric.items() if value.size > 1]
    if choices and choices[0] in numeric:
        name = choices.pop(0)
    elif choices and not choices[0].isdecimal():
        raise InputError(
            f"it has no numbers named {choices[0]!r}; it has {', '.join(numeric) or 'none'}"
        )
    elif len(arrays) == 1:
        name = arrays[0]
    elif arrays:
        raise InputError(f"it holds {', '.join(arrays)}; name one, as in {path.name}:{arrays[0]}")
    else:
        raise InputError("it holds no array of numbers")
    rates = [
        float(np.ravel(value[()])[0])
        for key, value in numeric.items()
        if key.lower().rsplit(".")[-1] in _RATE_NAMES
        and value.size == 1
        and value.dtype.kind in "iuf"
    ]
    rate = rates[0] if len(set(rates)) == 1 and 0 < rates[0] < np.inf else None
    # HDF5 holds MATLAB's matrices with their axes reversed.
    array = np.transpose(numeric[name]) if transposed and matrix else numeric[name]
    return _samples(f"{path}:{name}", lambda: array, rate, matrix)


def _samples(name: str, array: Callable[[], Any], rate: float | None, matrix: bool) -> Samples:
    shape, kind = array().shape, array().dtype
    if len(shape) not in (1, 2) or not _is_numeric(array()):
        raise InputError(f"expected a vector or matrix of numbers, not {kind} of shape {shape}")
    rows_are_time = matrix or len(shape) == 1 or shape[0] >= shape[1]
    length, columns = (*shape, 1)[:2] if rows_are_time else shape[::-1]
    pairs = kind.kind in "iuf" and not (matrix and length == columns)
    if pairs and columns != 2:
        raise InputError(
            f"its numbers are real, in shape {shape}; save complex ones, or I and Q as two columns"
        )

    def fetch(start: int, count: int) -> Array:
        span = slice(start, start + count)
        with _reading("array"):
            values = np.array(array()[span] if rows_are_time else array()[:, span].T)
        if kind.names:
            return values[kind.names[0]] + 1j * values[kind.names[1]]
        return values[:, 0] + 1j * values[:, 1] if pairs else values

    return Samples(name, length, 1 if pairs else columns, fetch, rate)
