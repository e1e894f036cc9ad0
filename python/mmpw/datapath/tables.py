"""One subarray's predistorter of look-up tables: its branches, and its converters' weights."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from ..model.slow import SlowState
from ..model.units import Array
from . import splines
from .graph import Subarray
from .nodes import Conjugate, Envelope, Level, Node, Operations, Stream, Sum, Table, Weighed

#: As a branch's envelope: it has a plain gain.
NO_TABLE = -1


class SlowSignal(NamedTuple):
    """A stream, times a slow state of its own power."""

    stream: int
    state: SlowState

    def of(self, streams: Array) -> Array:
        return streams[self.stream] * self.state.levels(streams[self.stream])


class Branch(NamedTuple):
    """A delayed signal, times a table of a delayed envelope.

    Signals are numbered with all the streams first, then the subarray's slow signals, and then its
    first stages.
    """

    #: That it adds to. The first stages are numbered first, and then the converters.
    sum: int
    signal: int
    #: Negative to look ahead.
    delay: int = 0
    #: The signal whose magnitude the table follows.
    envelope: int = NO_TABLE
    envelope_delay: int = 0
    conjugate: bool = False
    #: So many times the phase of the envelope's signal is added.
    turns: int = 0

    @property
    def has_table(self) -> bool:
        return self.envelope != NO_TABLE

    @property
    def multipliers(self) -> int:
        return 1 + abs(self.turns)

    def name(self, signals: Sequence[str]) -> str:
        """As `x*@2 p^2 T(|x@1|)`, in which p is the phase factor of what the table follows."""

        def delayed(name: str, delay: int) -> str:
            return name + (f"@{delay}" if delay else "")

        parts = [delayed(signals[self.signal] + "*" * self.conjugate, self.delay)]
        if self.turns:
            parts.append("p" if self.turns == 1 else f"p^{self.turns}")
        if self.has_table:
            parts.append(f"T(|{delayed(signals[self.envelope], self.envelope_delay)}|)")
        return " ".join(parts)


def rows_of(branches: Iterable[Branch]) -> Array:
    """As the kernels take them."""
    return np.array(list(branches), np.int32).reshape(-1, len(Branch._fields))


def phase_features(shifters: Array, first: int, neighbours: Array) -> Array:
    """For each antenna, the cosine and the sine of each neighbour's phase shift less its own.

    The wave that the neighbours send back into its amplifier is a fixed weighted sum of those.
    """
    ratios = shifters[neighbours] * shifters[first : first + len(neighbours), None].conj()
    return ratios.astype(complex).view(float)


def followed(weights: Array, following: Array, features: Array) -> Array:
    """The weights under those features, which may have a leading axis for several beams."""
    moved = np.einsum("...nf,nfr->...nr", features, following)
    lacking = [(0, 0)] * (moved.ndim - 1) + [(weights.shape[1] - moved.shape[-1], 0)]
    return weights + np.pad(moved, lacking)


@dataclass(frozen=True, eq=False)
class Turn(Node):
    """Its first input, with so many times the phase of the second added. That of 0 gives 0."""

    turns: int

    def run(self, *signals: Array) -> Array:
        return signals[0] * np.exp(1j * self.turns * np.angle(signals[1])) * (signals[1] != 0)

    def operations(self) -> Operations:
        return Operations(abs(self.turns))


@dataclass(frozen=True, eq=False)
class Tables:
    branches: tuple[Branch, ...]
    #: A row of `splines.VALUES` for each branch. A plain gain fills its row.
    values: Array
    #: For each signal, the amplitude at its tables' last knot.
    spans: Array
    #: How much of each converter (column) each antenna (row) takes.
    weights: Array
    first_stages: int = 0
    #: For weights that follow the beams: a row for each antenna, numbered through the whole array.
    neighbours: Array = field(default_factory=lambda: np.zeros((0, 0), int))
    #: Antennas by `phase_features` by the converters after the first. They add to `weights`.
    following: Array = field(default_factory=lambda: np.zeros((0, 0, 0), complex))
    slow: tuple[SlowSignal, ...] = ()

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Tables":
        tables = cls(
            tuple(Branch(*branch) for branch in fields["branches"]),
            np.asarray(fields["values"], complex).reshape(-1, splines.VALUES),
            np.asarray(fields["spans"], float),
            np.asarray(fields["weights"], complex),
            fields["first_stages"],
            slow=tuple(SlowSignal(k, SlowState(*state)) for k, state in fields.get("slow", ())),
        )
        if not np.size(fields.get("following", ())):
            return tables
        shape = len(tables.weights), -1, tables.converters - 1
        neighbours = np.asarray(fields["neighbours"], int).reshape(shape[:2])
        following = np.asarray(fields["following"], complex).reshape(shape)
        return replace(tables, neighbours=neighbours, following=following)

    def under(self, shifters: Array, first: int) -> "Tables":
        """With fixed weights, for the array's phase shifters. Its antennas start at number `first`."""
        if not self.following.size:
            return self
        weights = followed(
            self.weights, self.following, phase_features(shifters, first, self.neighbours)
        )
        return self._with(self.branches, self.values, weights)

    def _with(self, branches: tuple[Branch, ...], values: Array, weights: Array) -> "Tables":
        return Tables(branches, values, self.spans, weights, self.first_stages, slow=self.slow)

    def warmed(self, periods: Array) -> "Tables":
        """With its slow states as they stand once those streams have long been repeating."""
        slow = (SlowSignal(k, state.warmed(periods[k])) for k, state in self.slow)
        return replace(self, slow=tuple(slow))

    def multipliers_of(self, branch: Branch) -> int:
        return branch.multipliers + (0 <= branch.signal - self.streams < len(self.slow))

    @property
    def converters(self) -> int:
        return int(self.weights.shape[1])

    @property
    def streams(self) -> int:
        return len(self.spans) - self.first_stages - len(self.slow)

    @property
    def has_common_signal(self) -> bool:
        return bool(np.all(self.weights[:, 0] == 1))

    @property
    def wires(self) -> Array:
        """Which branches pass a signal on as it is, and so cost nothing."""
        plain = np.array([not branch.has_table for branch in self.branches], bool)
        return plain & (self.values[:, 0] == 1)

    def is_idle(self, own: int) -> bool:
        """Whether its one first stage and its one converter just pass stream `own` on."""
        passing = Branch(0, own), Branch(1, self.streams)
        return self.branches == passing and bool(self.wires.all() and np.all(self.weights == 1))

    def bypassed(self) -> "Tables":
        """With the common signal alone, if there is one."""
        if not self.has_common_signal:
            return self
        kept = [n for n, branch in enumerate(self.branches) if branch.sum <= self.first_stages]
        branches = tuple(self.branches[n] for n in kept)
        return self._with(branches, self.values[kept], self.weights[:, :1])

    def run(self, streams: Array) -> Array:
        """A row for each converter, on the kernel. The first stages are silent past the streams' ends."""
        streams = np.vstack([streams, *(signal.of(streams) for signal in self.slow)])
        rows, signals = rows_of(self.branches), streams
        first = rows[:, 0] < self.first_stages
        if self.first_stages:
            known = rows[first], self.values[first], self.spans[: len(streams)]
            signals = np.vstack([streams, _native.branch_sums(*known, streams, self.first_stages)])
        rows[:, 0] -= self.first_stages
        known = rows[~first], self.values[~first], self.spans
        return _native.branch_sums(*known, signals, self.converters)

    def signal_names(self, own: int) -> list[str]:
        """s is the subarray's own stream, c1 is stream 1 as crosstalk, and x a first stage."""
        streams = ["s" if k == own else f"c{k}" for k in range(self.streams)]
        slow = [f"({streams[k]} {state})" for k, state in self.slow]
        several = self.first_stages > 1
        return streams + slow + [f"x{n}" if several else "x" for n in range(self.first_stages)]

    def graph(self, beam: int) -> Subarray:
        signals: list[Node] = [Stream(number=k) for k in range(self.streams)]

        signals += [signals[k] for k, _ in self.slow]
        levels = {
            n: Level((signals[k],), state) for n, (k, state) in enumerate(self.slow, self.streams)
        }

        def summand(branch: Branch, values: Array) -> Node:
            made, level = product(branch, values), levels.get(branch.signal)
            return Weighed((made, level.delayed(branch.delay))) if level else made

        def product(branch: Branch, values: Array) -> Node:
            signal = signals[branch.signal].delayed(branch.delay)
            signal = Conjugate((signal,)) if branch.conjugate else signal
            if not branch.has_table:
                return Sum.of([signal], values[0])
            read, late = signals[branch.envelope], branch.envelope_delay
            envelope = Envelope((read,)).delayed(late)
            table = Table((envelope,), tuple(values.tolist()), float(self.spans[branch.envelope]))
            if branch.turns:
                return Turn((signal * table, read.delayed(late)), branch.turns)
            return signal * table

        own: list[list[int]] = [[] for _ in range(self.first_stages + self.converters)]
        for n, branch in enumerate(self.branches):
            own[branch.sum].append(n)
        for numbers in own:
            signals.append(Sum.of([summand(self.branches[n], self.values[n]) for n in numbers]))
        return Subarray(tuple(signals[len(self.spans) :]), self.weights, beam)
