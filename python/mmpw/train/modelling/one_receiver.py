"""Every amplifier of an array, identified from one receiver and independent probes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...errors import InputError
from ...model.amplifiers import AmplifierBank, CoupledArray
from ...model.band_coupling import filtered
from ...model.terms import CONJUGATE, CROSSTALK, OWN, Term, Terms, in_order, term_values
from ...model.units import Array, complex_noise, limited, mean_power
from ..aligning.reception import Reception, check_whole_and_strong
from ..least_squares import MARGIN, STEADY, correlate, solve_hermitian, unit_scale

MAX_AMPLIFIERS = 64
_MAX_STEPS = 12
_BLOCK = 8192
_SETTLE = 64


def probe_length(amplifiers: int) -> int:
    return max(1 << 17, 4096 * amplifiers)


def chain_probes(
    rng: np.random.Generator, count: int, length: int, bandwidth: float, power: float, peak: float
) -> Array:
    """Independent noise, within the channel as any transmission must be."""
    spectra = complex_noise(rng, count, length) * (np.abs(fft.fftfreq(length)) <= 0.475 * bandwidth)
    rows = fft.ifft(spectra)
    rows *= np.sqrt(power / mean_power(rows))[:, None]
    return limited(rows, peak)


def amplifier_terms(predistorter: Terms) -> Terms:
    """A little more than the predistorter has, but no linear memory that it could not undo."""
    taps = min(max(term.delay for term in predistorter) + 1, 4)
    order = min(max(9, max(term.order for term in predistorter) + 2), 13)
    nonlinear = [Term(OWN, n, d) for n in range(3, order + 1, 2) for d in range(max(taps, 2))]
    return in_order([Term(delay=delay) for delay in range(taps)] + nonlinear)


@dataclass(frozen=True, eq=False)
class _Guess:
    """One-input models and the one ρ that ties their crosstalk terms to them."""

    bank: AmplifierBank
    leak: complex
    model: CoupledArray
    outputs: Array


def identify_array(
    coupling: Array,
    toward: Array,
    drives: Array,
    reception: Reception,
    terms: Terms,
    checkpoint: Callable[[], None] = lambda: None,
) -> CoupledArray:
    """Gauss-Newton on the field `toward` @ y, by turns with the receiver's own path.

    The receiver's gain cannot be told from one common to all amplifiers, so theirs stays near 1.
    Nothing that a predistorter does depends on it.
    """
    limits = np.full(len(drives), float(np.abs(drives).max()))
    toward = toward.astype(np.complex64)

    def guessed(coefficients: Array, leak: complex) -> _Guess:
        bank = AmplifierBank(terms, coefficients, limits, "identified from one receiver")
        model = CoupledArray(bank.with_leak(leak), coupling)
        return _Guess(bank, leak, model, model.amplify(drives))

    guess = guessed(np.eye(len(terms), dtype=complex)[[0] * len(drives)], 0)
    for step in range(_MAX_STEPS):
        checkpoint()
        field = toward @ guess.outputs
        reception = reception.refined(field)
        observed = reception.observed(field)
        before = _error_power(observed, field)
        # Until the amplifiers are nonlinear, ρ only repeats their gains.
        change, leak_change = _step(guess, toward, drives, observed - field, with_leak=step > 0)
        after = before
        for length in (1, 0.5, 0.25, 0.1):
            try:
                trial = guessed(
                    guess.bank.coefficients + length * change, guess.leak + length * leak_change
                )
            except InputError:
                continue
            if (error := _error_power(observed, toward @ trial.outputs)) < before:
                guess, after = trial, error
                break
        # Noise alone lets a step explain about one sample's worth for each unknown.
        if step > 1 and before - after < 0.2 * change.size * before / drives.shape[1]:
            break
    check_whole_and_strong(observed, toward @ guess.outputs)
    return guess.model


def _error_power(observed: Array, field: Array) -> float:
    return float(mean_power(observed[STEADY] - field[STEADY]))


def _step(
    guess: _Guess, toward: Array, drives: Array, miss: Array, with_leak: bool
) -> tuple[Array, complex]:
    bank, model = guess.bank, guess.model
    count, size = bank.coefficients.shape
    reverse = model.amplifiers.mean_slopes(drives[:, :_BLOCK])[1]
    reach = toward @ model.linear_response(np.ones(count), reverse)
    dual_terms, own, direct, mirrored = _families(bank.terms)
    # Whitened, the terms are conditioned well enough for single precision.
    gram = correlate(term_values(bank.terms, drives[0]))
    scale = unit_scale(gram)
    whiten = (
        np.linalg.inv(np.linalg.cholesky(gram * np.outer(scale, scale) + 1e-7 * np.eye(size)))
        * scale
    )
    tied = whiten @ (own + guess.leak * direct + np.conj(guess.leak) * mirrored)
    mixes = [
        (weight * np.vstack([tied, a @ direct, a @ mirrored])).astype(np.complex64)
        for weight, a in zip(reach, bank.coefficients)
    ]
    total = np.zeros((count * size + 3,) * 2, complex)
    for start in range(MARGIN, len(miss) - MARGIN, _BLOCK):
        wide = slice(start - 8, min(start + _BLOCK, len(miss) - MARGIN))
        incident = filtered(model.paths, guess.outputs[:, wide.start - _SETTLE : wide.stop])[
            :, _SETTLE:
        ]
        each = np.array(
            [m @ term_values(dual_terms, u, c) for m, u, c in zip(mixes, drives[:, wide], incident)]
        )
        rows = np.vstack([*each[:, :size], each[:, size:].sum(axis=0), miss[None, wide]])[:, 8:]
        total += rows.conj() @ rows.T

    # The coefficients are eliminated first. What is left is real, since ρ appears conjugated too.
    last = count * size
    follows = solve_hermitian(total[:last, :last], total[:last, last:], 1e-7)
    left: Array = total[last:, last:] - total[last:, :last] @ follows
    pair, parts = np.array([[1, 1j], [1, -1j]]), np.zeros(2)
    if with_leak:
        curvature = (pair.conj().T @ left[:2, :2] @ pair).real + 1e-6 * total[
            last, last
        ].real * np.eye(2)
        parts = np.linalg.lstsq(curvature, (pair.conj().T @ left[:2, 2]).real, rcond=None)[0]
    change = follows[:, 2] - follows[:, :2] @ pair @ parts
    return change.reshape(count, size) @ whiten, complex(*parts)


def _families(terms: Terms) -> tuple[Terms, Array, Array, Array]:
    """The dual-input terms, and what each one-input term is in them: alone, by ρ, and by ρ*."""
    unit = AmplifierBank(terms, np.eye(len(terms)), np.ones(len(terms))).with_leak(1)
    families = np.array([term.family for term in unit.terms])
    own, direct, mirrored = (
        unit.coefficients * (families == f) for f in (OWN, CROSSTALK, CONJUGATE)
    )
    return unit.terms, own, direct, mirrored
