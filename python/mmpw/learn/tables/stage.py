"""Sums of branches on whole signals, forward and backward, and the shapes that tables are made of."""

from typing import NamedTuple

import numpy as np

from ... import _native
from ...datapath import splines
from ...datapath.tables import NO_TABLE, Branch
from ...model.units import Array

#: The columns of a Branch that number something.
SUM, SIGNAL, ENVELOPE = map(Branch._fields.index, ("sum", "signal", "envelope"))


def _shapes() -> tuple[Array, Array]:
    bends = np.diff(np.eye(splines.VALUES), 2, axis=0)
    roughness, vectors = np.linalg.eigh(bends.T @ bends)
    slope = np.linspace(-1, 1, splines.VALUES)
    vectors[:, 0], vectors[:, 1], roughness[:2] = 1, slope, 0
    vectors /= np.sqrt(np.mean(vectors**2, axis=0))
    return vectors.T, splines.VALUES * roughness


#: Rows of a table's values, the smoothest first: a constant, a slope, and ever more bends.
#: Also the sum of each one's squared second differences.
SHAPES, ROUGHNESS = _shapes()


def in_shapes(values: Array) -> Array:
    return values @ SHAPES.T / splines.VALUES


def copies_of(rows: Array, copies: int, own_signal: int, sums: int = 1) -> Array:
    """Copies of branches, each with sums of its own, and its own signal from `own_signal` on."""
    every, number = np.tile(rows, (copies, 1, 1)), np.arange(copies, dtype=np.int32)[:, None]
    every[..., SUM] += sums * number
    for column in (SIGNAL, ENVELOPE):
        every[..., column] += number * (rows[:, column] == own_signal)
    return every.reshape(-1, rows.shape[1])


class Stage(NamedTuple):
    """A *pull* on z is what moves an error by Re(pull* dz)."""

    rows: Array
    values: Array
    spans: Array
    sums: int

    def run(self, signals: Array) -> Array:
        return _native.branch_sums(self.rows, self.values, self.spans, signals, self.sums)

    def pull_back(
        self, signals: Array, pulls: Array, values: bool = True, further: bool = True
    ) -> tuple[Array, Array]:
        """From pulls on the sums, those on the tables' shapes and those on the signals."""
        on_values, on_signals = _native.branch_slopes(*self[:3], signals, pulls, values, further)
        return on_values @ SHAPES.T, on_signals


class Columns:
    """What each shape of a branch's table makes of some signals, as if they repeated."""

    def __init__(self, signals: Array, spans: Array) -> None:
        self._signals, self._spans, self._shapes = signals, spans, dict[int, Array]()

    def of(self, branch: Branch, shapes: int) -> Array:
        factor = np.roll(self._signals[branch.signal], branch.delay)
        factor = factor.conj() if branch.conjugate else factor
        if branch.envelope == NO_TABLE:
            return factor[None]
        followed = self._signals[branch.envelope]
        if branch.envelope not in self._shapes:
            shares = splines.shares(np.abs(followed), float(self._spans[branch.envelope]))
            self._shapes[branch.envelope] = SHAPES.astype(np.float32) @ shares
        if branch.turns:
            phase = followed / np.maximum(np.abs(followed), np.float32(1e-30))
            phase = phase.conj() if branch.turns < 0 else phase
            factor = factor * np.roll(phase ** abs(branch.turns), branch.envelope_delay)
        return factor * np.roll(self._shapes[branch.envelope][:shapes], branch.envelope_delay, 1)
