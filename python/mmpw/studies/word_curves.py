"""ACLR against the word length and the tables' size, for a set in fixed point."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..datapath.coefficients import CoefficientSet
from ..measure.spectra import band_powers
from ..model.units import Array, decibels

BITS = (8, 10, 12, 14, 16, 18)
ENTRIES = (16, 32, 64, 128, 256, 512, 1024)
_SAMPLES = 1 << 16


def word_curves(
    chosen: CoefficientSet, aclr_db: Callable[[CoefficientSet], float]
) -> dict[str, Any]:
    """As results.json holds them. The set is not trained anew, and one length changes at a time."""
    words = chosen.words
    assert words
    by_bits = {n: words.with_bits(n) for n in sorted({*BITS, words.bits})}
    by_entries = {
        n: words._replace(table_entries=n) for n in sorted({*ENTRIES, words.table_entries})
    }
    curves = {
        name: [[n, aclr_db(chosen.in_words(other))] for n, other in each.items()]
        for name, each in (("bits", by_bits), ("table_entries", by_entries))
    }
    return {**curves, "floating_point": aclr_db(chosen.in_words(None))}


def predicted_aclr(
    chosen: CoefficientSet, measured_db: float, streams: Array, bandwidth: float
) -> Callable[[CoefficientSet], float]:
    """With no capture: what rounding adds to the drives is taken to leak as it is."""
    words = chosen.words
    assert words
    streams = streams[:, :_SAMPLES]
    exact = chosen.in_words(None).warmed(streams).drives(streams)
    # The limiter's own work is no error of rounding.
    calm = np.abs(exact).max(axis=0) < 0.9 * words.full_scale
    wanted = band_powers(exact, bandwidth)[1]

    def leaked(other: CoefficientSet) -> float:
        errors = (other.warmed(streams).drives(streams) - exact) * calm
        return float(band_powers(errors, bandwidth)[::2].mean() / wanted)

    total = 10 ** (-measured_db / 10)
    # Where its own rounding is most of what leaks, the rest is not known.
    rest = max(total - leaked(chosen), total / 10)
    return lambda other: -float(decibels(rest + leaked(other)))
