"""Which amplifier each coupler hears, from drives that each carry a code of their own."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, ndimage, optimize

from ..capture.failures import BadCapture
from ..errors import listed
from ..fitting.least_squares import fit
from ..learn.brief import Brief
from ..model.units import Array, complex_noise, mean_power
from .bench import BenchFeedback
from .feedback import Capture
from .receivers import Receivers

#: Each marker's amplitude, against what the subarray's drives share.
_MARKER = 0.2
#: A digit is one of four phases. Crosstalk moves it, but leaves this much along its own.
_LEAST_ALONG = 0.35
#: A coupler with less than this share of the others' amplitude hears only their crosstalk.
_FAINT = 0.3


def couplers_in_order(
    brief: Brief, feedback: BenchFeedback, warn: Callable[[str], None] | None = None
) -> Array:
    """For each amplifier, the channel that hears it. May raise BadCapture.

    Within a subarray all carry one stream, so nothing else would show two cables exchanged. Each
    digit of a code rides on a marker of noise, and takes one converter besides the shared one.

    `warn` is for sets that drive all alike, which one generator and a splitter can play.
    """
    array = brief.array
    digits = math.ceil(math.log2(array.size) / 2)
    converters = brief.network.hardware.converters if brief.has_few_converters else None
    at_once = converters - 1 if converters else digits
    if not at_once or not digits:
        return np.arange(array.size)
    codes = 1j ** (np.arange(array.size)[:, None] // 4 ** np.arange(digits))
    parts = (codes[:, first : first + at_once] for first in range(0, digits, at_once))
    each, gains = zip(*(_digits_heard(brief, feedback, part) for part in parts))
    heard = np.hstack(each)
    misses = np.abs(heard[None] - codes[:, None]).max(axis=2)
    follows = ((heard[None] * codes[:, None].conj()).real.min(axis=2) > _LEAST_ALONG) & (misses < 1)
    if follows.diagonal().all():
        return np.arange(array.size)
    amplifiers, order = optimize.linear_sum_assignment(np.minimum(misses, 2))
    if len(lost := amplifiers[~follows[amplifiers, order]]):
        cause = f"no coupler hears {listed('amplifier', lost)}"
        if warn is None or gains[0].min() < _FAINT * np.quantile(gains[0], 0.75):
            raise BadCapture(cause, "check the supply, the drive's cable and the coupler's")
        warn(
            f"{cause} apart from the others; if they share a generator, set hardware.converters = 1"
        )
        return np.arange(array.size)
    return order


def _digits_heard(brief: Brief, feedback: BenchFeedback, codes: Array) -> tuple[Array, Array]:
    """And each coupler's gain.

    Noise stands in for the streams too, since one that repeats could be found at a wrong place.
    """
    streams, array = feedback.streams, brief.array
    # Where the streams have their power, since all else must stay clean.
    density = ndimage.uniform_filter1d(mean_power(fft.fft(streams).T), 32, mode="wrap")
    shape = array.subarrays + codes.shape[1], streams.shape[1]
    noise = fft.ifft(
        complex_noise(np.random.default_rng(0xC0DE), *shape) * np.sqrt(density.clip(0))
    )
    carried, markers = np.split(noise.astype(np.complex64), [array.subarrays])
    own = np.arange(array.size) // array.elements
    drives = array.phase_shifters[:, None] * (carried[own] + _MARKER * codes @ markers)
    quieter = np.sqrt(mean_power(streams).min() / mean_power(drives).max())
    drives *= min(quieter, np.abs(streams).max() / np.abs(drives).max())
    capture = Capture(carried, feedback.heard_of(drives.astype(np.complex64)), None, periodic=True)
    receivers, found = Receivers("coupler", brief.network.bandwidth, lambda damage: None), []
    gains = []
    for number, k in enumerate(own):
        one = receivers.aligned(capture, number, k)
        basis = np.vstack([carried[k], markers])
        gain, *marked = fit(basis[:, one.covered], one.samples[one.covered])
        found.append(np.array(marked) / gain / _MARKER)
        gains.append(abs(one.path.gain))
    return np.array(found), np.array(gains)
