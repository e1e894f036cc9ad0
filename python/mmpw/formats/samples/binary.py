"""Samples that lie in a file as they would in memory: raw files, and the data of other formats."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...model.units import Array
from ..files import HEAD_BYTES, check_file
from .source import Samples

#: The type of I and of Q, by suffix. Any other raw file is GNU Radio's complex float.
RAW_TYPES = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile"), "<f4"),
    **dict.fromkeys((".cf64", ".fc64"), "<f8"),
    **dict.fromkeys((".cs32", ".sc32", ".ci32"), "<i4"),
    **dict.fromkeys((".cs16", ".sc16", ".ci16"), "<i2"),
    **dict.fromkeys((".cs8", ".sc8", ".ci8"), "i1"),
    ".cu8": "u1",
    ".cs16be": ">i2",
}
#: Of a file that holds only I or only Q.
REAL_TYPES = {".f32": "<f4", ".f64": "<f8", ".i16": "<i2", ".s16": "<i2"}
#: Gives so many bytes from a place.
ReadBytes = Callable[[int, int], bytes]


def bytes_of(path: Path, offset: int = 0) -> ReadBytes:
    def read(start: int, count: int) -> bytes:
        with path.open("rb") as file:
            file.seek(offset + start)
            return file.read(count)

    return read


def to_unit(parts: Array) -> Array:
    """Integers with their full scale as 1."""
    half = 1 if parts.dtype.kind == "f" else 2.0 ** (8 * parts.itemsize - 1)
    with np.errstate(invalid="ignore"):
        return parts.astype(float) / half - (parts.dtype.kind == "u")


def interleaved(
    name: str, read: ReadBytes, size: int, part: str, channels: int = 1, rate: float | None = None
) -> Samples:
    item = 2 * channels * np.dtype(part).itemsize
    if size % item:
        raise InputError(f"it is cut off, or does not hold complex samples of {item} bytes")

    def fetch(start: int, count: int) -> Array:
        return to_unit(np.frombuffer(read(start * item, count * item), part)).view(complex)

    return Samples(name, size // item, channels, fetch, rate)


def open_raw(path: Path, choices: list[str]) -> Samples:
    """A choice such as cs16 says what the suffix does not."""
    named = (
        f".{choices.pop(0)}" if choices and f".{choices[0]}" in RAW_TYPES else path.suffix.lower()
    )
    read = bytes_of(path)
    if named not in RAW_TYPES and not _are_floats(read(0, HEAD_BYTES)):
        raise InputError(
            "it does not hold complex floats. If it has 16-bit integers, name it .cs16 or add "
            f":cs16, as in {path.name}:cs16; the other types are cs16be (big-endian), cs8, cu8, cs32 and cf64"
        )
    return interleaved(str(path), read, check_file(path), RAW_TYPES.get(named, "<f4"))


def open_raw_part(path: Path) -> Array:
    part = np.dtype(REAL_TYPES.get(path.suffix.lower(), "<f4"))
    if check_file(path, 1 << 30) % part.itemsize:
        raise InputError(f"it is cut off, or does not hold numbers of {part.itemsize} bytes")
    return to_unit(np.fromfile(path, part))


def order_of_words(head: bytes) -> str | None:
    """The type of 16-bit I and Q with no header, as generators keep them. None if it is not that.

    With their bytes exchanged they are even noise. An oscilloscope's have one value like the next.
    """
    for part in (">i2", "<i2") if len(head) >= 240 and len(head) % 4 == 0 else ():
        x = to_unit(np.frombuffer(head, part)).view(complex)
        power = float(np.mean(np.abs(x) ** 2))
        circular = max(abs(np.mean(x)) ** 2, abs(np.mean(x * x))) < 0.3 * power
        swapped = np.mean(np.abs(np.frombuffer(head, part).byteswap() / 32768.0) ** 2) * 2
        smooth = abs(np.mean(x[1:] * x[:-1].conj())) > 0.3 * power
        if circular and (smooth or power < 0.7 * swapped):
            return part
    return None


def _are_floats(head: bytes) -> bool:
    """Other bytes, read as floats, have exponents all over the range."""
    words = np.frombuffer(head[: len(head) // 4 * 4], "<u4")
    exponents = words[words << 1 != 0] >> 23 & 0xFF
    return len(exponents) < 64 or np.mean((exponents < 30) | (exponents > 190)) < 0.1
