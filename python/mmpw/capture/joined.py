"""Several captures, each with a path of its own, as one."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from ..model.units import Array
from .aligner import Aligner
from .paths import slope_of


@dataclass(frozen=True, eq=False)
class Joined(Aligner):
    """The expected signal is that of each piece in turn. `raw` and `path` are the first one's."""

    pieces: tuple[Aligner, ...] = ()
    spans: tuple[slice, ...] = ()

    @classmethod
    def of(cls, pieces: Sequence[Aligner], lengths: Sequence[int]) -> "Joined":
        ends = [0, *accumulate(lengths)]
        spans = tuple(map(slice, ends, ends[1:]))
        return cls(pieces[0].raw, pieces[0].path, pieces=tuple(pieces), spans=spans)

    def refined(
        self,
        expected: Array,
        unsettled: int = 0,
        without: Collection[str] = (),
        used: Array | None = None,
    ) -> "Joined":
        each = zip(self.pieces, self.spans)
        pieces = (piece.refined(expected[span], unsettled, without) for piece, span in each)
        return replace(self, pieces=tuple(pieces))

    def observed(self, expected: Array, unsettled: int = 0) -> Array:
        each = zip(self.pieces, self.spans)
        return np.hstack([piece.observed(expected[span], unsettled) for piece, span in each])

    def strays(self, expected: Array) -> Array:
        """What a change of each piece's gain, and of its delay, would add."""
        rows = np.zeros((len(self.spans), 2, len(expected)), np.complex64)
        for row, span in zip(rows, self.spans):
            row[:, span] = expected[span], slope_of(expected[span])
        return rows.reshape(-1, len(expected))
