"""A post-weighting network as data: sums, multipliers and RF chains."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..model.units import Array


class Input(NamedTuple):
    """One input of a sum."""

    source: int
    #: Whether it passes through a multiplier.
    weighted: bool = False


class Cost(NamedTuple):
    multipliers: int
    adders: int
    rf_chains: int

    @classmethod
    def of_weights(cls, weights: Array) -> "Cost":
        """Of antennas (rows) that each take a weighted sum of converters (columns)."""
        taken = weights != 0
        adders = np.maximum(taken.sum(axis=1) - 1, 0).sum()
        return cls(int(np.sum(taken & (weights != 1))), int(adders), weights.shape[1])


@dataclass(frozen=True)
class Wiring:
    """Signals are numbered with the predistorter's terms first, and the nodes after them.

    A node is a sum of earlier signals. Multipliers are numbered in the order that they appear.
    """

    terms: int
    nodes: tuple[tuple[Input, ...], ...]
    chain_signals: tuple[int, ...]
    chain_of_element: tuple[int, ...]

    @classmethod
    def of(
        cls,
        terms: int,
        nodes: Iterable[Iterable[Sequence[int]]],
        chain_signals: Iterable[int],
        chain_of_element: Iterable[int],
    ) -> "Wiring":
        sums = tuple(tuple(Input(int(i[0]), bool(i[1])) for i in node) for node in nodes)
        return cls(terms, sums, tuple(map(int, chain_signals)), tuple(map(int, chain_of_element)))

    @property
    def cost(self) -> Cost:
        multipliers = sum(i.weighted for node in self.nodes for i in node)
        # With no multiplier there is no network: the one sum is the predistorter's own.
        adders = sum(len(node) - 1 for node in self.nodes) if multipliers else 0
        return Cost(multipliers, adders, len(self.chain_signals))

    def transfer(self, weights: Array) -> Array:
        """γ: how much of each term (column) reaches each element (row)."""
        return self.chain_transfer(weights)[list(self.chain_of_element)]

    def chain_transfer(self, weights: Array) -> Array:
        return self._signals(weights)[list(self.chain_signals)]

    def sensitivities(self, weights: Array) -> tuple[Array, Array]:
        """∂transfer/∂weights[m] is the outer product of row m of the first and of the second."""
        signals = self._signals(weights)
        reach = np.zeros((len(signals), len(self.chain_of_element)), complex)
        for element, chain in enumerate(self.chain_of_element):
            reach[self.chain_signals[chain], element] = 1
        nodes, sources, weighted = self._links
        for node, feeding, gains in reversed(list(self.sums(weights))):
            reach[feeding] += gains[:, None] * reach[node]
        return reach[nodes[weighted]], signals[sources[weighted]]

    @cached_property
    def _links(self) -> tuple[Array, Array, Array]:
        """For every input of every sum: the sum's signal, its source, and whether it is weighted."""
        links = [(self.terms + n, *i) for n, node in enumerate(self.nodes) for i in node]
        nodes, sources, weighted = np.array(links, int).reshape(-1, 3).T
        return nodes, sources, weighted.astype(bool)

    def sums(self, weights: Array) -> Iterator[tuple[int, Array, Array]]:
        """Each node's signal, its sources and their gains."""
        _, sources, weighted = self._links
        gains, start = np.ones(len(sources), complex), 0
        gains[weighted] = weights
        for index, node in enumerate(self.nodes):
            own, start = slice(start, start + len(node)), start + len(node)
            yield self.terms + index, sources[own], gains[own]

    def _signals(self, weights: Array) -> Array:
        signals = np.eye(self.terms + len(self.nodes), self.terms, dtype=complex)
        for node, feeding, gains in self.sums(weights):
            signals[node] = gains @ signals[feeding]
        return signals


class WiringBuilder:
    """Numbers the nodes as they are added."""

    def __init__(self, terms: int) -> None:
        self._terms = terms
        self._nodes: list[list[Input]] = []

    def add(self, plain: Iterable[int] = (), weighted: Iterable[int] = ()) -> int:
        """The signal that sums the `plain` ones and a multiple of each `weighted` one."""
        node = [Input(source) for source in plain] + [Input(source, True) for source in weighted]
        if len(node) == 1 and not node[0].weighted:
            return node[0].source
        self._nodes.append(node)
        return self._terms + len(self._nodes) - 1

    def finish(self, chain_signals: Iterable[int], chain_of_element: Iterable[int]) -> Wiring:
        return Wiring.of(self._terms, self._nodes, chain_signals, chain_of_element)
