"""Samples among a file's variables, as NumPy, MATLAB, NI's TDMS and WAV hold them."""

import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.io import loadmat, wavfile, whosmat

from ...errors import InputError, RunError, optional_module
from ...model.units import Array
from ..files import check_file, text_encoding
from .archives import MAX_UNPACKED_BYTES
from .binary import to_unit
from .rates import rate_named
from .source import Samples

_MOST_SPARSE_VALUES = 1 << 24
#: What the libraries say of a file that is whole.
_NOT_READ = {
    "Python objects in dtype|Object arrays cannot": "holds Python objects, which are not read; "
    "save plain arrays",
    "Unknown wave file format|Unsupported bit depth": "is compressed, which is not read; save it as PCM",
}


class Variables(NamedTuple):
    """Each is an array, or something that slices like one, or the word for what else it is."""

    values: Mapping[str, Any]
    #: HDF5 holds MATLAB's matrices with their axes reversed.
    transposed: bool = False


def numpy_variables(path: Path) -> Variables:
    with _reading("NumPy"):
        if not zipfile.is_zipfile(path):
            return Variables({"": _Mapped(path)})
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"it unpacks past the limit of {MAX_UNPACKED_BYTES} bytes; use .npy"
                )
        with np.load(path) as variables:
            return Variables(dict(variables))


class _Mapped:
    """Mapped anew for each piece, or what was read would stay in memory."""

    def __init__(self, path: Path) -> None:
        self._path, mapped = path, np.load(path, mmap_mode="r")
        self.shape, self.dtype, self.size = mapped.shape, mapped.dtype, mapped.size

    def __getitem__(self, index: Any) -> Array:
        return np.array(np.load(self._path, mmap_mode="r")[index])


def matlab_variables(path: Path) -> Variables:
    with _reading("MATLAB"):
        with path.open("rb") as file:
            head = file.read(520)
        if not head.startswith(b"MATLAB") and b"\n" in head and text_encoding(head):
            raise InputError("this is text, and none of MATLAB's own formats; name it .txt")
        if b"\x89HDF" in (head[:4], head[512:516]):
            h5py = optional_module("h5py", "matlab")
            found = _flattened(
                h5py.File(path, "r"), lambda v: isinstance(v, h5py.Group) and "jc" not in v
            )
            return Variables({name: _from_hdf5(value) for name, value in found}, transposed=True)
        check_file(path, MAX_UNPACKED_BYTES)
        values = dict(_flattened(loadmat(path, simplify_cells=True), lambda v: isinstance(v, dict)))
        return Variables(
            values | {name: kind for name, _, kind in whosmat(path) if kind == "logical"}
        )


def numeric_variables(variables: Variables) -> dict[str, Array]:
    """Each that is numbers, read whole."""
    numbers = (
        (name, value) for name, value in variables.values.items() if not _other_kind(value, False)
    )
    with _reading("MATLAB" if variables.transposed else "NumPy"):
        read = {name: _as_complex(np.asarray(value[()])) for name, value in numbers}
    return {name: values.T if variables.transposed else values for name, values in read.items()}


def _from_hdf5(value: Any) -> Any:
    kind = value.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if "MATLAB_sparse" in value.attrs:
        data = _as_complex(value["data"][()]) if "data" in value else np.zeros(0)
        rows, starts = value["ir"][()] if "ir" in value else [], value["jc"][()]
        return sparse.csc_matrix(
            (data, rows, starts), (int(value.attrs["MATLAB_sparse"]), len(starts) - 1)
        )
    if value.attrs.get("MATLAB_empty"):
        return "empty"
    return {"char": "text", "string": "text", "logical": "logical", "cell": "a cell"}.get(
        kind, value
    )


def tdms_variables(path: Path) -> Variables:
    nptdms = optional_module("nptdms", "tdms")
    check_file(path, MAX_UNPACKED_BYTES)
    with _reading("TDMS"):
        file, values = nptdms.TdmsFile.read(path), {}
        for group in file.groups():
            for channel in group.channels():
                data = channel[:]
                notes = {**file.properties, **group.properties, **channel.properties}
                # NI's RF drivers write I and Q by turns into one channel.
                said = f"{notes}{channel.name}".lower()
                by_turns = "NI_RF_IQRate" in notes or "interleaved" in said
                in_pairs = data.dtype.kind in "iuf" and len(data) % 2 == 0
                if by_turns and in_pairs and len(group.channels()) == 1:
                    data = data.reshape(-1, 2)
                name = f"{group.name}/" * (len(file.groups()) > 1) + channel.name
                values[name] = data
                # A wf_increment of 1 is LabVIEW's default, and no rate.
                rates = [key for key, v in notes.items() if rate_named(key, v) not in (None, 1)]
                values |= {key: np.array(notes[key]) for key in rates}
        return Variables(values)


def wav_variables(path: Path) -> Variables:
    check_file(path, MAX_UNPACKED_BYTES)
    with _reading("WAV"):
        rate, values = wavfile.read(path)
        return Variables({"": to_unit(values), "sample_rate": np.array(rate)})


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    # The libraries raise many kinds of error on a damaged file.
    except Exception as error:
        for words, cause in _NOT_READ.items():
            if re.search(words, str(error)):
                raise InputError(f"this {kind} file {cause}") from None
        raise InputError(f"this {kind} file is damaged or cut off: {error}") from None


