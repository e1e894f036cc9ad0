"""An amplifier's model at another sample rate, with the same memory in seconds."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from scipy import fft

from .. import _native
from ..errors import InputError, caution, check_range
from ..fitting.band_sums import Sums
from ..fitting.least_squares import correlate, damped
from ..fitting.selection import best_terms
from ..model.amplifiers import AmplifierBank
from ..model.terms import CONJUGATE, OWN, Term, Terms, in_order, term_values
from ..model.units import Array, complex_noise, decibels, limited, mean_power, rates_differ

_SAMPLES, _MOST_TERMS, _MOST_CANDIDATES = 1 << 14, 240, 900
#: A delay that is no whole number of samples is made of so many to each side: a linear tap's, and
#: any other term's.
_LINEAR_REACH, _REACH = 4, 2
#: The probe has skirts of this level over so many times its band, as a predistorted drive has.
_SKIRTS, _SKIRT_WIDTH = 0.03, 3
_RIDGE, _ENOUGH_DB, _NOTABLE_DB = 1e-8, -65, -45


def at_rate(bank: AmplifierBank, rate_hz: float, bandwidth: float | None = None) -> AmplifierBank:
    """As it is if its own rate is unknown. The static curves stay exactly what they were.

    The taps are fitted for the band that it was measured in. If that is unknown, they are for one of
    `bandwidth`, a fraction of the new rate, or else for a quarter of the lower rate.
    """
    check_range("the sample rate", rate_hz, 1e-3, 1e15)
    if not bank.sample_rate_hz or not rates_differ(bank.sample_rate_hz, rate_hz):
        return bank
    stretch, curves = rate_hz / bank.sample_rate_hz, bank.curves
    if curves:
        states = (
            tuple(s._replace(samples=max(s.samples * stretch, 2)) for s in own)
            for own in curves.states
        )
        curves = replace(curves, states=tuple(states))
    band = bank.band and (max(bank.band[0] / stretch, -0.5), min(bank.band[1] / stretch, 0.5))
    moved = replace(bank, sample_rate_hz=rate_hz, curves=curves, band=band)
    if not bank.has_taps:
        return moved
    longest = max(max(abs(t.delay), abs(t.delay + t.lag)) for t in bank.terms)
    if longest * stretch > _native.MAX_DELAY:
        raise InputError(
            f"at {rate_hz:g} Hz its taps would reach over {longest * stretch:.0f} samples, past the limit "
            f"of {_native.MAX_DELAY}; lower the rate, or identify it again with fewer taps"
        )
    if abs(stretch - round(stretch)) < 1e-4 * stretch:
        times = round(stretch)
        return replace(
            moved,
            terms=tuple(t._replace(delay=times * t.delay, lag=times * t.lag) for t in bank.terms),
        )
    half = (bandwidth or min(1, 1 / stretch) / 4) / 2
    # A low rate cannot hold all of a wide band, and then has no use for it.
    low, high = np.clip(band or (-half, half), -max(half, 0.2), max(half, 0.2))
    return _refitted(moved, stretch, low, high)


def at_rate_or_stretched(
    bank: AmplifierBank, rate_hz: float, bandwidth: float | None = None
) -> AmplifierBank:
    """As it is, with a warning, if its taps cannot be brought to that rate."""
    try:
        return at_rate(bank, rate_hz, bandwidth)
    except InputError as error:
        caution(
            f"the model is left at its sample rate of {bank.sample_rate_hz:g} Hz, which stretches "
            f"its memory: {error}"
        )
        return bank


def _refitted(bank: AmplifierBank, stretch: float, low: float, high: float) -> AmplifierBank:
    """Each term less its static self is a candidate, so that no choice of them moves the curves."""
    rng, peak = np.random.default_rng(0), float(bank.max_input.min())
    drive, incident = (_probe(rng, low, high, size) for size in (peak, peak / 4))
    candidates = _candidates(bank.terms, stretch)

    def memory(terms: Terms) -> Array:
        wrapped = np.pad([drive, incident], ((0, 0), (_native.MAX_DELAY,) * 2), "wrap")
        rows = term_values(terms, *wrapped) - term_values(list(map(_static, terms)), *wrapped)
        return rows[:, _native.MAX_DELAY : -_native.MAX_DELAY]

    exact = [
        _between_samples(t, stretch, drive, incident) - _between_samples(t, 0, drive, incident)
        for t in bank.terms
    ]
    basis, wanted = memory(candidates), bank.coefficients @ np.array(exact)
    sums = Sums(
        damped(correlate(basis), _RIDGE),
        correlate(wanted, basis),
        float(mean_power(wanted).sum()),
        1,
    )
    static = bank.without_memory()
    power = float(mean_power(static.respond(drive)).sum())
    ranked = best_terms([sums], min(_MOST_TERMS, len(candidates)), [], swapping=False)
    for count in (*range(1, len(ranked), 8), len(ranked)):
        if (error_db := decibels(sums.of(ranked[:count]).least_error / power)) < _ENOUGH_DB:
            break
    if error_db > _NOTABLE_DB:
        caution(
            f"at {bank.sample_rate_hz:g} Hz the model's memory is right only to {error_db:.0f} dB"
        )
    chosen, gains = [candidates[n] for n in ranked[:count]], sums.of(ranked[:count]).solution().T
    columns = [*static.columns().items(), *zip(chosen, gains), *zip(map(_static, chosen), -gains)]
    return bank.of_columns(columns)


def _static(term: Term) -> Term:
    return term._replace(delay=0, lag=0)


def _candidates(terms: Terms, stretch: float) -> Terms:
    def around(delay: float, reach: int) -> range:
        first, last = math.floor(delay) + 1 - reach, math.ceil(delay) - 1 + reach
        return range(max(first, -_native.MAX_DELAY), min(last, _native.MAX_DELAY) + 1)

    for reach in range(_REACH, 0, -1):
        found = set[Term]()
        for term in terms:
            for delay, lag in product(
                around(term.delay * stretch, reach if term.order > 1 else _LINEAR_REACH),
                around(term.lag * stretch, reach),
            ):
                lag *= term.family == OWN and term.order > 1
                if (delay >= 0 or term.family == OWN) and abs(delay + lag) <= _native.MAX_DELAY:
                    found.add(term._replace(delay=delay, lag=lag))
        if len(found) <= _MOST_CANDIDATES:
            break
    return tuple(term for term in in_order(found) if term != _static(term))[: _native.MAX_TERMS]


def _probe(rng: np.random.Generator, low: float, high: float, peak: float) -> Array:
    """It repeats, so that it can be delayed by any part of a sample."""
    apart = np.abs(fft.fftfreq(_SAMPLES) - (low + high) / 2) / max((high - low) / 2, 1e-3)
    inside, skirts = apart <= 1, _SKIRTS * (apart <= _SKIRT_WIDTH)
    noise = fft.ifft(complex_noise(rng, _SAMPLES) * inside)
    for _ in range(8):
        noise = limited(noise * 0.38 * peak / np.sqrt(mean_power(noise)), 0.9 * peak)
        noise = fft.ifft(fft.fft(noise) * inside)
    beside = fft.ifft(complex_noise(rng, _SAMPLES) * skirts)
    noise += beside * _SKIRTS * np.sqrt(mean_power(noise) / mean_power(beside))
    return (noise * min(1, peak / np.abs(noise).max())).astype(np.complex64)


def _between_samples(term: Term, stretch: float, drive: Array, incident: Array) -> Array:
    def late(signal: Array, samples: float) -> Array:
        turns = np.exp(-2j * np.pi * samples * stretch * fft.fftfreq(len(signal)))
        return fft.ifft(fft.fft(signal) * turns)

    u, c = late(drive, term.delay), late(incident, term.delay)
    factor = u if term.family == OWN else u * u * c.conj() if term.family == CONJUGATE else c
    return factor * np.abs(late(drive, term.delay + term.lag)) ** term.factor[1]
