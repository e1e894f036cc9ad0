"""Which of the predistorter's terms to keep, when only some can be afforded."""

import numpy as np

from ...model.amplifiers import CoupledArray
from ...model.antennas import AntennaArray
from ...model.coefficients import CoefficientSet
from ...model.settings import NetworkSettings
from ...model.terms import Terms, in_order, term_values
from ...model.units import Array
from ..least_squares import correlate, project
from .objective import emphasised, spatial_weight


def most_useful_terms(
    array: AntennaArray,
    model: CoupledArray,
    start: CoefficientSet,
    streams: Array,
    settings: NetworkSettings,
    count: int,
) -> Terms:
    """The linear term and, one by one, the `count` that explain most of the distortion."""
    outputs = model.amplify(start.drives(streams))
    spatial, toward = spatial_weight(array, settings), array.beam_steering()
    statistics = []
    for k, part in enumerate(start.subarrays):
        own = array.members(k)
        values = term_values(start.terms, streams[k], part.crosstalk @ streams)
        basis, radiated = (
            emphasised(rows, settings.bandwidth, settings.emphasis_db)
            for rows in (values, outputs[own])
        )
        # The beam counts as much as the whole sector.
        weight = spatial[own, own] + np.outer(toward[own].conj(), toward[own])
        statistics.append((correlate(basis), correlate(radiated, basis), weight))

    def explained(chosen: list[int]) -> float:
        return sum(
            np.vdot(
                cross[:, chosen], weight @ project(cross[:, chosen], gram[chosen][:, chosen])
            ).real
            for gram, cross, weight in statistics
        )

    chosen = [0]
    for _ in range(count):
        others = (index for index in range(len(start.terms)) if index not in chosen)
        chosen.append(max(others, key=lambda index: explained([*chosen, index])))
    return in_order(start.terms[index] for index in chosen)
