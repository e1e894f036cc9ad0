"""A transmitter as a value: from streams, through nodes, to converters and on to antennas."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InputError, check_kinds, check_whole
from ..model.units import Array
from .nodes import Delay, Level, Node, Stream, Sum

#: A mix of signals that is weaker than this, against the strongest, is rounding.
_LEAST_RANK = 1e-9


class HardwareCost(NamedTuple):
    """Of all that one subarray runs for each sample, but for its phase shifters."""

    #: Complex products, rounded up.
    total_multipliers: int
    #: The fewest signals of which its drives are fixed weighted sums.
    converters: int
    envelopes: int
    table_lookups: int
    memory_samples: int


@dataclass(frozen=True, eq=False)
class Subarray:
    converters: tuple[Node, ...]
    #: How much of each converter (column) each antenna (row) takes.
    weights: Array
    #: Which of the path's beams its phase shifters form.
    beam: int

    def __post_init__(self) -> None:
        check_kinds("Subarray", converters=(self.converters, tuple | list, "a tuple of nodes"))
        if np.shape(self.weights)[1:] != (len(self.converters),):
            raise InputError("a subarray's weights need a column for each of its converters")

    @cached_property
    def antennas(self) -> list[Node]:
        return [Sum.of(self.converters, row) for row in self.weights]

    @cached_property
    def cost(self) -> HardwareCost:
        nodes, taps = upstream(self.antennas), defaultdict[Node, list[int]](lambda: [0])
        products, envelopes, lookups = map(sum, zip(*(node.operations() for node in nodes)))
        for node in nodes:
            if isinstance(node, Delay):
                taps[node.inputs[0]].append(node.samples)
        memory = sum(max(delays) - min(delays) for delays in taps.values())
        return HardwareCost(math.ceil(products), self._rank(), envelopes, lookups, memory)

    def _rank(self) -> int:
        summed = upstream(self.antennas, lambda node: node.inputs if isinstance(node, Sum) else ())
        sources = [node for node in summed if not isinstance(node, Sum)]
        shares = dict(zip(sources, np.eye(len(sources))))
        for node in summed:
            if isinstance(node, Sum):
                shares[node] = node.run(*map(shares.__getitem__, node.inputs))
        mixes = np.array(np.broadcast_arrays(*(shares[node] for node in self.antennas)))
        strengths = np.linalg.svd(mixes / (np.abs(mixes).max(axis=0) + 1e-300), compute_uv=False)
        return int(np.sum(strengths > _LEAST_RANK * strengths[0]))


@dataclass(frozen=True, eq=False)
class DataPath:
    """Any stream may reach any subarray, and several subarrays may form one beam."""

    streams: int
    subarrays: tuple[Subarray, ...]
    #: Azimuth and elevation, in degrees.
    beams: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        for subarray in self.subarrays:
            check_whole("a subarray's beam", subarray.beam, 0, len(self.beams) - 1)

    @property
    def cost(self) -> HardwareCost:
        """Where the subarrays differ, the most that any needs."""
        return HardwareCost(*map(max, zip(*(subarray.cost for subarray in self.subarrays))))

    @property
    def latency(self) -> int:
        """How many samples it looks ahead, and so how long it waits."""
        return self._reach(-1)

    def run(self, streams: Array) -> list[Array]:
        """For each subarray, a row for each converter: from rest, in NumPy's double precision."""
        back, length = self._reach(1), streams.shape[1]
        padded = np.pad(streams.astype(complex), ((0, 0), (back, self.latency)))

        @cache
        def output(node: Node) -> Array:
            if isinstance(node, Level):
                # It starts with the streams, and not with the silence before them.
                return np.pad(node.run(output(node.inputs[0])[back:]), (back, 0))
            signals = [padded[node.number]] if isinstance(node, Stream) else []
            found = node.run(*signals, *map(output, node.operands))
            return np.broadcast_to(found, padded.shape[1])

        each = (np.array(list(map(output, part.converters))) for part in self.subarrays)
        return [rows[:, back:][:, :length] for rows in each]

    def _reach(self, direction: int) -> int:
        @cache
        def reach(node: Node) -> int:
            own = direction * node.samples if isinstance(node, Delay) else 0
            return own + max(map(reach, node.operands), default=0)

        return max(0, *(reach(node) for part in self.subarrays for node in part.converters))


def upstream(
    ends: Iterable[Node], before: Callable[[Node], Iterable[Node]] = lambda node: node.operands
) -> list[Node]:
    """All that `ends` are made from, and themselves: each once, and after what it reads."""
    found: dict[Node, None] = {}

    def visit(nodes: Iterable[Node]) -> None:
        for node in nodes:
            if node not in found:
                visit(before(node))
                found[node] = None

    visit(ends)
    return list(found)
