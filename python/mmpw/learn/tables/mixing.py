"""How a change at one amplifier shows at the others, as the steps themselves have shown.

Through the antennas' coupling, a pattern across the subarray can come out several times as strong as
each amplifier's own model says, and a step along it would overshoot.
"""

from typing import NamedTuple

import numpy as np

from ...model.units import Array

#: A pattern tells nothing if it had less than this share of a step's change.
_LEAST_SHARE = 0.02
_MOST_PATTERNS = 8
#: What is left of the earlier steps' evidence after each new one.
_KEPT = 0.7


class Mixing(NamedTuple):
    """The matrix I + `outward` @ `inward`, on the changes that the amplifiers' models give."""

    outward: Array
    inward: Array
    #: Sums of those changes' products: with themselves, and with what they failed to foretell.
    evidence: Array

    @classmethod
    def none(cls, antennas: int) -> "Mixing":
        blank = np.zeros((antennas, 0), np.complex64)
        return cls(blank, blank.T, np.zeros((2, 1, 1)))

    def of(self, rows: Array) -> Array:
        return rows + self.outward @ (self.inward @ rows) if self.inward.size else rows

    def back(self, pulls: Array) -> Array:
        return Mixing(self.inward.conj().T, self.outward.conj().T, self.evidence).of(pulls)

    def after(self, foretold: Array, measured: Array, noise: float) -> "Mixing":
        """Both are spectra of one step's change. `noise` is the energy that chance could explain."""
        sums = np.array([foretold, measured - foretold]) @ foretold.conj().T
        evidence = _KEPT * self.evidence + sums / (
            sums[0].trace().real + noise / _LEAST_SHARE + 1e-30
        )
        excess = evidence[1] @ np.linalg.inv(evidence[0] + _LEAST_SHARE * np.eye(len(foretold)))
        left, sizes, right = np.linalg.svd(excess)
        outward, inward = (left * sizes)[:, :_MOST_PATTERNS], right[:_MOST_PATTERNS]
        return Mixing(outward.astype(np.complex64), inward.astype(np.complex64), evidence)
