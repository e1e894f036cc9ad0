"""SigMF recordings, and raw files such as GNU Radio's File Sink writes."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import sigmf

from ...errors import InputError
from ...model.units import Array
from ..documents import read_json
from ..files import check_file
from .source import Samples

#: The type of I and of Q, by suffix. Any other raw file is GNU Radio's complex float.
RAW_TYPES = {
    **dict.fromkeys((".cf32", ".fc32", ".cfile"), "<f4"),
    **dict.fromkeys((".cf64", ".fc64"), "<f8"),
    **dict.fromkeys((".cs16", ".sc16", ".ci16"), "<i2"),
    **dict.fromkeys((".cs8", ".sc8", ".ci8"), "i1"),
}


def open_raw(path: Path) -> Samples:
    part = np.dtype(RAW_TYPES.get(path.suffix.lower(), "<f4"))
    length, rest = divmod(check_file(path), 2 * part.itemsize)
    if rest:
        raise InputError(
            f"it is cut off, or does not hold complex samples of {2 * part.itemsize} bytes"
        )
    scale = 1 if part.kind == "f" else 2.0 ** (1 - 8 * part.itemsize)

    def fetch(start: int, count: int) -> Array:
        parts = np.fromfile(path, part, 2 * count, offset=2 * start * part.itemsize)
        with np.errstate(invalid="ignore"):
            return (parts.astype(float) * scale).view(complex)

    return Samples(str(path), length, 1, fetch)


def open_sigmf(path: Path) -> Samples:
    try:
        with warnings.catch_warnings():
            # The package only warns of a data file that ends too soon.
            warnings.filterwarnings("error", "Data source")
            recording = _recording(path)
    except InputError:
        raise
    # The package raises many kinds of error on a damaged recording.
    except Exception as fault:
        raise InputError(f"this SigMF recording is damaged or cut off: {fault}") from None
    fields = recording.get_global_info()
    if not str(fields["core:datatype"]).startswith("c"):
        raise InputError(f"its samples are real ({fields['core:datatype']}), and must be complex")
    if any(capture.get("core:header_bytes") for capture in recording.get_captures()[1:]):
        raise InputError(
            "it has headers between its samples; save it as a conforming SigMF dataset"
        )
    rate = fields.get("core:sample_rate")
    if rate is not None and not (isinstance(rate, int | float) and 0 < rate < np.inf):
        raise InputError(f"core:sample_rate must be a positive number, not {rate!r}")
    channels = int(fields.get("core:num_channels", 1))
    return Samples(str(path), recording.sample_count, channels, recording.read_samples, rate)


def _recording(path: Path) -> Any:
    if path.suffix.lower() not in (".sigmf-meta", ".sigmf-data"):
        return sigmf.fromarchive(path)
    # Read here, since an editor may have saved it with a byte-order mark.
    metadata = read_json(path.with_suffix(".sigmf-meta"))
    named = metadata["global"].get("core:dataset")
    data = path.with_name(Path(named).name) if named else path.with_suffix(".sigmf-data")
    if check_file(data) == 0:
        raise InputError(f"{data.name} is empty")
    return sigmf.SigMFFile(metadata, data, skip_checksum="core:sha512" not in metadata["global"])
