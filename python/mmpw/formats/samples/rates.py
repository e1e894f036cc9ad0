"""Sample rates: under the names that instruments give them, and from one to another."""

import re
from collections.abc import Iterable
from fractions import Fraction
from numbers import Real

import numpy as np
from scipy import signal

from ...errors import InputError
from ...model.units import Array

_RATES = re.compile(r"fs|samp(le|ling)?(rate|freq(uency)?)|(ch\d+)?clock|(nirf)?iqrate")
_PERIODS = re.compile(r"xdelta|wfincrement|sampl(e|ing)(interval|period)|xincrement|deltat|dt")
_PREFIXES = {
    "": 1,
    "k": 1e3,
    "meg": 1e6,
    "g": 1e9,
    "m": 1e-3,
    "u": 1e-6,
    "µ": 1e-6,
    "n": 1e-9,
    "p": 1e-12,
}
_NOTE = re.compile(
    r"""[#%!/\s"]*(?P<name>[a-z][\w ]*?)\s*(?:[\[(](?P<before>[\wµ/]+)[\])])?["\s]*[,;:=|\s]["\s]*"""
    r"""(?P<number>\d[\d.,]*?(?:e[-+]?\d+)?)["\s,;|]*(?P<after>[a-zµ/]*)["\s,;|]*""",
    re.I,
)
_MOST_RATIO = 64


def rate_named(name: str, value: object, unit: str = "") -> float | None:
    """The rate that a variable or a note gives, if it is one of a rate or of a sample's duration."""
    plain = re.sub(r"[\W_]", "", name.lower()).removesuffix("hz")
    if not isinstance(value, Real) or not 1e-30 < float(value) < 1e30:
        return None
    if _RATES.fullmatch(plain):
        prefix = re.sub(r"hz|sa?/s|sps", "", unit.lower()).replace("m", "meg")
        return float(value) * _PREFIXES[prefix] if prefix in _PREFIXES else None
    prefix = re.sub(r"s(ec)?$", "", unit.lower())
    if _PERIODS.fullmatch(plain) and prefix in _PREFIXES:
        return float(f"{1 / (float(value) * _PREFIXES[prefix]):.10g}")
    return None


def rate_in_notes(lines: Iterable[str]) -> float | None:
    for note in filter(None, (_NOTE.fullmatch(line[:200]) for line in lines)):
        if note["number"].count(",") + note["number"].count(".") < 2:
            number = float(note["number"].replace(",", "."))
            if rate := rate_named(note["name"], number, note["before"] or note["after"]):
                return rate
    return None


def resampled(samples: Array, rate_hz: float, wanted_hz: float) -> Array:
    """To within a few parts in a million of the rate, which an alignment takes for a clock's offset.

    A waveform that repeats without a seam still does.
    """
    if not 1 / _MOST_RATIO < wanted_hz / rate_hz < _MOST_RATIO:
        raise InputError(f"the sample rates {rate_hz:g} and {wanted_hz:g} Hz are too far apart")
    ratio = Fraction(wanted_hz / rate_hz).limit_denominator(4096)
    if ratio == 1:
        return samples
    finer = max(ratio.numerator, ratio.denominator)
    taps = signal.firwin(96 * finer + 1, 1 / finer, window=("kaiser", 9))
    return signal.resample_poly(
        samples, ratio.numerator, ratio.denominator, window=taps, padtype="wrap"
    ).astype(np.complex64)
