"""What rounding the coefficients costs on the simulated array."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..datapath.coefficients import CoefficientSet
from ..datapath.fixed_point import MIN_BITS, rounded
from ..fitting.least_squares import MARGIN
from ..formats.scenario import Scenario
from ..measure.radiation import Radiation
from ..model.amplifiers import CoupledArray
from ..model.units import Array

#: With the sign that makes a rise a loss.
FIGURES = {"sector_distortion_db": 1, "sector_acpr_db": -1, "beam_acpr_db": -1, "beam_nmse_db": 1}
TOLERATED_DB = 1.0
#: The kernels' own precision.
_LONGEST = 24
_MOST_ENTRIES, _SAMPLES = 5, 1 << 15


class Losses(NamedTuple):
    #: For each word length that was tried, each figure's loss in its worst subarray and entry.
    by_bits: dict[int, dict[str, float]]
    #: From which on every figure loses less than TOLERATED_DB.
    shortest: int | None
    entries_tried: int


def measure_losses(scenario: Scenario, entries: Sequence[CoefficientSet], bits: int) -> Losses:
    """Of a codebook, a few entries that are spread over it."""
    truth = CoupledArray(scenario.amplifiers, scenario.array.paths)
    streams = scenario.test_streams()[:, :_SAMPLES]
    tried = np.unique(np.linspace(0, len(entries) - 1, _MOST_ENTRIES).round().astype(int))

    def figures(entry: CoefficientSet) -> Array:
        array, network = scenario.array.pointed(entry.pointing), scenario.network
        sent = array.precoded(streams)
        drives = entry.warmed(sent).drives(sent)
        outputs = truth.warmed(drives).amplify(drives)[:, MARGIN:]
        radiation = Radiation.measure(array, streams[:, MARGIN:], outputs, network.bandwidth)
        sector = network.sector_deg, network.sector_elevation_deg
        each = (radiation.figures(k, *sector) for k in range(array.streams))
        return np.array([[sign * found[name] for name, sign in FIGURES.items()] for found in each])

    exact = np.array([figures(entries[index]) for index in tried])

    @cache
    def losses(length: int) -> dict[str, float]:
        fixed = rounded(entries, length)
        found = np.array([figures(fixed.entry(index)) for index in tried])
        return dict(zip(FIGURES, map(float, (found - exact).max(axis=(0, 1)))))

    def good(length: int) -> bool:
        return max(losses(length).values()) < TOLERATED_DB

    shortest = _LONGEST + 1
    while shortest > MIN_BITS and good(shortest - 1):
        shortest -= 1
    lengths = sorted({bits, *range(max(shortest - 5, MIN_BITS), _LONGEST + 1)})
    enough = shortest if shortest <= _LONGEST else None
    return Losses({n: losses(n) for n in lengths}, enough, len(tried))
