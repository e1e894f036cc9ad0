"""What a core takes of an FPGA: our own estimate, from a tally of what it was built of."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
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

    @property
    def shift_register_bits(self) -> int:
        """Between two taps, three beats or more make one."""
        return sum(
            width * -(-(later - earlier) // 32)
            for (_, width), taps in self.taps.items()
            for earlier, later in pairwise(sorted({0, *taps}))
            if later - earlier >= 3
        )


class _Family(NamedTuple):
    #: Of each operand, the bits that one DSP slice takes. The top one, its sign, costs none.
    piece_bits: tuple[int, int]
    #: Below so many words a table goes into LUTs, of which each bit takes so many.
    fewest_words: int
    luts_for_memory_bit: float
    #: LUTs for one bit: of an adder, a choice, a shifter's stage, the output queue, and a shift
    #: register of up to 32 beats. These were fitted to what Yosys 0.23 makes of our cores.
    luts_for_bits: tuple[float, ...]
    #: To add up the pieces of a product that is too long for one slice, for each further piece.
    luts_for_piece: float
    luts_for_decoder: float
    luts_for_bus: int


_COSTS = {
    "xc7": _Family((24, 17), 128, 1 / 46, (0.55, 1.2, 1, 0.7, 0.5), 10, 5, 250),
    "ecp5": _Family((18, 18), 128, 1 / 8, (0.96, 1, 2, 1.5, 0), 16, 6, 300),
}
#: The widths and depths that a block RAM of 18 kbit can have.
_RAM_SHAPES = ((36, 512), (18, 1024), (9, 2048), (4, 4096), (2, 8192))


def estimate(tally: Tally, family: str) -> Resources:
    costs = _COSTS[family]
    slices = sum(
        count
        * math.prod(math.ceil((bits - 1) / own) for bits, own in zip(operands, costs.piece_bits))
        for operands, count in tally.multipliers.items()
    )
    rams, luts = 0, costs.luts_for_bus + costs.luts_for_decoder * tally.decoders
    luts += costs.luts_for_piece * (slices - tally.multipliers.total())
    for (width, depth), count in tally.memories.items():
        if depth < costs.fewest_words:
            luts += count * width * max(depth, 32) * costs.luts_for_memory_bit
        else:
            rams += count * min(-(-width // wide) * -(-depth // deep) for wide, deep in _RAM_SHAPES)
    bits = tally.adder_bits, tally.choice_bits, tally.shifter_bits, tally.queue_bits
    luts += sum(map(math.prod, zip((*bits, tally.shift_register_bits), costs.luts_for_bits)))
    return Resources(slices, rams, round(luts))
