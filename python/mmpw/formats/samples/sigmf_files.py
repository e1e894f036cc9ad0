"""SigMF recordings and archives, as the specification has them.

The sigmf package takes a header for samples, refuses core:offset, and picks one of an archive's
recordings in silence. So it only writes for us.
"""

import hashlib
import json
import re
import tarfile
import zipfile
from collections.abc import Callable
from itertools import pairwise
from operator import itemgetter
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from ...errors import InputError, caution
from ..documents import MAX_DOCUMENT_BYTES, read_json
from ..files import check_file
from .archives import members_of
from .binary import ReadBytes, bytes_of, interleaved
from .source import Samples

_DATATYPE = re.compile(r"([cr])(?:(f32|f64|i32|i16|u32|u16)_([lb])e|([iu]8)(?:_[lb]e)?)")
_PIECE = 1 << 22
#: Gives the reader and the size of a file beside the metadata.
Beside = Callable[[str], tuple[ReadBytes, int]]


def open_sigmf(path: Path, choices: list[str]) -> Samples:
    if path.suffix.lower() == ".sigmf-collection":
        raise InputError("it is a SigMF collection; name one of its recordings")
    try:
        if path.suffix.lower() not in (".sigmf-meta", ".sigmf-data"):
            return _from_archive(path, choices)

        def beside(name: str) -> tuple[ReadBytes, int]:
            return bytes_of(path.with_name(name)), check_file(path.with_name(name))

        return _recording(str(path), path.stem, read_json(path.with_suffix(".sigmf-meta")), beside)
    except InputError:
        raise
    except (
        KeyError,
        TypeError,
        AttributeError,
        ValueError,
        tarfile.TarError,
        zipfile.BadZipFile,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"this SigMF recording is damaged or cut off: {cause}") from None


def _from_archive(path: Path, choices: list[str]) -> Samples:
    members = members_of(path, "SigMF archive")
    metas = {PurePosixPath(name).stem: name for name in members if name.endswith(".sigmf-meta")}
    if choices and choices[0] in metas:
        stem = choices.pop(0)
    elif len(metas) == 1:
        (stem,) = metas
    elif metas:
        example = f"{path.name}:{next(iter(metas))}"
        raise InputError(f"it holds the recordings {', '.join(metas)}; name one, as in {example}")
    else:
        raise InputError("this SigMF archive holds no .sigmf-meta")
    read, size = members[metas[stem]]
    metadata = json.loads(read(0, min(size, MAX_DOCUMENT_BYTES)))
    inside = PurePosixPath(metas[stem])
    return _recording(f"{path}:{stem}", stem, metadata, lambda n: members[str(inside.with_name(n))])


def _recording(name: str, stem: str, metadata: dict[str, Any], beside: Beside) -> Samples:
    fields = metadata["global"]
    if fields.get("core:metadata_only"):
        raise InputError("it is metadata only, and has no samples")
    kind, rate = _DATATYPE.fullmatch(fields["core:datatype"]), fields.get("core:sample_rate")
    if kind is None:
        raise InputError(f"core:datatype {fields['core:datatype']!r} is none that SigMF has")
    if kind[1] == "r":
        raise InputError(f"its samples are real ({kind[0]}), and must be complex")
    if rate is not None and not (isinstance(rate, int | float) and 0 < rate < np.inf):
        raise InputError(f"core:sample_rate must be a positive number, not {rate!r}")
    word, channels = kind[2] or kind[4], _count(fields, "core:num_channels", 1)
    part = f"{'>' if kind[3] == 'b' else '<'}{word[0]}{int(word[1:]) // 8}"
    data = PurePosixPath(fields.get("core:dataset") or f"{stem}.sigmf-data").name
    read, size = beside(data)
    if size == 0 or channels == 0:
        raise InputError(f"{data} is empty")
    if "core:sha512" in fields:
        digest = hashlib.sha512()
        for start in range(0, size, _PIECE):
            digest.update(read(start, min(_PIECE, size - start)))
        if digest.hexdigest() != fields["core:sha512"].lower():
            raise ValueError(f"{data} does not have its core:sha512")
    item, captures = 2 * channels * np.dtype(part).itemsize, metadata.get("captures") or []
    offset = _count(fields, "core:offset")
    starts = [_count(capture, "core:sample_start") for capture in captures]
    # Counts include core:offset, though some writers leave it out.
    offset = offset if min(starts, default=offset) >= offset else 0
    size -= _count(fields, "core:trailing_bytes")
    headers, within = [], []
    for start, capture in sorted(zip(starts, captures), key=itemgetter(0)):
        place, length = (start - offset) * item, _count(capture, "core:header_bytes")
        # The specification says to ignore a segment that starts past the data.
        if place + length <= size:
            headers.append((place, length))
            within.append(capture)
            size -= length
    notes = metadata.get("annotations") or []
    marked = (_count(n, "core:sample_start") + _count(n, "core:sample_count") for n in notes)
    if size < (max(marked, default=offset) - offset) * item or size % item:
        raise ValueError(f"{data} ends before its annotations or its last sample do")
    _warn_of_gaps(name, within, offset)
    return interleaved(name, _past_headers(read, sorted(headers)), size, part, channels, rate)


def _count(fields: dict[str, Any], key: str, otherwise: int = 0) -> int:
    value = fields.get(key, otherwise)
    if isinstance(value, bool) or not isinstance(value, int | float) or value < 0 or value % 1:
        raise InputError(f"{key} must be a whole number, not {value!r}")
    return int(value)


def _past_headers(read: ReadBytes, headers: list[tuple[int, int]]) -> ReadBytes:
    """Each header has a length, and lies before some byte of the samples."""
    headers = [header for header in headers if header[1]]

    def samples(start: int, count: int) -> bytes:
        end = start + count
        cuts = [start, *(place for place, _ in headers if start < place < end), end]
        return b"".join(
            read(first + sum(length for place, length in headers if place <= first), last - first)
            for first, last in pairwise(cuts)
        )

    return samples


def _warn_of_gaps(name: str, captures: list[dict[str, Any]], offset: int) -> None:
    for before, after in pairwise(captures):
        starts = [_count(capture, "core:sample_start") for capture in (before, after)]
        first = _count(before, "core:global_index", starts[0])
        expected = first + starts[1] - starts[0]
        gap = _count(after, "core:global_index", expected) - expected
        retuned = after.get("core:frequency", before.get("core:frequency")) != before.get(
            "core:frequency"
        )
        if gap or retuned:
            jump = f"a gap of {gap} samples (core:global_index jumps)"
            what = jump if gap else "a new core:frequency"
            caution(f"{name} has {what} at sample {starts[1] - offset}, and is joined there")
            return
