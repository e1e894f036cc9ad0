"""What a bench's couplers say is radiated, and how sure that is."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..capture.band import LIKELY_UNHEARD, MOST_UNHEARD
from ..datapath.coefficients import CoefficientSet
from ..formats.setup import Setup
from ..learn.brief import Brief
from ..learn.drive_fit import beam_weight
from ..learn.status import Listener
from ..learn.target_drives import update_of
from ..measure.leakage import Leakage
from ..measure.radiation import Radiation, radiated_spectrum
from ..measure.spectra import FREQUENCIES, POINTS, faded, power_spectrum
from ..model.antennas import AntennaArray
from ..model.scan import Direction
from ..model.units import Array, decibels, limited
from ..plants.bench import BenchFeedback
from ..plants.couplers import Couplers
from ..plants.hearing import Hearing
from ..plants.watched_bench import WatchedBench

#: Two captures of one set agree in level to within this, on a bench whose gain can be trusted.
_STEADY_GAIN_DB = 0.05
#: A capture that covers the first share of the period is whole. Two show the noise from the second.
_WHOLE, _LEAST_COMMON = 0.99, 0.3


class _Heard(NamedTuple):
    """Each coupler at its stream's scale; its level; and its gain as its amplifier's curve gives it."""

    rows: Array
    levels: Array
    modelled: Array
    #: Each row's stream, which stands in where the capture has nothing.
    streams: list[Array]
    covered: Array

    def spread(self, covered: Array) -> "_Heard":
        """With the error in the `covered` part standing for that of the whole period."""
        rows = self.rows.copy()
        for row, stream, own in zip(rows, self.streams, covered):
            if own.mean() < _WHOLE:
                window = faded(own)
                row[:] = stream + (row - stream) * (window / np.sqrt(np.mean(window**2)))
        return self._replace(rows=rows)


class CouplerFigures:
    method = (
        "They are of what the couplers heard in two captures, less the noise by which those "
        "differ, as if every amplifier had a gain of 1 and no wave came back from the antennas."
    )

    def __init__(
        self,
        setup: Setup,
        brief: Brief,
        bench: WatchedBench,
        test: BenchFeedback,
        listener: Listener,
    ) -> None:
        self._setup, self._brief, self._bench, self._test = setup, brief, bench, test
        self._listener = listener
        self.hearing = Hearing(brief.network)
        self._untreated_levels: dict[tuple[Direction, ...], Array] = {}
        self._untreated: Leakage | None = None
        #: Whether every set measured so far was no predistortion.
        self._at_the_start = True
        #: The noise of the last two captures, against that of the first two.
        self.noise_rise, self._first_noise = 1.0, 0.0

    def radiated(self, coefficients: CoefficientSet) -> tuple[Radiation, Array]:
        """Two captures differ by the receiver's noise alone, which is taken off the figures."""
        array = self._setup.array
        self._at_the_start &= coefficients.is_untrained
        first, second = (self._hear(coefficients, array) for _ in range(2))
        self._bench.keep_baseline()
        # A receiver that sets its own level says nothing of the power, and the curves must.
        self._steady = (
            np.abs(decibels((first.levels / second.levels) ** 2)).mean() < _STEADY_GAIN_DB
        )
        common = first.covered & second.covered
        if common.mean(axis=1).min() < _LEAST_COMMON:
            second, common = first, first.covered
        first, second = first.spread(common), second.spread(common)
        rows, levels, modelled = ((a + b) / 2 for a, b in zip(first[:3], second[:3]))
        mean = first._replace(rows=rows, levels=levels, modelled=modelled)
        scale = self._scale(mean, array)
        outputs, noise = scale * mean.rows, scale * (first.rows - second.rows) / 2
        self._noise_of_one = self._statistics(array, np.float32(np.sqrt(2)) * noise)
        found = self._less(self._statistics(array, noise), array, outputs, coefficients)
        beside = float(found.noise.totals[[0, 2]].sum()) if found.noise else 0
        self._first_noise = self._first_noise or beside
        self.noise_rise = beside / (self._first_noise or 1)
        return found, outputs

    def radiated_on(
        self, coefficients: CoefficientSet, array: AntennaArray
    ) -> tuple[Radiation, Array]:
        """One capture does, since the noise is known by then."""
        heard = self._hear(coefficients, array)
        outputs = self._scale(heard, array) * heard.spread(heard.covered).rows
        return self._less(self._noise_of_one, array, outputs, coefficients), outputs

    def _less(
        self, noise: Radiation, array: AntennaArray, outputs: Array, coefficients: CoefficientSet
    ) -> Radiation:
        found = self._statistics(array, outputs)
        assert found.leakage and noise.leakage
        leakage = replace(
            found.leakage,
            noise=noise.leakage.density,
            segments=len(outputs) * (outputs.shape[1] // (POINTS // 2) - 1),
            cleanest=power_spectrum(self._test.streams).sum(axis=0),
        )
        self._untreated = self._untreated or leakage
        if band := self.hearing.band:
            deaf = band.trust(FREQUENCIES, self._brief.network.bandwidth) < 0.5
            untreated, trained = deaf * self._untreated.density, not coefficients.is_untrained
            # The model that stands in there is the one that the set has learnt to please.
            density = leakage.density + trained * LIKELY_UNHEARD * untreated
            leakage = replace(leakage, density=density, deaf=deaf, unheard=MOST_UNHEARD * untreated)
        return replace(found, noise=noise, leakage=leakage)

    def _statistics(self, array: AntennaArray, outputs: Array) -> Radiation:
        blind = replace(array, coupling=0 * array.coupling, band=None)
        found = Radiation.measure(blind, self._test.streams, outputs, self._brief.network.bandwidth)
        return replace(found, leakage=Leakage(radiated_spectrum(blind, outputs)))

    def _hear(self, coefficients: CoefficientSet, array: AntennaArray) -> _Heard:
        feedback, brief = self._test, self._brief
        if array.users:
            # Where users' peaks meet, the converters cut them.
            streams = limited(
                array.precoded(feedback.streams), 0.999 * self._setup.radio.full_scale
            )
            feedback = BenchFeedback(self._bench, streams, brief.radio)
        plant, weight = Couplers(brief, feedback, self._listener), beam_weight(brief.network)
        plant.hearing = self.hearing
        (capture,) = plant.hear(coefficients)
        aligned, rows, _ = zip(*plant.aligned(capture))
        channels = [one for own in rows for one in own]
        return _Heard(
            np.array([one.samples for one in channels]),
            np.array([abs(one.path.gain) for one in channels]),
            np.abs(np.hstack([update_of(array, weight, one, True).gains for one in aligned])),
            [capture.streams[n // array.elements] for n in range(len(channels))],
            np.array([one.covered for one in channels]),
        )

    def _scale(self, heard: _Heard, array: AntennaArray) -> Array:
        """Against no predistortion, which is measured first. On other beams, the curves must tell."""
        beams = tuple(array.directions)
        if self._at_the_start:
            self._untreated_levels.setdefault(beams, heard.levels)
        before = self._untreated_levels.get(beams) if self._steady else None
        gains = heard.modelled if before is None else heard.levels / before
        return (gains * array.phase_shifters).astype(np.complex64)[:, None]
