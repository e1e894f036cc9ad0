"""Sample files of every kind, named as FILE, FILE:VARIABLE or FILE:CHANNEL."""

import os
from pathlib import Path

from ...errors import InputError, about
from ...model.units import rates_differ
from ..files import HEAD_BYTES, check_file, text_encoding, user_path
from .arrays import open_matlab, open_numpy
from .binary import RAW_TYPES, open_raw, open_sigmf
from .source import Samples
from .text import open_text

__all__ = ["Samples", "common_rate", "open_samples", "split_name"]
_TEXT = (".csv", ".tsv", ".txt")


def split_name(name: str | os.PathLike[str], folder: Path | None = None) -> tuple[Path, list[str]]:
    """The file, and what follows its colons. A file whose own name has colons wins."""
    parts = os.fspath(name).split(":")
    for count in range(len(parts), 0, -1):
        path = user_path(":".join(parts[:count]), folder)
        if os.path.isfile(path):  # noqa: PTH113
            return path, parts[count:]
    return user_path(name, folder), []


def open_samples(name: str | os.PathLike[str], matrix: bool = False) -> Samples:
    """With `matrix`, a table is kept as it lies, and real numbers will do."""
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


def _open(path: Path, choices: list[str], matrix: bool) -> Samples:
    """Takes from `choices` what names a variable or columns."""
    if check_file(path) == 0:
        raise InputError("the file is empty")
    suffix = path.suffix.lower()
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if any(part.lower().startswith(".sigmf") for part in path.suffixes[-2:]):
        return open_sigmf(path)
    if suffix in (".npy", ".npz") or head.startswith(b"\x93NUMPY"):
        return open_numpy(path, choices, matrix)
    if suffix == ".mat" or head.startswith(b"MATLAB "):
        return open_matlab(path, choices, matrix)
    if suffix in _TEXT or (suffix not in RAW_TYPES and text_encoding(head)):
        return open_text(path, choices, matrix)
    return open_raw(path)
