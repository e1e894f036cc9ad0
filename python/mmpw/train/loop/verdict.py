"""Whether a set has been seen to be better, and whether the feedback answers to sets at all."""

from typing import NamedTuple

import numpy as np

from ...measure.spectra import POINTS, band_bins, band_powers
from ...model.coefficients import CoefficientSet
from ...model.units import Array, decibels, distortion, mean_power
from ..aligning.reception import Trouble
from ..least_squares import STEADY

#: A set goes if it raises an error by more than this, or moves the power by more than that.
WORSE_DB, MOST_POWER_DB = 0.3, 0.5
#: A gain counts from this much, and from so many standard deviations of two captures of noise.
BETTER_DB, _DEVIATIONS = 0.1, 4.5
#: Of a change of drive, feedback that is alive shows more than the first share.
ALIVE, FROZEN = 0.3, 0.1
_TRIAL_SAMPLES = 1 << 15


class Miss(NamedTuple):
    """What one subarray's feedback has besides its stream, at the stream's scale."""

    streams: Array
    samples: Array


class Figures(NamedTuple):
    #: Distortion and noise against the signal: for each subarray, or for the one receiver.
    errors: Array
    #: The part of it in the worse adjacent channel.
    beside: Array
    #: In the channel over the worse adjacent one, of all that was heard.
    aclr_db: float
    #: How many independent samples one adjacent channel had.
    samples: float
    #: Against the power with no predistortion, where it is furthest off.
    power_db: float = 0


def beside(miss: Array, power: float, bandwidth: float) -> float:
    below, _, above = band_powers(miss[..., STEADY], bandwidth)
    return float(max(below, above) / len(np.atleast_2d(miss)) / power)


def band_samples(miss: Array, bandwidth: float) -> float:
    """In all rows. Each segment of the spectrum adds half its length."""
    rows, length = np.atleast_2d(miss)[:, STEADY].shape
    return float(rows * max(length // (POINTS // 2) - 1, 1) * band_bins(bandwidth)[0].sum() / 2)


def furthest_db(gains: Array) -> float:
    levels_db = decibels(np.abs(gains) ** 2)
    return float(levels_db[np.abs(levels_db).argmax()])


def harm(after: Figures, before: Figures) -> str | None:
    for name, old, new in (
        ("NMSE", decibels(before.errors), decibels(after.errors)),
        ("leakage beside the channel", decibels(before.beside), decibels(after.beside)),
    ):
        worst = int(np.argmax(new - old))
        if not new[worst] <= old[worst] + WORSE_DB:
            return f"raised the observed {name} from {old[worst]:.1f} to {new[worst]:.1f} dB"
    if not abs(after.power_db) <= max(MOST_POWER_DB, abs(before.power_db)):
        return f"moved the power by {after.power_db:+.1f} dB, so the amplifiers need more back-off"
    return None


def futility(after: Figures, before: Figures) -> str | None:
    gains_db = (decibels(old.mean() / new.mean()) for old, new in zip(before[:2], after[:2]))
    by_chance_db = decibels(1 + _DEVIATIONS * np.sqrt(1 / before.samples + 1 / after.samples))
    if max(gains_db) >= max(BETTER_DB, by_chance_db):
        return None
    return (
        f"gained nothing: the error of {decibels(before.errors.max()):.1f} dB is noise, or "
        "distortion that its terms cannot undo"
    )


def summary(after: Figures, before: Figures) -> tuple[tuple[float, ...], str]:
    """The error before and after, the ACLR before and after, and the change of power."""
    errors_db = (float(decibels(figures.errors.max())) for figures in (before, after))
    levels = (*errors_db, before.aclr_db, after.aclr_db, after.power_db)
    text = "error {:.1f} to {:.1f} dB, ACLR {:.1f} to {:.1f} dB, power {:+.2f} dB, noise included"
    return levels, text.format(*levels)


def response(
    old: CoefficientSet, before: tuple[Miss, ...], new: CoefficientSet, after: tuple[Miss, ...]
) -> float | None:
    """The least share of the change between two sets that showed, or None if noise hides it."""
    shares = []
    for k, pair in enumerate(zip(before, after)):
        along, doubt = [], 0.0
        for streams, samples in pair:
            streams, samples = streams[:, :_TRIAL_SAMPLES], samples[:_TRIAL_SAMPLES][STEADY]
            change = _mean_chain(new, k, streams) - _mean_chain(old, k, streams)
            change = distortion(change[STEADY], streams[k, STEADY])
            energy = len(change) * mean_power(change) + 1e-300
            along.append(np.vdot(change, samples).real / energy)
            # Neighbouring samples of distortion are alike, so few of them count.
            doubt += 10 * mean_power(samples) / energy
        if doubt < 0.03**2:
            shares.append(abs(along[1] - along[0]))
    return min(shares, default=None)


class Frozen(Trouble):
    def __init__(self) -> None:
        super().__init__(
            "the feedback is frozen: it does not change with the predistorter; it must come live "
            "from the amplifiers that this transmitter drives"
        )


def _mean_chain(coefficients: CoefficientSet, k: int, streams: Array) -> Array:
    gains = coefficients.subarrays[k].gains().mean(axis=0).astype(np.complex64)
    return gains @ coefficients.term_values(k, streams)
