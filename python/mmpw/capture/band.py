"""The band that a receiver hears, and how a capture of an amplifier shows where it ends."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..fitting.least_squares import fit
from ..measure.spectra import FREQUENCIES, POINTS, segment_spectra
from ..model.ofdm import OCCUPANCY
from ..model.units import Array, mean_power

#: In channel widths from the centre: the outer edge of an adjacent channel.
OUTER_EDGE = 1 + OCCUPANCY / 2
#: Beyond the band, against what no predistortion leaves there: what a set is likely to leave besides
#: its model's prediction, and the most.
LIKELY_UNHEARD, MOST_UNHEARD = 0.04, 2
#: Spectra are smoothed over the first share of the channel, and a filter falls within the second.
_SMOOTHING, _SKIRT = 0.02, 0.12
#: Distortion is missing below this share of its amplitude, and a filter has begun at the second.
_DEAF, _FALLING = 0.25, 0.8
#: A bin says so only if chance, at so many deviations, leaves it there.
_DEVIATIONS = 3
#: The cubic term must explain so many bins' worth within the channel, or it is not known.
_LEAST_EXPLAINED = 150
#: Noise that is flat to the first ratio, and then falls by the second, has met a filter.
_FLAT, _CLIFF = 2.5, 30
#: Against the channel's density. Below it lies only the rounding of a simulated capture.
_ROUNDING = 1e-9
#: A filter's skirt begins this share before its edge, and is not listened to.
_TRUSTED = 0.95


class Band(NamedTuple):
    """Its edges, as fractions of the sample rate."""

    low: float
    high: float

    @classmethod
    def around_zero(cls, width: float) -> "Band":
        return cls(-width / 2, width / 2)

    def holds_adjacent_channels(self, bandwidth: float) -> bool:
        return min(-self.low, self.high) >= min(OUTER_EDGE * bandwidth, 0.5)

    def trust(self, frequencies: Array, bandwidth: float) -> Array:
        """1 where the response is flat, falling smoothly to 0 before the edges."""
        edges = np.where(frequencies < 0, -self.low, self.high)
        last = np.maximum(_TRUSTED * edges, 0.5 * bandwidth)
        first = np.maximum(last - 0.05 * bandwidth, OCCUPANCY / 2 * bandwidth)
        return np.sin(np.pi / 2 * ((last - np.abs(frequencies)) / (last - first)).clip(0, 1)) ** 2

    def in_channels(self, bandwidth: float) -> str:
        return f"at {self.low / bandwidth:.2f} and {self.high / bandwidth:+.2f} channel widths"

    def text(self, rate_hz: float | None = None) -> str:
        if not rate_hz:
            return f"from {self.low:.3g} to {self.high:+.3g} of the sample rate"
        scale, unit = (1e6, "MHz") if rate_hz * self.high >= 1e6 else (1e3, "kHz")
        return f"from {self.low * rate_hz / scale:.3g} to {self.high * rate_hz / scale:+.3g} {unit}"


def find_band(stream: Array, heard: Array, bandwidth: float) -> Band | None:
    """From an amplifier's output with no predistortion. None unless it ends before the adjacent
    channels do.

    The distortion within the channel says how much there must be beside it. Where that is missing,
    or where the noise ends at a cliff, the receiver is deaf.
    """
    if len(stream) < 4 * POINTS:
        return None
    spectra, cubic = segment_spectra(heard), _cubic_part(stream, heard, bandwidth)
    size = max(round(_SMOOTHING * bandwidth * POINTS), 1)

    def smoothed(products: Array) -> Array:
        return ndimage.uniform_filter1d(products.mean(axis=0, dtype=complex), size, mode="wrap")

    expected = segment_spectra(cubic)
    density, modelled = (smoothed(np.abs(x) ** 2).real + 1e-300 for x in (spectra, expected))
    shared = smoothed(spectra * expected.conj())
    unexplained = np.maximum(density - np.abs(shared) ** 2 / modelled, 0)
    reach, floor = max(round(_SKIRT * bandwidth * POINTS), 2), _ROUNDING * density.max()
    # The window makes every third bin independent.
    by_chance = 3 * (unexplained + floor) * modelled / len(spectra)
    edges = []
    for side in (-1, 1):
        bins = side * np.arange(int(np.ceil(0.5 * bandwidth * POINTS)), POINTS // 2)
        found = (
            _end_of_distortion(shared[bins], modelled[bins], by_chance[bins], reach),
            _end_of_noise(density[bins], unexplained[bins], reach, floor),
        )
        ends = [abs(FREQUENCIES[bins[place]]) for place in found if place is not None]
        edges.append(side * float(min(ends, default=0.5)))
    band = Band(*edges)
    return None if band.holds_adjacent_channels(bandwidth) else band


def _cubic_part(stream: Array, heard: Array, bandwidth: float) -> Array:
    """As the channel alone shows it, or zero if that does not."""
    frequencies = fft.fftfreq(len(stream))
    inside = np.abs(frequencies) < 0.45 * bandwidth
    cubic = stream * np.abs(stream) ** 2
    sent, bent, seen = (fft.fft(row)[inside] for row in (stream, cubic, heard))
    smooth = np.polynomial.legendre.legvander(frequencies[inside] / (0.45 * bandwidth), 8).T * sent
    bent, seen = (row - fit(smooth, row) @ smooth for row in (bent, seen))
    gain = np.vdot(bent, seen) / max(np.vdot(bent, bent).real, 1e-300)
    explained = len(seen) * mean_power(gain * bent) / max(mean_power(seen - gain * bent), 1e-300)
    return np.complex64(gain * (explained > _LEAST_EXPLAINED)) * cubic


def _end_of_distortion(shared: Array, modelled: Array, by_chance: Array, reach: int) -> int | None:
    """All run outward from the channel's edge."""

    def bounds(span: int) -> tuple[Array, Array]:
        """On the share of the expected distortion that is there, from each bin on."""
        found, expected, chance = (
            np.convolve(values, np.ones(span))[span - 1 :]
            for values in (shared, modelled, by_chance)
        )
        doubt = _DEVIATIONS * np.sqrt(chance)
        return (np.abs(found) - doubt) / expected, (np.abs(found) + doubt) / expected

    least, most = bounds(2 * reach)
    present = np.flatnonzero((least > _DEAF) & (most - least < 2 * _DEAF))
    last = int(present[-1]) if len(present) else 0
    if not len(deaf := np.flatnonzero(most[last : last + 2 * reach] < _DEAF)):
        return None
    edge, shares = last + int(deaf[0]), np.abs(shared) / modelled
    edge += int(
        np.flatnonzero(bounds(reach // 4 + 1)[0][edge : edge + reach] > _DEAF).max(initial=0)
    )
    while edge and shares[edge] < _FALLING * np.median(shares[max(edge - reach, 0) : edge]):
        edge -= 1
    return edge


def _end_of_noise(density: Array, unexplained: Array, reach: int, floor: float) -> int | None:
    beyond = np.maximum.accumulate(density[::-1])[::-1]
    for place in range(len(density) - 2 * reach, reach - 1, -1):
        inside = slice(place - reach, place + 1)
        noise = unexplained[inside]
        is_noise = noise.mean() > max(0.1 * density[inside].mean(), floor)
        is_flat = noise.max() < _FLAT * noise.min()
        if is_noise and is_flat and noise.mean() > _CLIFF * beyond[place + 2 * reach - 1]:
            return place
    return None
