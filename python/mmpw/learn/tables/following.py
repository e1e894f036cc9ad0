"""How a subarray's weights are learnt as a function of the beams."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...datapath.tables import phase_features
from ...model.antennas import AntennaArray
from ...model.units import Array

_NEIGHBOURS = 31
#: Against one capture, how firmly the share of a nearest neighbour is held. That rises with this
#: power of the distance, as the coupling falls.
_RIDGE, _FALL = 0.01, 3
#: Pairs of antennas that stand alike couple alike, but for this share of the power. That is what
#: lets a few dozen beams stand for all.
_UNLIKE = 0.02
#: So many antennas at most are fitted as one, which takes the cube of their number in time.
_MOST_IN_A_GROUP = 32


class Following(NamedTuple):
    """An antenna has a constant, and then a share of each of its features. Those are its *terms*."""

    #: The subarray's first antenna, and a row for each of its antennas, in the whole array's numbers.
    first: int
    neighbours: Array
    #: For each group of antennas, the quadratic form that holds all of their terms down.
    ridges: Array

    @classmethod
    def of(cls, array: AntennaArray, subarray: int, antennas: int) -> "Following":
        """With no neighbours if the beams stay, or if a beam is all that is heard."""
        first = subarray * array.elements
        if not array.scan or not 1 < antennas == array.elements:
            return cls(first, np.zeros((antennas, 0), int), np.zeros((antennas, 1, 1)))
        points = array.positions @ [1, 1j]
        offsets = (points - points[first : first + antennas, None]).round(3)
        ranked = np.argsort(np.abs(offsets) - np.eye(antennas, array.size, first), kind="stable")
        neighbours = ranked[:, 1 : 1 + _NEIGHBOURS]
        offsets = np.take_along_axis(offsets, neighbours, axis=1)
        nearest = np.abs(offsets[offsets != 0]).min(initial=1e9)
        firmness = _RIDGE * np.maximum(np.abs(offsets) / nearest, 1) ** _FALL
        groups = next(
            n
            for n in range(1, antennas + 1)
            if antennas % n == 0 and antennas <= n * _MOST_IN_A_GROUP
        )
        each = (np.split(rows, groups) for rows in (offsets, neighbours // antennas, firmness))
        return cls(first, neighbours, np.array(list(map(_ridge, *each))))

    @property
    def feature_count(self) -> int:
        return 2 * int(self.neighbours.shape[1])

    def features(self, shifters: Array | None) -> Array:
        if shifters is None or not self.feature_count:
            return np.zeros((len(self.neighbours), self.feature_count))
        return phase_features(shifters, self.first, self.neighbours)

    def grams(self, features: Array) -> Array:
        """Of each group's terms over several beams, with the ridge."""
        rows = _terms(features)
        each = np.split(rows.swapaxes(1, 2) @ rows, len(self.ridges))
        return (np.array([linalg.block_diag(*own) for own in each]) + self.ridges) / len(features)

    def times(self, matrices: Array, terms: Array) -> Array:
        """Each group's matrix, on values by antennas, terms and signals."""
        parts = (
            np.ascontiguousarray(terms).view(float).reshape(*matrices.shape[:2], 2 * terms.shape[2])
        )
        return (matrices @ parts).view(complex).reshape(terms.shape)

    def fitted(self, features: Array, weights: Array) -> Array:
        """The terms that best give weights by beams, antennas and signals."""
        cross = _terms(features).swapaxes(1, 2) @ weights.swapaxes(0, 1) / len(features)
        return self.times(np.linalg.inv(self.grams(features)), cross)


def _terms(features: Array) -> Array:
    """By antenna first, and then by beams."""
    return np.pad(features.swapaxes(0, 1), ((0, 0), (0, 0), (1, 0)), constant_values=1)


def _ridge(offsets: Array, subarrays: Array, firmness: Array) -> Array:
    antennas, count = offsets.shape
    alike = (offsets.ravel()[:, None] == offsets.ravel()) & (
        subarrays.ravel()[:, None] == subarrays.ravel()
    )
    between = np.linalg.inv(_UNLIKE * np.eye(offsets.size) + alike) * firmness.ravel()
    ridge = np.kron(between, np.eye(2)).reshape(antennas, 2 * count, antennas, 2 * count)
    return np.pad(ridge, [(0, 0), (1, 0)] * 2).reshape(antennas * (1 + 2 * count), -1)
