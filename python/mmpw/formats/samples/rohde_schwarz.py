"""Rohde & Schwarz's files: .iq.tar, .wv and .iqw. They are read piece by piece, at full precision."""

import re
from dataclasses import replace
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import numpy as np

from ...errors import InputError
from ...model.units import Array, decibels
from ..files import check_file
from .archives import members_of
from .binary import bytes_of, interleaved
from .source import Samples

_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "float32": "<f4", "float64": "<f8"}
_TAG = re.compile(rb"\s*\{([^:{}]{1,64}?)(?:-(\d+))?:")
_LONGEST_TAG = 1 << 16
_TRIAL_VALUES = 1 << 18


def open_iq_tar(path: Path) -> Samples:
    members = members_of(path, "iq.tar file")
    described = [name for name in members if name.lower().endswith(".xml")]
    try:
        read, size = members[described[0]]
        root = ElementTree.fromstring(read(0, min(size, 1 << 26)))
        tags = {child.tag.rsplit("}")[-1]: (child.text or "").strip() for child in root}
        read, size = members[str(PurePosixPath(described[0]).with_name(tags["DataFilename"]))]
        part, channels = np.dtype(_TYPES[tags["DataType"]]), int(tags.get("NumberOfChannels") or 1)
        length, rate = int(tags["Samples"]), _rate(tags["Clock"])
        factor, form = float(tags.get("ScalingFactor") or 1), tags["Format"].lower()
    except (LookupError, ValueError, ElementTree.ParseError) as error:
        raise InputError(
            f"this iq.tar file lacks a sound description or its data: {error}"
        ) from None
    if form not in ("complex", "polar"):
        raise InputError(f"its samples are {form}, and must be complex")
    if not 0 < (needed := 2 * part.itemsize * channels * length) <= size or channels < 1:
        raise InputError(f"it is cut off: it does not hold its {length} samples")
    samples = interleaved(str(path), read, needed, part.str, channels, rate)
    factor *= 1 if part.kind == "f" else 2.0 ** (8 * part.itemsize - 1)

    def in_volts(start: int, count: int) -> Array:
        values = samples.fetch(start, count)
        with np.errstate(all="ignore"):
            return factor * (values.real * np.exp(1j * values.imag) if form == "polar" else values)

    return replace(samples, fetch=in_volts)


def open_wv(path: Path) -> Samples:
    """A row of tags in braces. One with a length in its name holds bytes."""
    read, size, place = bytes_of(path), check_file(path), 0
    texts, data = {}, None
    while tag := _TAG.match(head := read(place, _LONGEST_TAG)):
        name = tag[1].decode("latin-1").upper()
        if name == "WWAVEFORM":
            raise InputError("it is an encrypted .wv, which only the instrument can read")
        if tag[2]:
            start = place + head.find(b"#", tag.end()) + 1
            place = start + int(tag[2])
            data = (start, int(tag[2]) - 1) if name == "WAVEFORM" else data
        else:
            end = head.find(b"}", tag.end()) % (len(head) + 1)
            texts[name], place = head[tag.end() : end].decode("latin-1"), place + end + 1
    if texts.get("TYPE", "").strip().startswith("SMU-MWV"):
        raise InputError("it is a multi-segment .wv, which is not read; save one segment")
    if data is None or sum(data) > size:
        raise InputError("this .wv file is cut off, or has no WAVEFORM tag")
    try:
        rate = _rate(texts["CLOCK"]) if "CLOCK" in texts else None
    except ValueError as error:
        raise InputError(f"its CLOCK tag is wrong: {error}") from None
    return interleaved(str(path), bytes_of(path, data[0]), data[1], "<i2", 1, rate)


def wv_opening(rate_hz: float, rms: float, peak: float, length: int) -> bytes:
    """All before the samples, which a closing brace follows. The levels are against full scale."""
    below_db = (-decibels(np.array([rms, peak]) ** 2)).clip(0)
    tags = "{{TYPE: SMU-WV,0}}{{CLOCK:{:.12g}}}{{LEVEL OFFS:{:.6f},{:.6f}}}"
    tags += "{{SAMPLES:{}}}{{WAVEFORM-{}:#"
    return tags.format(rate_hz, *below_db, length, 4 * length + 1).encode()


def open_iqw(path: Path, choices: list[str]) -> Samples:
    """Floats with no header: in pairs, or all I and then all Q."""
    read, size = bytes_of(path), check_file(path)
    samples = interleaved(str(path), read, size, "<f4")
    named = choices and choices[0].lower() in ("iqiq", "iiqq") and choices.pop(0).lower()
    if (named or _order(path, size)) == "iqiq":
        return samples

    def fetch(start: int, count: int) -> Array:
        i, q = (np.frombuffer(read(half + 4 * start, 4 * count), "<f4") for half in (0, size // 2))
        return np.stack([i, q], axis=1).view(np.complex64)

    return replace(samples, fetch=fetch)


def _order(path: Path, size: int) -> str:
    """In an oversampled signal I is like the next I, and unlike its Q."""
    pairs = np.fromfile(path, "<f4", min(size // 8, _TRIAL_VALUES) * 2).reshape(-1, 2)
    with np.errstate(all="ignore"):
        # By sign, so that a spike counts for no more than any other sample.
        signs = np.sign(np.nan_to_num(pairs - np.median(pairs, axis=0)))
        next_value, next_pair = (
            np.sum(first * second) / np.count_nonzero(first * second)
            for first, second in (signs.T, (signs[1:], signs[:-1]))
        )
    if abs(next_value) > 0.2 and abs(next_value) > next_pair:
        return "iiqq"
    if next_pair > 0.1 and abs(next_value) < 0.5 * next_pair:
        return "iqiq"
    raise InputError(
        f"its samples do not show their order; write {path.name}:iqiq for pairs, "
        f"or {path.name}:iiqq for all I and then all Q"
    )


def _rate(text: str) -> float:
    if not 0 < (rate := float(text)) < np.inf:
        raise ValueError(f"a clock of {rate}")
    return rate
