"""Step 1: each amplifier's dual-input model, from its probes."""

from dataclasses import replace

import numpy as np

from ... import _native
from ...measure.spectra import power_spectrum
from ...model.amplifiers import AmplifierBank
from ...model.probes import Probes
from ...model.terms import (
    CONJUGATE,
    CROSSTALK,
    Term,
    Terms,
    in_order,
    polynomial_terms,
    term_values,
)
from ...model.units import Array, mean_power
from ..fitting.band_sums import BandSums, BandWeight, Sums
from ..fitting.selection import best_terms, confirmed
from ..least_squares import STEADY, correlate, damped, project
from .model_choice import MOST_CHOSEN, ModelShape

MAX_ORDER = 13
MAX_TAPS = 3
#: No probe is cleaner than the single-precision samples that carry it.
_NOISE_FLOOR = 1e-10
#: So many amplifiers speak for all in the choice of terms.
_SPOKESMEN = 8
#: A residual is noise if it is no stronger than this where the probe is, against elsewhere.
_FLAT = 1.25


def identify_amplifiers(probes: Probes) -> AmplifierBank:
    """Plain polynomials if they leave only noise, and else the terms that `identify` chooses among.

    The models hold up to the largest amplitude of the probe's drive.
    """
    plain = _plain_polynomials(probes)
    some = np.unique(np.linspace(0, len(plain) - 1, _SPOKESMEN).astype(int))

    def left_by(bank: AmplifierBank) -> Array:
        basis = term_values(bank.terms, probes.drive, probes.crosstalk)
        return (probes.outputs[some] - bank.coefficients[some].astype(np.complex64) @ basis)[
            :, STEADY
        ]

    if _is_noise(left := left_by(plain), probes):
        return plain
    terms = _chosen_terms(probes, some)
    fitting, held_out = _sums(terms, probes, probes.outputs)
    rich = replace(plain, terms=terms, coefficients=(fitting + held_out).solution())
    return rich if mean_power(left_by(rich)).sum() < 0.95 * mean_power(left).sum() else plain


def _is_noise(left: Array, probes: Probes) -> bool:
    if left.shape[1] < 8192 or mean_power(left).mean() < _NOISE_FLOOR * mean_power(
        probes.outputs[0]
    ):
        return True
    probe, residual = power_spectrum(probes.drive), power_spectrum(left).mean(axis=0)
    strong = probe > probe.mean()
    return bool(residual[strong].mean() < _FLAT * np.median(residual[~strong]))


def _sums(terms: Terms, probes: Probes, outputs: Array) -> tuple[Sums, Sums]:
    def values(span: slice) -> Array:
        margin = _native.MAX_DELAY
        wide = slice(span.start - margin, span.stop + margin)
        return term_values(terms, probes.drive[wide], probes.crosstalk[wide])[:, margin:-margin]

    flat = BandWeight(1, 0)
    fitting, held_out = BandSums(flat, values, outputs).weighted(flat)
    return fitting._replace(gram=damped(fitting.gram, _NOISE_FLOOR)), held_out


def _chosen_terms(probes: Probes, amplifiers: Array) -> Terms:
    even = [Term(family, order) for family in (CROSSTALK, CONJUGATE) for order in (2, 4, 6, 8)]
    crosstalk = [*polynomial_terms(1, MAX_ORDER), *polynomial_terms(1, 9, MAX_TAPS), *even]
    candidates = in_order([*ModelShape().candidates(False), *crosstalk])
    fitting, held_out = _sums(candidates, probes, probes.outputs[amplifiers])
    chosen = best_terms([fitting], MOST_CHOSEN, [0, candidates.index(Term(CROSSTALK))])
    chosen = confirmed([fitting], [held_out], chosen, len(probes.drive))[0]
    return in_order(candidates[index] for index in chosen)


def _plain_polynomials(probes: Probes) -> AmplifierBank:
    """Least squares, at the order and taps that the probes support, by an information criterion."""
    terms = polynomial_terms(MAX_ORDER, MAX_ORDER, MAX_TAPS)
    basis = term_values(terms, probes.drive, probes.crosstalk)[:, STEADY]
    outputs = probes.outputs[:, STEADY]
    gram, cross = correlate(basis), correlate(outputs, basis)
    power = np.array([mean_power(output.astype(complex)) for output in outputs])
    count = basis.shape[1]

    def score(chosen: list[int]) -> float:
        fitted = project(cross[:, chosen], gram[np.ix_(chosen, chosen)])
        left = 1 - np.sum(fitted * cross[:, chosen].conj(), axis=1).real / power
        return count * np.log(np.maximum(left, _NOISE_FLOOR)).mean() + len(chosen) * 2

    sizes = [
        [terms.index(term) for term in polynomial_terms(order, order, taps)]
        for order in range(1, MAX_ORDER + 1, 2)
        for taps in range(1, MAX_TAPS + 1)
    ]
    chosen = min(sizes, key=score)
    return AmplifierBank(
        tuple(terms[index] for index in chosen),
        project(cross[:, chosen], gram[np.ix_(chosen, chosen)]),
        np.full(len(outputs), float(np.abs(probes.drive).max())),
        "identified from probes",
    )
