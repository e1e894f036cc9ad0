"""Whether a set has been seen to be better, and whether the feedback answers to sets at all."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..datapath.coefficients import CoefficientSet
from ..fitting.least_squares import STEADY
from ..measure.spectra import POINTS, band_bins, band_powers
from ..model.units import Array, decibels, distortion, mean_power
from ..settings import Tuning

#: A gain counts from this much, and from so many standard deviations of two captures of noise.
BETTER_DB, _DEVIATIONS = 0.1, 4.5
#: A set that costs more of the power than this is warned of.
NOTABLE_LOSS_DB = 0.3
#: Of a change of drive, feedback that is alive shows more than the first share.
ALIVE, FROZEN = 0.3, 0.1
#: That share must be known to within this. So many neighbouring samples of distortion count as one.
_MOST_DOUBT, _ALIKE = 0.03, 10
_TRIAL_SAMPLES = 1 << 15


class Residual(NamedTuple):
    """What one subarray's feedback has besides its stream, at the stream's scale."""

    streams: Array
    samples: Array
    #: The array's phase shifters then, where the beams may move.
    shifters: Array | None = None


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

    @property
    def error_db(self) -> float:
        return float(decibels(self.errors.max()))


#: Of captures that no verdict rests on.
UNJUDGED = Figures(np.ones(1), np.ones(1), 0, 1)


class Reason(Enum):
    MORE_ERROR, MORE_LEAKAGE, POWER_MOVED = auto(), auto(), auto()
    NO_GAIN, UNCHECKED = auto(), auto()


class Objection(NamedTuple):
    """Why a set may not stay, with the figure that says so."""

    reason: Reason
    before_db: float = 0
    after_db: float = 0


def beside(miss: Array, power: float, bandwidth: float) -> float:
    below, _, above = band_powers(miss[..., STEADY], bandwidth)
    return float(max(below, above) / len(np.atleast_2d(miss)) / power)


def band_samples(miss: Array, bandwidth: float) -> float:
    """In all rows. Each segment of the spectrum adds half its length."""
    rows, length = np.atleast_2d(miss)[:, STEADY].shape
    segments = max(length // (POINTS // 2) - 1, 1)
    return float(rows * segments * max(band_bins(bandwidth)[0].sum(), 1) / 2)


def furthest_db(gains: Array) -> float:
    levels_db = decibels(np.abs(gains) ** 2)
    return float(levels_db[np.abs(levels_db).argmax()])


def harm(after: Figures, before: Figures, tuning: Tuning) -> Objection | None:
    for reason, old, new in (
        (Reason.MORE_ERROR, decibels(before.errors), decibels(after.errors)),
        (Reason.MORE_LEAKAGE, decibels(before.beside), decibels(after.beside)),
    ):
        worst = int(np.argmax(new - old))
        if not new[worst] <= old[worst] + tuning.max_worsening_db:
            return Objection(reason, old[worst], new[worst])
    if not abs(after.power_db) <= max(tuning.max_power_change_db, abs(before.power_db)):
        return Objection(Reason.POWER_MOVED, before.power_db, after.power_db)
    return None


def futility(after: Figures, before: Figures) -> Objection | None:
    gains_db = (decibels(old.mean() / new.mean()) for old, new in zip(before[:2], after[:2]))
    by_chance_db = decibels(1 + _DEVIATIONS * np.sqrt(1 / before.samples + 1 / after.samples))
    futile = Objection(Reason.NO_GAIN, before.error_db, after.error_db)
    return None if max(gains_db) >= max(BETTER_DB, by_chance_db) else futile


def beams_moved(before: tuple[Residual, ...], after: tuple[Residual, ...]) -> bool:
    pairs = ((old.shifters, new.shifters) for old, new in zip(before, after))
    return any(old is not None and new is not None and np.any(old != new) for old, new in pairs)


def response(
    old: CoefficientSet,
    before: tuple[Residual, ...],
    new: CoefficientSet,
    after: tuple[Residual, ...],
) -> float | None:
    """The least share of the change between two sets that showed, or None if noise hides it.

    So do other beams, but for the first step, which is much the largest.
    """
    if beams_moved(before, after) and not old.is_untrained:
        return None
    shares = []
    for k, pair in enumerate(zip(before, after)):
        along, doubt = [], 0.0
        for streams, samples, shifters in pair:
            streams, samples = streams[:, :_TRIAL_SAMPLES], samples[:_TRIAL_SAMPLES][STEADY]
            change = np.subtract(*(_mean_chain(one, k, streams, shifters) for one in (new, old)))
            change = distortion(change[STEADY], streams[k, STEADY])
            energy = len(change) * mean_power(change) + 1e-300
            along.append(np.vdot(change, samples).real / energy)
            doubt += _ALIKE * mean_power(samples) / energy
        if doubt < _MOST_DOUBT**2:
            shares.append(abs(along[1] - along[0]))
    return min(shares, default=None)


def _mean_chain(
    coefficients: CoefficientSet, k: int, streams: Array, shifters: Array | None
) -> Array:
    """Under the `shifters` that were in effect, since live traffic overrules a set's own beams."""
    if coefficients.tables:
        shifters = coefficients.phase_shifters if shifters is None else shifters
        tables = coefficients.tables[k].under(shifters, k * coefficients.elements)
        return tables.weights.mean(axis=0).astype(np.complex64) @ tables.run(streams)
    gains = coefficients.subarrays[k].gains().mean(axis=0).astype(np.complex64)
    return gains @ coefficients.term_values(k, streams)
