"""What the model from one receiver says is radiated, and how far that receiver bears it out."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import fft

from ..capture.band import MOST_UNHEARD
from ..datapath.coefficients import CoefficientSet
from ..fitting.least_squares import MARGIN, STEADY
from ..measure.leakage import Leakage
from ..measure.radiation import Radiation, radiated_spectrum
from ..measure.spectra import FREQUENCIES, faded, segment_spectra
from ..model.antennas import AntennaArray
from ..model.channels import changed
from ..model.units import Array, complex_noise, mean_power
from ..plants.air import Air
from ..plants.bench import BenchFeedback

#: In channel widths, the stretches over which the model's error is averaged to show under the noise.
_EDGES = (-np.inf, -1.5, -0.9, -0.7, -0.5, 0, 0.5, 0.7, 0.9, 1.5, np.inf)
#: On the beams, the crosstalk adds up otherwise. The error is taken to be up to so many times more.
_MOST_ERROR, _DEVIATIONS = 4, 3
#: With few converters, so many random choices of phases stand for all.
_TURNS = 3


class AirFigures:
    method = (
        "One receiver cannot see what is radiated, so they are the predictions of the model that was "
        "identified through it. They include the model's own error, as the receiver heard it with "
        "the beams turning, or the least error that its noise would have shown."
    )
    noise_rise = 1.0

    def __init__(self, plant: Air, test: BenchFeedback) -> None:
        self._plant, self._test, self.hearing = plant, test, plant.hearing
        #: For each scheme, the spectra of the model's likely error and of its largest.
        self._errors: dict[str, tuple[Array, Array]] = {}
        self._untreated: Array | None = None

    def radiated(self, coefficients: CoefficientSet) -> tuple[Radiation, Array]:
        drives = coefficients.periodic_drives(self._test.streams)
        each = [
            self._heard_error(changed(coefficients.channels, turns * drives, periodic=True))
            for turns in self._turns(*drives.shape)
        ]
        error, chance = np.mean(each, axis=0) / self._plant.faintest_share
        self._errors[coefficients.scheme] = (
            error + chance,
            _MOST_ERROR * (error + _DEVIATIONS * chance),
        )
        return self.radiated_on(coefficients, self._plant.brief.array)

    def radiated_on(
        self, coefficients: CoefficientSet, array: AntennaArray
    ) -> tuple[Radiation, Array]:
        streams, bandwidth = self._test.streams, self._plant.brief.network.bandwidth
        error, doubt = self._errors[coefficients.scheme]
        wrapped = np.pad(streams, ((0, 0), (MARGIN, MARGIN)), "wrap")
        outputs = self._plant.radio_model.array.amplify(coefficients.drives(wrapped))[:, STEADY]
        modelled = radiated_spectrum(array, outputs)
        self._untreated = modelled if self._untreated is None else self._untreated
        shares = (array.phase_shifters / np.sqrt(array.size)).astype(np.complex64)
        outputs = outputs + shares[:, None] * _noise_like(error, outputs.shape[1])
        cleanest = np.where(modelled > 0.01 * modelled.max(), modelled, modelled / 2)
        leakage = Leakage(radiated_spectrum(array, outputs), doubt=doubt, cleanest=cleanest)
        if (band := self.hearing.band) or self._plant.unheard:
            deaf = band.trust(FREQUENCIES, bandwidth) < 0.5 if band else np.zeros(len(error), bool)
            leakage = replace(leakage, deaf=deaf, unheard=MOST_UNHEARD * self._untreated)
        return replace(
            Radiation.measure(array, streams, outputs, bandwidth), leakage=leakage
        ), outputs

    def _turns(self, count: int, period: int) -> list[Array]:
        """Each antenna's phase turns at a rate of its own, so that one receiver hears the powers of
        their errors add, as they do in all that is radiated.
        """
        if self._plant.brief.has_few_converters:
            angles = list(np.random.default_rng(0).random((_TURNS, count, 1)))
        else:
            # They start apart, or they would add up to one narrow beam that flashes past.
            rates = np.arange(count)[:, None] - count // 2
            angles = [rates * np.arange(period) / period + rates**2 / (2 * count)]
        return [np.exp(2j * np.pi * own).astype(np.complex64) for own in angles]

    def _heard_error(self, drives: Array) -> tuple[Array, Array]:
        """What the model misses in both of two captures, and what noise alone may make of that."""
        (first, here), (second, there) = (self._plant.missed(self._test, drives) for _ in range(2))
        if (common := here & there).mean() < 0.3:
            second, common = first, here
        window = faded(common)
        first, second = (
            segment_spectra(row * window) / np.sqrt(mean_power(window)) for row in (first, second)
        )
        places = FREQUENCIES / self._plant.brief.network.bandwidth
        error, chance = np.zeros((2, len(places)))
        for low, high in pairwise(_EDGES):
            if (own := (places >= low) & (places < high)).any():
                error[own] = max(np.mean(first[:, own] * second[:, own].conj()).real, 0)
                noise = mean_power((first - second)[:, own]).mean() / 2
                chance[own] = noise / np.sqrt(own.sum() * len(first) * common.mean())
        return error, chance


def _noise_like(spectrum: Array, length: int) -> Array:
    bins = np.round(fft.fftfreq(length) * len(spectrum)).astype(int)
    sizes = np.sqrt(spectrum[bins] * len(spectrum) * length).astype(np.float32)
    return fft.ifft(complex_noise(np.random.default_rng(0), length) * sizes)