def _flattened(
    group: Any, is_group: Callable[[Any], bool], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    for name, value in group.items():
        if not name.startswith(("__", "#")):
            if is_group(value):
                yield from _flattened(value, is_group, f"{prefix}{name}.")
            else:
                yield prefix + name, np.asarray(value) if np.isscalar(value) else value


def _other_kind(value: Any, matrix: bool) -> str:
    """What a variable is, if it is not numbers that will do."""
    if isinstance(value, str):
        return value
    if sparse.issparse(value):
        return "" if matrix and np.prod(value.shape) <= _MOST_SPARSE_VALUES else "a sparse matrix"
    kind = getattr(value, "dtype", np.dtype(object))
    if kind.kind not in "iufc" and len(kind.names or ()) != 2:
        return "text" if kind.kind in "US" else f"of type {kind}"
    return "" if value.size else "empty"


def _as_complex(values: Array) -> Array:
    names = values.dtype.names
    return values[names[0]] + 1j * values[names[1]] if names else values


def _named(path: Path, variables: Variables, choices: list[str], matrix: bool) -> list[str]:
    """One variable, or those of I and Q."""
    kinds = {name: _other_kind(value, matrix) for name, value in variables.values.items()}
    numeric = [name for name, kind in kinds.items() if not kind]
    arrays = [name for name in numeric if np.prod(variables.values[name].shape) > 1]
    if kinds.get(""):
        raise InputError(f"expected a vector or matrix of numbers, but it is {kinds['']}")
    if "" in kinds:
        return [""]
    if choices and (choices[0] in kinds or not choices[0].replace(",", "").isdecimal()):
        text = choices.pop(0)
        names = [text] if text in kinds else [name.strip() for name in text.split(",", 1)]
        for name in names:
            if name not in numeric:
                absent = f"it has no numbers named {name!r}"
                what = f"{name} is {kinds[name]}, and no samples" if name in kinds else absent
                raise InputError(f"{what}; it has {', '.join(numeric) or 'none'}")
        return names
    lower = {name.lower(): name for name in arrays}
    if len(arrays) == 1 or ("Y" in arrays and "XDelta" in kinds):
        return ["Y"] if "Y" in arrays else arrays
    if lower.keys() == {"i", "q"}:
        return [lower["i"], lower["q"]]
    if arrays:
        raise InputError(f"it holds {', '.join(arrays)}; name one, as in {path.name}:{arrays[0]}")
    others = "".join(f"; {name} is {kind}" for name, kind in kinds.items() if kind)
    raise InputError(f"it holds no array of numbers{others[:200]}")


def rate_of(variables: Variables) -> float | None:
    single = {
        n: v for n, v in variables.values.items() if not _other_kind(v, False) and v.size == 1
    }
    rates = {rate_named(name.rsplit(".")[-1], np.ravel(v[()])[0]) for name, v in single.items()} - {
        None
    }
    return rates.pop() if len(rates) == 1 else None


def real_part(path: Path, variables: Variables, choices: list[str]) -> Array:
    """I alone or Q alone."""
    name = _named(path, variables, choices, False)[0]
    return _real_vector(name or "it", variables.values[name])


def _real_vector(name: str, value: Any) -> Array:
    if value.dtype.kind not in "iuf" or value.size != max(value.shape, default=0):
        raise InputError(f"as I or Q, {name} must be a vector of real numbers")
    with _reading("array"):
        return np.ravel(value[()]).astype(float)


def joined(name: str, i: Array, q: Array, rate: float | None) -> Samples:
    if len(i) != len(q):
        raise InputError(f"I has {len(i)} samples and Q has {len(q)}; they must be as long")
    pairs = np.stack([i, q], axis=1).view(complex)
    return Samples(name, len(i), 1, lambda start, count: pairs[start : start + count], rate)


def chosen_samples(path: Path, variables: Variables, choices: list[str], matrix: bool) -> Samples:
    names, rate = _named(path, variables, choices, matrix), rate_of(variables)
    label = ":".join(filter(None, [str(path), ",".join(names)]))
    if len(names) == 2:
        i, q = (_real_vector(name, variables.values[name]) for name in names)
        return joined(label, i, q, rate)
    array = variables.values[names[0]]
    if sparse.issparse(array):
        array = array.toarray()
    elif variables.transposed and matrix:
        array = np.transpose(array)
    columns = choices.pop(0) if choices and "," in choices[0] else ""
    return _samples(label, array, rate, matrix, columns)


def _samples(name: str, array: Any, rate: float | None, matrix: bool, chosen: str) -> Samples:
    shape, kind = array.shape, array.dtype
    if len(shape) not in (1, 2):
        raise InputError(f"expected a vector or matrix of numbers, not {kind} of shape {shape}")
    rows_are_time = matrix or len(shape) == 1 or shape[0] >= shape[1]
    length, columns = (*shape, 1)[:2] if rows_are_time else shape[::-1]
    pairs, numbers = kind.kind in "iuf" and not (matrix and length == columns), chosen.split(",")
    known = all(n.strip().isdecimal() and 0 < int(n) <= columns for n in numbers)
    if chosen and not (pairs and len(numbers) == 2 and known):
        raise InputError(f"I and Q must be two real columns, from 1 to {columns}, not {chosen}")
    if pairs and columns != 2 and not chosen:
        raise InputError(
            f"its numbers are real, in shape {shape}; say which are I and Q: two columns as in "
            "FILE:VARIABLE:1,2, two variables as in FILE:I,Q, or two files as in I.npy,Q.npy"
        )
    i, q = (int(n) - 1 for n in numbers) if chosen else (0, 1)

    def fetch(start: int, count: int) -> Array:
        span = slice(start, start + count)
        with _reading("array"):
            values = np.array(array[span] if rows_are_time else array[:, span].T)
        return values[:, i] + 1j * values[:, q] if pairs else _as_complex(values)

    return Samples(name, length, 1 if pairs else columns, fetch, rate)
