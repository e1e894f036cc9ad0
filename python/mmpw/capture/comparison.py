"""Two raw captures of the same drives, and what differs between them besides noise."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ..fitting.least_squares import fit
from ..measure.spectra import faded
from ..model.terms import OWN, Term, term_values
from ..model.units import Array, decibels, distortion, mean_power
from .aligner import align
from .failures import BadCapture

#: A change of drive level, of bias or of tuning shows in these.
_TERMS = (*(Term(OWN, order) for order in (1, 2, 3, 5)), *(Term(delay=n) for n in (-2, 2, 6)))
#: Noise explains no more than so many samples' worth, even if all of it lies within the channel.
_BY_CHANCE = 200
_FEWEST_SAMPLES = 2048
#: Amplifiers have changed from this much on, which 0.2 dB of drive makes of an ACLR of 30 dB.
CHANGED_DB = -48.0
#: A receiver whose level repeats to the first shows a change of the second.
_STEADY_DB, _OTHER_LEVEL_DB = 0.1, 0.5


class Difference(NamedTuple):
    """Of one channel. Powers are against the second capture's."""

    #: By how much the second is stronger.
    level_db: float
    #: The part of the first less the second that follows the signal, on a signal of unit power.
    bend: Array
    #: The power of that part beyond chance, and of all the rest.
    change: float
    noise: float


def differences(drives: Array, first: Array, second: Array) -> list[Difference | None]:
    """For each channel, or None if its captures have too little in common."""
    if len(first) != len(second):
        return [None] * len(first)
    own = drives if len(drives) == len(first) else [None] * len(first)
    return list(map(_difference, own, first, second))


def change_between(drives: Array, old: Array, new: Array, twin: Array | None = None) -> str:
    """In words, or empty if there is none. A `twin` of the old capture shows if levels repeat."""
    found = differences(drives, old, new)
    if None in found:
        cause = (
            f"channel {found.index(None)} is nothing like its earlier capture of the same drives"
        )
        raise BadCapture(cause, "check the bench")
    each = list(filter(None, found))
    number = int(np.argmax([one.change for one in each]))
    if (change_db := float(decibels(each[number].change))) > CHANGED_DB:
        return f"channel {number}'s distortion differs by {change_db:.0f} dB against its signal"
    levels_db = np.array([one.level_db for one in each])
    number = int(np.abs(levels_db).argmax())
    if twin is not None and abs(levels_db[number]) > _OTHER_LEVEL_DB:
        twins = differences(drives, old, twin)
        if all(one and abs(one.level_db) < _STEADY_DB for one in twins):
            return f"channel {number}'s level differs by {levels_db[number]:+.1f} dB"
    return ""


def _without_noise(signal: Array) -> Array:
    """Only where it is strong, or its terms would explain its own noise."""
    spectrum = fft.fft(signal)
    density = ndimage.uniform_filter1d(np.abs(spectrum) ** 2, len(signal) // 512 + 1, mode="wrap")
    return fft.ifft(spectrum * (density > 0.03 * density.max()))


def _difference(drive: Array | None, first: Array, second: Array) -> Difference | None:
    if not all(np.isfinite(row).all() and np.any(row != row[0]) for row in (first, second)):
        return None
    first, second = first.astype(np.complex64), second.astype(np.complex64)
    pair = [] if drive is None else [align(drive, row, periodic=True) for row in (first, second)]
    if pair and pair[0] and pair[1]:
        old, new, used = pair[0].samples, pair[1].samples, pair[0].covered & pair[1].covered
        gain = pair[0].path.gain / pair[1].path.gain
    elif laid := align(new := second - second.mean(), first, periodic=False):
        # One receiver hears no single drive.
        old, used, gain = laid.samples, laid.covered, laid.path.gain
    else:
        return None
    if used.sum() < _FEWEST_SAMPLES:
        return None
    scale = np.float32(mean_power(new[used]) ** -0.5)
    window = faded(used)
    window /= np.sqrt(np.mean(window**2))
    basis, change = (
        term_values(_TERMS, _without_noise(scale * old)) * window,
        scale * (old - new) * window,
    )
    bend = distortion(fit(basis, change, 1e-9).astype(np.complex64) @ basis, basis[0])
    noise = float(mean_power(distortion(change - bend, basis[0])))
    beyond = max(float(mean_power(bend)) - _BY_CHANCE * noise / used.sum(), 0)
    return Difference(-float(decibels(abs(gain) ** 2)), bend, beyond, noise)
