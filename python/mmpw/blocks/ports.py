"""Port signatures and sources of stored samples."""

from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

from ..model.units import Array

#: GNU Radio's default would have a fast source wake the blocks after it too often.
SOURCE_BUFFER_ITEMS = 16384


def complex_ports(count: int, width: int = 1) -> Any:
    return gr.io_signature(count, count, gr.sizeof_gr_complex * width)


def vector_ports(widths: Sequence[int]) -> Any:
    sizes = [gr.sizeof_gr_complex * width for width in widths]
    return gr.io_signature.makev(len(sizes), len(sizes), sizes)


def vector_sources(rows: Array, repeat: bool) -> list[Any]:
    sources = [blocks.vector_source_c(row.tolist(), repeat) for row in rows]
    for source in sources:
        source.set_min_output_buffer(0, SOURCE_BUFFER_ITEMS)
    return sources
