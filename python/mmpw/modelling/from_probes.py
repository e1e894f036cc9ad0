"""Each amplifier's dual-input model, from its probes."""

import numpy as np

from .. import _native
from ..fitting.band_sums import BandSums, BandWeight, Sums
from ..fitting.least_squares import RIDGE, STEADY, correlate, damped, project
from ..fitting.selection import SIGNIFICANT, best_terms, confirmed, weakest_first
from ..measure.spectra import POINTS, power_spectrum
from ..model.amplifiers import AmplifierBank
from ..model.probes import Probes
from ..model.terms import CONJUGATE, CROSSTALK, Term, Terms, in_order, polynomial_terms, term_values
from ..model.units import Array, mean_power
from .model_choice import MOST_CHOSEN, ModelShape

MAX_ORDER = 13
MAX_TAPS = 3
#: No probe is cleaner than the single-precision samples that carry it.
_NOISE_FLOOR = 1e-10
#: So many amplifiers speak for all in the choice of terms.
_SPOKESMEN = 8
#: A residual is noise if it is no stronger than this where the probe is, against elsewhere.
_FLAT = 1.25
#: Richer terms must bring the residual down to this share.
_WORTH_RICHER = 0.95


def identify_amplifiers(probes: Probes) -> AmplifierBank:
    """Plain polynomials if they leave only noise, and else the terms that `identify` chooses among.

    The models hold up to the largest amplitude of the probe's drive.
    """
    some = np.unique(np.linspace(0, len(probes.outputs) - 1, _SPOKESMEN).astype(int))
    outputs = probes.outputs[:, STEADY]
    limits = np.full(len(outputs), float(np.abs(probes.drive).max()))

    def fitted(terms: Terms, ridge: float) -> tuple[AmplifierBank, Array]:
        basis = term_values(terms, probes.drive, probes.crosstalk)[:, STEADY]
        found = project(correlate(outputs, basis), correlate(basis), ridge)
        left = outputs[some] - found[some].astype(np.complex64) @ basis
        return AmplifierBank(terms, found, limits, "identified from probes"), left

    plain, left = fitted(_plain_terms(probes, some), RIDGE)
    if _is_noise(left, probes):
        return plain
    rich, rest = fitted(_richer_terms(probes, some), _NOISE_FLOOR)
    return rich if mean_power(rest).sum() < _WORTH_RICHER * mean_power(left).sum() else plain


def _is_noise(left: Array, probes: Probes) -> bool:
    negligible = mean_power(left).mean() < _NOISE_FLOOR * mean_power(probes.outputs[0])
    if negligible or left.shape[1] < 4 * POINTS:
        return True
    probe, residual = power_spectrum(probes.drive), power_spectrum(left).mean(axis=0)
    strong = probe > probe.mean()
    return bool(residual[strong].mean() < _FLAT * np.median(residual[~strong]))


def _sums(terms: Terms, probes: Probes, amplifiers: Array) -> tuple[Sums, Sums]:
    def values(span: slice) -> Array:
        margin = _native.MAX_DELAY
        wide = slice(span.start - margin, span.stop + margin)
        return term_values(terms, probes.drive[wide], probes.crosstalk[wide])[:, margin:-margin]

    flat = BandWeight(1, 0)
    return BandSums(flat, values, probes.outputs[amplifiers]).weighted(flat)


def _plain_terms(probes: Probes, amplifiers: Array) -> Terms:
    """The fewest taps, and then the lowest order, that the probes bear out."""
    every = polynomial_terms(MAX_ORDER, MAX_ORDER, MAX_TAPS)
    (fitting, held_out), chosen = _sums(every, probes, amplifiers), list(range(len(every)))
    by_chance, enough = SIGNIFICANT / len(probes.drive), _NOISE_FLOOR * held_out.energy
    for field, limits in (
        ("delay", range(MAX_TAPS - 1, -1, -1)),
        ("order", range(MAX_ORDER, 0, -2)),
    ):
        choices = [[n for n in chosen if getattr(every[n], field) <= most] for most in limits]
        chosen = confirmed([fitting], [held_out], choices, by_chance, enough)[0]
    return tuple(every[n] for n in chosen)


def _richer_terms(probes: Probes, amplifiers: Array) -> Terms:
    even = [Term(family, order) for family in (CROSSTALK, CONJUGATE) for order in (2, 4, 6, 8)]
    crosstalk = [*polynomial_terms(1, MAX_ORDER), *polynomial_terms(1, 9, MAX_TAPS), *even]
    candidates = in_order([*ModelShape().candidates(False), *crosstalk])
    fitting, held_out = _sums(candidates, probes, amplifiers)
    fitting = fitting._replace(gram=damped(fitting.gram, _NOISE_FLOOR))
    chosen = best_terms([fitting], MOST_CHOSEN, [0, candidates.index(Term(CROSSTALK))])
    by_chance = SIGNIFICANT / (len(probes.drive) * held_out.share)
    chosen = confirmed([fitting], [held_out], weakest_first([fitting], chosen), by_chance)[0]
    return in_order(candidates[index] for index in chosen)
