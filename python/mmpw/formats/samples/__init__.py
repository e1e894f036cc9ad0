"""Sample files of every kind, named as FILE, FILE:VARIABLE, FILE:CHANNEL, or I_FILE,Q_FILE."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from ...errors import InputError, about
from ...model.units import Array, rates_differ
from ..files import HEAD_BYTES, check_file, text_encoding, user_path
from ..foreign import refuse_foreign, unless_foreign
from . import arrays, rohde_schwarz
from .binary import (
    RAW_TYPES,
    REAL_TYPES,
    bytes_of,
    interleaved,
    open_raw,
    open_raw_part,
    order_of_words,
)
from .sigmf_files import open_sigmf
from .source import Samples
from .text import open_text, text_part

__all__ = ["Samples", "common_rate", "open_samples", "split_name", "split_pair"]

_TEXT = (".csv", ".tsv", ".txt")
#: What to save a file as that is not read.
_INSTEAD = "CSV, MATLAB or SigMF"


def split_name(name: str | os.PathLike[str], folder: Path | None = None) -> tuple[Path, list[str]]:
    """The file, and what follows its colons. A file whose own name has colons wins."""
    parts = re.split(r":(?!\d+\])", os.fspath(name))
    for count in range(len(parts), 0, -1):
        path = user_path(":".join(parts[:count]), folder)
        if os.path.isfile(path):  # noqa: PTH113
            return path, parts[count:]
    return user_path(name, folder), []


def split_pair(name: str | os.PathLike[str], folder: Path | None = None) -> list[str]:
    """The names of I and of Q, if they are two files, and else the one name."""
    text = os.fspath(name)
    for comma in re.finditer(",", text) if not os.path.isfile(user_path(text, folder)) else ():  # noqa: PTH113
        pair = [text[: comma.start()], text[comma.end() :]]
        if all(os.path.isfile(split_name(one, folder)[0]) for one in pair):  # noqa: PTH113
            return pair
    return [text]


def open_samples(name: str | os.PathLike[str], matrix: bool = False) -> Samples:
    """With `matrix`, a table is kept as it lies, and real numbers will do."""
    if len(pair := split_pair(name)) == 2:
        (i, rate), (q, other_rate) = map(_open_part, pair)
        with about(os.fspath(name)):
            return arrays.joined(os.fspath(name), i, q, rate or other_rate)
    path, choices = split_name(name)
    with about(path):
        samples = _open(path, choices, matrix)
    for choice in choices:
        samples = samples.channel(choice)
    return samples


def common_rate(files: list[Samples]) -> float | None:
    """The sample rate that the files state, which must be one."""
    known = [file for file in files if file.sample_rate_hz]
    # Looser than elsewhere, since a time column may be printed with few digits.
    if rates_differ(*(file.sample_rate_hz for file in known), tolerance=1e-3):
        listed = ", ".join(f"{file.name} at {file.sample_rate_hz:g} Hz" for file in known)
        raise InputError(f"the sample rates differ: {listed}; resample them to one")
    return known[0].sample_rate_hz if known else None


def _head(path: Path) -> bytes:
    if check_file(path) == 0:
        raise InputError("the file is empty")
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def _with_variables(suffix: str, head: bytes) -> Callable[[Path], arrays.Variables] | None:
    for read, suffixes, starts in (
        (arrays.numpy_variables, (".npy", ".npz"), (b"\x93NUMPY",)),
        (arrays.matlab_variables, (".mat", ".h5", ".hdf5"), (b"MATLAB ", b"\x89HDF")),
        (arrays.tdms_variables, (".tdms",), (b"TDSm",)),
        (arrays.wav_variables, (".wav",), (b"RIFF",)),
    ):
        if suffix in suffixes or head.startswith(starts):
            return read
    return None


def _open(path: Path, choices: list[str], matrix: bool) -> Samples:
    """Takes from `choices` what names a variable or columns."""
    head, suffix = _head(path), path.suffix.lower()
    if any(part.lower().startswith(".sigmf") for part in path.suffixes[-2:]):
        return open_sigmf(path, choices)
    if path.name.lower().endswith((".iq.tar", ".iq-tar")) or b"RS_IQ_TAR" in head:
        return rohde_schwarz.open_iq_tar(path)
    if suffix == ".wv" or head.startswith(b"{TYPE:"):
        return rohde_schwarz.open_wv(path)
    if suffix == ".iqw":
        return rohde_schwarz.open_iqw(path, choices)
    if read := _with_variables(suffix, head):
        with unless_foreign(path, _INSTEAD):
            variables = read(path)
        return arrays.chosen_samples(path, variables, choices, matrix)
    if suffix == ".wfm" and not choices and (part := order_of_words(head)):
        return interleaved(str(path), bytes_of(path), check_file(path), part)
    if suffix not in RAW_TYPES and not choices:
        refuse_foreign(path, _INSTEAD)
    if suffix in _TEXT or (suffix not in RAW_TYPES and text_encoding(head)):
        return open_text(path, choices, matrix)
    return open_raw(path, choices)


def _open_part(name: str) -> tuple[Array, float | None]:
    path, choices = split_name(name)
    with about(path):
        head, suffix = _head(path), path.suffix.lower()
        if read := _with_variables(suffix, head):
            variables = read(path)
            return arrays.real_part(path, variables, choices), arrays.rate_of(variables)
        if suffix not in REAL_TYPES:
            refuse_foreign(path, _INSTEAD)
        if suffix in _TEXT or (suffix not in REAL_TYPES and text_encoding(head)):
            return text_part(path)
        return open_raw_part(path), None
