"""A source and a sink for streaming files of any length, whose errors reach the caller."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ..model.units import Array

_WORK_DONE = -1


def _item(width: int) -> Any:
    return (np.complex64, width) if width > 1 else np.complex64


class read_source(gr.sync_block):
    """`length` items from `read`, whose rows are dealt out to ports of `widths`."""

    def __init__(
        self, read: Callable[[int, int], Array], length: int, widths: Sequence[int]
    ) -> None:
        gr.sync_block.__init__(self, "read_source", None, [_item(width) for width in widths])
        self._read, self._length, self._ends = read, length, np.cumsum(widths)[:-1]
        self.failure: Exception | None = None

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        start = self.nitems_written(0)
        count = min(len(outputs[0]), self._length - start)
        if count == 0:
            return _WORK_DONE
        try:
            rows = self._read(start, count)
        except Exception as error:
            self.failure = error
            return _WORK_DONE
        for output, part in zip(outputs, np.split(rows, self._ends)):
            output[:count] = part.T.reshape(output[:count].shape)
        return int(count)


class write_sink(gr.sync_block):
    """Gives `write` the first `kept` channels of each port, side by side."""

    def __init__(self, write: Callable[[Array], object], width: int, kept: Sequence[int]) -> None:
        gr.sync_block.__init__(self, "write_sink", [_item(width)] * len(kept), None)
        self._write, self._kept = write, kept
        self.failure: Exception | None = None
        self.written = 0

    def work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count = len(inputs[0])
        try:
            ports = zip(inputs, self._kept)
            self._write(np.hstack([items.reshape(count, -1)[:, :n] for items, n in ports]))
        except Exception as error:
            self.failure = error
            return _WORK_DONE
        self.written += count
        return count
