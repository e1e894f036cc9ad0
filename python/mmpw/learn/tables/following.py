"""How a subarray's weights are learnt as a function of the beams."""

from typing import NamedTuple

import numpy as np

from ...datapath.tables import phase_features
from ...model.antennas import AntennaArray
from ...model.units import Array

_NEIGHBOURS = 20
#: Against one capture, how firmly the share of a nearest neighbour is held. That rises with this
#: power of the distance, as the coupling falls.
_RIDGE, _FALL = 0.025, 3


class Following(NamedTuple):
    #: The subarray's first antenna, and a row for each of its antennas, in the whole array's numbers.
    first: int
    neighbours: Array
    #: For each antenna and feature.
    ridges: Array

    @classmethod
    def of(cls, array: AntennaArray, subarray: int, antennas: int) -> "Following":
        """With no neighbours if the beams stay, or if a beam is all that is heard."""
        moves = bool(array.scan) and 1 < antennas == array.elements
        points = array.positions @ [1, 1j]
        first = subarray * array.elements
        apart = np.abs(points[first : first + antennas, None] - points).round(9)
        nearest = apart[apart > 0].min(initial=1e9)
        apart -= np.eye(antennas, array.size, first)
        neighbours = np.argsort(apart, axis=1, kind="stable")[:, 1 : 1 + _NEIGHBOURS * moves]
        distances = np.maximum(np.take_along_axis(apart, neighbours, axis=1) / nearest, 1)
        return cls(first, neighbours, _RIDGE * distances.repeat(2, axis=1) ** _FALL)

    def features(self, shifters: Array | None) -> Array:
        if shifters is None or not self.neighbours.size:
            return np.zeros(self.ridges.shape)
        return phase_features(shifters, self.first, self.neighbours)

    def grams(self, features: Array) -> Array:
        """For each antenna, of a constant and its features over several beams, with the ridge."""
        rows = _with_constant(features)
        ridges = np.pad(self.ridges, ((0, 0), (1, 0)))[:, None] * np.eye(rows.shape[2])
        return (rows.swapaxes(1, 2) @ rows + ridges) / len(features)

    def fitted(self, features: Array, weights: Array) -> tuple[Array, Array]:
        """From the weights at several beams, their constant part and the part that follows."""
        cross = _with_constant(features).swapaxes(1, 2) @ weights.swapaxes(0, 1) / len(features)
        found = np.linalg.solve(self.grams(features), cross)
        return found[:, 0], found[:, 1:]


def _with_constant(features: Array) -> Array:
    """By antenna first, and then by beams."""
    return np.pad(features.swapaxes(0, 1), ((0, 0), (0, 0), (1, 0)), constant_values=1)
