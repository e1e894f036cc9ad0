"""What a core takes of an FPGA: our own estimate, from a tally of what it was built of."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

#: Of an operand that a DSP slice of either family takes.
SLICE_BITS = 18
FAMILIES = {"xc7": "Xilinx 7-series", "ecp5": "Lattice ECP5"}


class Resources(NamedTuple):
    dsp_slices: int
    #: Of 18 kbit.
    block_rams: int
    #: With those in carry chains, shift registers and small memories.
    luts: int


@dataclass
class Tally:
    #: By their operands' lengths, as signed words.
    multipliers: Counter[tuple[int, int]] = field(default_factory=Counter)
    #: By their width and depth.
    memories: Counter[tuple[int, int]] = field(default_factory=Counter)
    adder_bits: int = 0
    #: Those of the adders' bits that lie just before or after a complex product's multipliers.
    beside_multiplier_bits: int = 0
    choice_bits: int = 0
    shifter_bits: int = 0
    decoders: int = 0
    queue_bits: int = 0
    #: For each delay line and its width, where it is tapped.
    taps: dict[tuple[int, int], set[int]] = field(default_factory=lambda: defaultdict(set))

    def multiply(self, *bits: int) -> None:
        self.multipliers[max(bits), min(bits)] += 1

    def tap(self, line: int, width: int, beats: int) -> None:
        self.taps[line, width].add(beats)


def estimate(tally: Tally, family: str) -> Resources:
    return Resources(math.ceil(0), 0, 0)
