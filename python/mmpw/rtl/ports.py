"""How a core's samples lie in the words of its AXI4-Stream ports."""

from typing import NamedTuple

import numpy as np

from ..datapath.fpga_core import FpgaCore
from ..model.units import Array


class StreamPorts(NamedTuple):
    """From the lowest bit up: lane by lane, within a lane signal by signal, and I before Q."""

    lanes: int
    #: The streams' numbers.
    streams: tuple[int, ...]
    outputs: int
    bits: int

    @classmethod
    def of(cls, core: FpgaCore, subarray: int) -> "StreamPorts":
        plan = core.plans[subarray]
        outputs = len(plan.second.sums) if core.converters else core.built_for.elements
        streams = tuple(number for number, _ in plan.streams) or (subarray,)
        return cls(core.lanes, streams, outputs, plan.words.bits)

    @property
    def field_bits(self) -> int:
        """A word lies at the top of its field, so that full scale is the same for any length."""
        return 16 if self.bits <= 16 else 32

    @property
    def input_bits(self) -> int:
        return self.lanes * len(self.streams) * 2 * self.field_bits

    @property
    def output_bits(self) -> int:
        return self.lanes * self.outputs * 2 * self.field_bits

    def as_hex(self, samples: Array) -> str:
        """A line for each beat, from a row of whole steps for each sample."""
        parts = np.ascontiguousarray(samples, complex).view(float).astype(np.int64)
        fields = (parts << self.field_bits - self.bits).reshape(len(samples) // self.lanes, -1)
        beats = fields[:, ::-1].astype(f">i{self.field_bits // 8}")
        return "".join(f"{beat.tobytes().hex()}\n" for beat in beats)
