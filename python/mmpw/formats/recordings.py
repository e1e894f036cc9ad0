"""Writing SigMF recordings."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from sigmf import SigMFFile

from ..model.units import Array
from .files import replacing


@contextmanager
def recording(
    meta: Path, channels: int, sample_rate_hz: float | None, description: str
) -> Iterator[Path]:
    """A path to write interleaved cf32_le samples to. Both files appear when the block ends well."""
    fields = {
        "core:datatype": "cf32_le",
        "core:num_channels": channels,
        "core:description": description,
        "core:recorder": "gr-mmpw",
    }
    if sample_rate_hz:
        fields["core:sample_rate"] = sample_rate_hz
    described = SigMFFile(global_info=fields)
    described.add_capture(0)
    with replacing(meta) as new_meta, replacing(meta.with_suffix(".sigmf-data")) as new_data:
        new_meta.write_text(described.dumps(), encoding="utf-8")
        yield new_data


def save_recording(meta: Path, rows: Array, sample_rate_hz: float, description: str) -> None:
    with recording(meta, len(rows), sample_rate_hz, description) as data:
        data.write_bytes(np.ascontiguousarray(rows.T, "<c8").data)
