"""The kinds of node that a data path is made of. Each has one signal as its output."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..model.slow import SlowState
from ..model.units import Array, limited
from . import splines


class Operations(NamedTuple):
    """For each sample."""

    #: Complex products. A real one counts a quarter, and a real by a complex one a half.
    multipliers: float = 0
    envelopes: int = 0
    table_lookups: int = 0


@dataclass(frozen=True, eq=False)
class Node:
    """Nodes of one kind with equal attributes are one piece of hardware, which is counted once."""

    inputs: tuple["Node", ...]
    is_real = False

    def run(self, *signals: Array) -> Array:
        """Its output, from those of its `operands`."""
        return signals[0]

    @property
    def operands(self) -> tuple["Node", ...]:
        return self.inputs

    def operations(self) -> Operations:
        return Operations()

    def delayed(self, samples: int) -> "Node":
        return Delay((self,), samples) if samples else self

    def __mul__(self, other: "Node") -> "Node":
        return Product((self, other))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self._identity == other._identity

    def __hash__(self) -> int:
        return self._identity[0]

    @cached_property
    def _identity(self) -> tuple[int, Any]:
        # Kept, or each look-up would walk the whole graph behind the node.
        values = type(self), *(value for name, value in vars(self).items() if name != "operands")
        return hash(values), values


class Compound(Node):
    """A node that is a `circuit` of others, and has their cost, latency and output."""

    def circuit(self) -> Node:
        raise NotImplementedError

    @cached_property
    def operands(self) -> tuple[Node, ...]:
        return (self.circuit(),)


@dataclass(frozen=True, eq=False)
class Stream(Node):
    inputs: tuple[Node, ...] = ()
    number: int = 0


@dataclass(frozen=True, eq=False)
class Delay(Node):
    #: Negative to look ahead, for which the whole path waits.
    samples: int

    @property
    def is_real(self) -> bool:  # type: ignore[override]
        return self.inputs[0].is_real

    def run(self, *signals: Array) -> Array:
        return np.roll(signals[0], self.samples)


class Conjugate(Node):
    def run(self, *signals: Array) -> Array:
        return signals[0].conj()


@dataclass(frozen=True, eq=False)
class Envelope(Node):
    """The magnitude, its square, or its reciprocal, which is 0 at 0."""

    exponent: int = 1
    is_real = True

    def run(self, *signals: Array) -> Array:
        size = np.abs(signals[0])
        return np.power(size, self.exponent, out=np.zeros_like(size), where=size > 0)

    def operations(self) -> Operations:
        return Operations(envelopes=1, table_lookups=self.exponent < 0)


@dataclass(frozen=True, eq=False)
class Table(Node):
    """A gain that follows an envelope. `values` are a spline's from 0 to `span`, whose end holds on."""

    values: tuple[complex, ...]
    span: float

    def run(self, *signals: Array) -> Array:
        return np.array(self.values) @ splines.shares(signals[0].real, self.span)

    def operations(self) -> Operations:
        return Operations(table_lookups=1)


@dataclass(frozen=True, eq=False)
class Level(Node):
    """A slow state of a stream's power, less its usual level. `Weighed` has the cost of both."""

    state: SlowState
    is_real = True

    def run(self, *signals: Array) -> Array:
        return self.state.levels(signals[0])


class Weighed(Node):
    """Its first input, times a Level. Half of its cost is for keeping that up."""

    def run(self, *signals: Array) -> Array:
        return signals[0] * signals[1]

    def operations(self) -> Operations:
        return Operations(1)


@dataclass(frozen=True, eq=False)
class Limit(Node):
    amplitude: float

    def run(self, *signals: Array) -> Array:
        return limited(signals[0], self.amplitude)

    def operations(self) -> Operations:
        return Operations(0.5, 1, 1)


class Product(Node):
    @property
    def is_real(self) -> bool:  # type: ignore[override]
        return all(factor.is_real for factor in self.inputs)

    def run(self, *signals: Array) -> Array:
        return signals[0] * signals[1]

    def operations(self) -> Operations:
        return Operations(0.5 ** sum(factor.is_real for factor in self.inputs))


@dataclass(frozen=True, eq=False)
class Sum(Node):
    """Of its inputs, each times a complex weight. A weight of 1 is a wire."""

    weights: tuple[complex, ...]

    @classmethod
    def of(cls, inputs: Sequence[Node], weights: Any = 1) -> Node:
        """It leaves out what adds nothing."""
        pairs = zip(inputs, np.broadcast_to(weights, len(inputs)).tolist())
        kept = [(node, weight) for node, weight in pairs if weight and node != SILENCE]
        made = cls(tuple(node for node, _ in kept), tuple(weight for _, weight in kept))
        return made.inputs[0] if made.weights == (1,) else made

    def run(self, *signals: Array) -> Array:
        return sum((w * signal for w, signal in zip(self.weights, signals)), np.zeros(1))

    def operations(self) -> Operations:
        pairs = zip(self.inputs, self.weights)
        return Operations(sum(0.5**source.is_real for source, weight in pairs if weight != 1))


SILENCE = Sum((), ())
