"""A signal's carriers, and the stretches of spectrum in which their leakage is judged."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..model.ofdm import OCCUPANCY
from ..model.units import Array, decibels
from .spectra import FREQUENCIES, POINTS, band_bins, carrier_width, power_spectrum

#: Against the strongest density: above this lies a carrier. Within one, its edges lie at the second.
_OCCUPIED, _EDGE = 3e-3, 0.25
#: Against the narrower of its carriers. Less is only their guard bands, as 3GPP's least gap is.
_LEAST_GAP = 0.2
_FEWEST_BINS, _MOST_CARRIERS = 12, 16
#: A single carrier that has this share of the channel fills it.
_FILLING = 0.9
_RISING = fft.fftshift(FREQUENCIES)


class Carrier(NamedTuple):
    """Or several with no gap between them. Frequencies are fractions of the sample rate."""

    centre: float
    #: Of its channel, guard bands included.
    width: float
    power: float


class Leak(NamedTuple):
    """The strongest of `wanted`, against what is `beside` it. Each marks bins of a spectrum."""

    wanted: Array
    beside: Array

    def ratio_db(self, spectrum: Array) -> float:
        return float(decibels((self.wanted @ spectrum).max()) - decibels(self.beside @ spectrum))


#: By the name of its figure, the leaks of which the worst counts.
Leaks = dict[str, list[Leak]]


def find_carriers(signals: Array, bandwidth: float) -> list[Carrier]:
    """From low to high. None if the rows together fill the channel."""
    spectrum, carriers = fft.fftshift(_spectrum_of(signals)), []
    for first, last in _occupied(spectrum, bandwidth):
        own = spectrum[first:last]
        strong = first + np.flatnonzero(own > _EDGE * np.median(own))
        low, high = _RISING[strong[[0, -1]]]
        width = max(high - low, 5 / POINTS) / OCCUPANCY
        carriers.append(
            Carrier(float(low + high) / 2, float(width), float(own.sum() / spectrum.sum()))
        )
    filled = len(carriers) == 1 and carriers[0].width > _FILLING * bandwidth
    return [] if filled or len(carriers) > _MOST_CARRIERS else carriers


def channel_leaks(bandwidth: float) -> Leaks:
    below, channel, above = band_bins(bandwidth)
    return {"trp_aclr_db": [Leak(channel[None], side) for side in (below, above)]}


def carrier_leaks(signals: Array, bandwidth: float) -> Leaks:
    """Beside several carriers an analyser measures a channel as narrow as one, and each gap."""
    carriers = find_carriers(signals, bandwidth)
    if len(carriers) < 2:
        return _side_by_side(carrier_width(np.atleast_2d(signals)[0], bandwidth), bandwidth)
    spectrum = _spectrum_of(signals)
    # A carrier's own skirts are no leakage.
    skirts = spectrum > _OCCUPIED * spectrum.max()
    free = ~ndimage.maximum_filter1d(skirts, 7, mode="wrap")
    own = np.array([_within(one.centre, OCCUPANCY * one.width) for one in carriers])
    outer = [
        Leak(own, free & _within(one.centre + side * one.width, OCCUPANCY * one.width))
        for one, side in ((carriers[0], -1), (carriers[-1], 1))
    ]
    gaps = []
    for n, pair in enumerate(pairwise(carriers)):
        between = free & (pair[0].centre < FREQUENCIES) & (pair[1].centre > FREQUENCIES)
        for one in pair:
            between &= ~_within(one.centre, (2 - OCCUPANCY) * one.width)
        for one, side in zip(pair, (1, -1)):
            channel = _within(one.centre + side * one.width, OCCUPANCY * one.width)
            gaps.append(Leak(own[n : n + 2], between & channel))
    found = {"carrier_aclr_db": outer, "gap_aclr_db": gaps}
    kept = {name: [one for one in leaks if one.beside.any()] for name, leaks in found.items()}
    return {name: leaks for name, leaks in kept.items() if leaks}


def carrier_aclr_db(signals: Array, bandwidth: float, width: float) -> float:
    """Of carriers of that width, which share the channel evenly."""
    (leaks,) = _side_by_side(width, bandwidth).values()
    return min(leak.ratio_db(_spectrum_of(signals)) for leak in leaks)


def _side_by_side(width: float, bandwidth: float) -> Leaks:
    if width == bandwidth:
        return {}
    places = np.arange(round(bandwidth / width) + 2) * width - (width + bandwidth) / 2
    below, *own, above = (_within(place, width) for place in places)
    return {"carrier_aclr_db": [Leak(np.array(own), side) for side in (below, above)]}


def _within(centre: float, width: float) -> Array:
    return np.abs(FREQUENCIES - centre) < width / 2


def _spectrum_of(signals: Array) -> Array:
    rows = np.atleast_2d(signals)
    return np.sum([power_spectrum(np.resize(row, max(len(row), POINTS))) for row in rows], axis=0)


def _occupied(spectrum: Array, bandwidth: float) -> list[list[int]]:
    """The first and last bins of each run of carriers."""
    on = (spectrum > _OCCUPIED * spectrum.max()) & (np.abs(_RISING) < 0.55 * bandwidth)
    runs: list[list[int]] = []
    before = 0
    for first, last in np.flatnonzero(np.diff(np.pad(on, 1))).reshape(-1, 2).tolist():
        if runs and first - runs[-1][1] < max(
            _LEAST_GAP * min(before, last - first) - 4, _FEWEST_BINS
        ):
            runs[-1][1] = last
        else:
            runs.append([first, last])
        before = last - first
    return runs
