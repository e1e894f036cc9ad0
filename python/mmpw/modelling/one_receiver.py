"""Every amplifier of an array, identified from one receiver and independent probes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import fft

from ..capture.aligner import Aligner
from ..capture.joined import Joined
from ..capture.paths import slope_of
from ..capture.reception import check_whole_and_strong
from ..capture.response import Equaliser
from ..capture.survey import Survey
from ..fitting.least_squares import MARGIN, STEADY, correlate, fit, solve_hermitian, unit_scale
from ..fitting.step_size import StepSize
from ..model.amplifiers import AmplifierBank, CoupledArray
from ..model.band_coupling import filtered
from ..model.channels import Channel, Channels, changed, filter_delay
from ..model.signal_path import tone
from ..model.terms import CONJUGATE, CROSSTALK, OWN, Term, Terms, in_order, term_values
from ..model.units import Array, complex_noise, limited, mean_power
from .converters import ALIKE, LEAST_IMPAIRMENT, NUDGE, without_small_skews
from .radio_model import RadioModel

MAX_AMPLIFIERS = 64
_MAX_STEPS = 14
#: At these steps the channels' images and leaks are tried, and kept if they stand out.
_TRIED_AT = (2, 3)
#: An equaliser is tried once a step leaves this share of the error, or else at this step.
_STALLED, _LATEST_EQUALISER = 0.9, 5
#: It must explain this share of the error, and takes so many turns to settle.
_WORTH_EQUALISING, _TURNS = 0.1, 3
#: Noise lets a step explain one sample's worth for each unknown. Steps end below the first multiple
#: of that, or with an equaliser below the second.
_SETTLED, _CIRCLING = 0.2, 10
#: Against a unit diagonal, what single precision leaves open: of the terms, and of the impairments.
_RIDGE, _DAMPING = 1e-7, 1e-6
#: The gain that a channel starts with if it is not heard, and the share of the channel in a probe.
_UNHEARD, _PROBE_WIDTH = 1e-3, 0.95
_BLOCK = 8192
_SETTLE = 64
#: Of each channel: its delay, and the two parts of its image and of its leak.
_KINDS = np.array(["delay", "image", "image", "offset", "offset"])


def probe_length(amplifiers: int) -> int:
    return max(1 << 17, 4096 * amplifiers)


def chain_probes(
    rng: np.random.Generator, count: int, length: int, bandwidth: float, power: float, peak: float
) -> Array:
    """Independent noise, within the channel as any transmission must be."""
    inside = np.abs(fft.fftfreq(length)) <= _PROBE_WIDTH * bandwidth / 2
    rows = fft.ifft(complex_noise(rng, count, length) * inside)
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
    """One-input models, the one ρ that ties their crosstalk terms to them, and the channels' impairments."""

    bank: AmplifierBank
    leak: complex
    #: A row of _KINDS for each channel.
    impairments: Array
    radio: RadioModel
    arriving: Array
    outputs: Array

    @property
    def field(self) -> Array:
        return self.radio.toward @ self.outputs


def identify_array(
    coupling: Array,
    toward: Array,
    drives: Array,
    reception: Aligner,
    terms: Terms,
    checkpoint: Callable[[], None] = lambda: None,
) -> CoupledArray:
    """As `identify_radio`, for perfect channels and a flat receiver."""
    return identify_radio(coupling, toward, drives, reception, terms, checkpoint).array


def identify_radio(
    coupling: Array,
    toward: Array,
    drives: Array,
    reception: Aligner,
    terms: Terms,
    checkpoint: Callable[[], None] = lambda: None,
    surveyed: Survey | None = None,
    bandwidth: float = 1,
) -> RadioModel:
    """Gauss-Newton on the field `toward` @ y, by turns with the receiver's own path.

    The receiver's gain cannot be told from one common to all amplifiers, so theirs stays near 1.
    Nothing that a predistorter does depends on it. With `surveyed`, each channel's impairments and the
    receiver's response are fitted too, if they stand out from noise.
    """
    limits = np.full(len(drives), float(np.abs(drives).max()))
    toward, equaliser = toward.astype(np.complex64), surveyed and Equaliser(bandwidth)

    def guessed(coefficients: Array, leak: complex, impairments: Array) -> _Guess:
        bank = AmplifierBank(terms, coefficients, limits, "identified from one receiver")
        channels = _as_channels(impairments)
        model, arriving = CoupledArray(bank.with_leak(leak), coupling), changed(channels, drives)
        radio = RadioModel(model, toward, channels, equaliser)
        return _Guess(bank, leak, impairments, radio, arriving, model.amplify(arriving))

    start = np.eye(len(terms), dtype=complex)[[0] * len(drives)]
    impairments = np.zeros((len(drives), len(_KINDS)))
    free: set[str] = set()
    if surveyed:
        impairments[:, 0], start[:, 0], reception = _first_guess(surveyed, toward)
        free = {"delay"} if np.any(impairments[:, 0] % 1) else set()
    guess, before, after, equalised = guessed(start, 0, impairments), np.inf, 0.0, 0
    for step in range(_MAX_STEPS):
        checkpoint()
        field, stalled = guess.field, after > _STALLED * before or step >= _LATEST_EQUALISER
        reception, observed = guess.radio.compared(reception, field)
        # The amplifiers get the first chance to explain a response. Until they have had it, their
        # wrong distortion beside the channel would pass for one.
        offered = equaliser is None or equalised > 0 or (step >= _TRIED_AT[0] and stalled)
        raw = guess.radio.unequalised(reception, field) if equaliser and offered else None
        if equaliser and raw is not None and equaliser.learn(field, raw, _WORTH_EQUALISING):
            if not equalised:
                # If it is the receiver's, they give back the part that they took.
                guess = guessed(_without_taps(guess.bank), guess.leak, guess.impairments)
                field = guess.field
                for _ in range(_TURNS):
                    equaliser.learn(field, guess.radio.unequalised(reception, field))
            (reception, observed), equalised = guess.radio.compared(reception, field), equalised + 1
        trying = surveyed and (step in _TRIED_AT or equalised in (1, 2))
        tried = free | {"image", "offset"} if trying else free
        strays = _strays(reception, field) if tried else field[None][:0]
        strays = reception.strays(field) if isinstance(reception, Joined) else strays
        earlier, before = before, _error_power(observed - field, strays)
        # Until the amplifiers are nonlinear, ρ only repeats their gains.
        steps = _step(guess, observed - field, step > 0, tried, free, strays)
        guess, after = _moved(guess, steps, guessed, observed, strays, before)
        by_chance = steps[0].size * before / drives.shape[1]
        # By turns with an equaliser, each step undoes a little of the other's, and never ends.
        circling = equalised > _TURNS and earlier - before < _CIRCLING * by_chance
        settled = circling or before - after < _SETTLED * by_chance
        if offered and settled and step > 1 + bool(surveyed):
            break
    if surveyed:
        observed = guess.radio.compared(reception, guess.field).observed
    check_whole_and_strong(observed, guess.field)
    return guess.radio


def _moved(
    guess: _Guess,
    steps: tuple[Any, ...],
    guessed: Callable[..., _Guess],
    observed: Array,
    strays: Array,
    before: float,
) -> tuple[_Guess, float]:
    """By as much of the steps as lowers the error, and that error."""
    now: Any = guess.bank.coefficients, guess.leak, guess.impairments

    def trial(size: float) -> tuple[_Guess, float]:
        try:
            made = guessed(*(value + size * step for value, step in zip(now, steps)))
        except ValueError:
            return guess, np.inf
        return made, _error_power(observed - made.field, strays)

    return StepSize().first_better(trial, itemgetter(1), before) or (guess, before)


def _first_guess(surveyed: Survey, toward: Array) -> tuple[Array, Array, Aligner]:
    """Each channel's delay and gain, and the reception that goes with them."""
    heard, found = surveyed.heard, surveyed.delays
    found = np.where(heard, found, np.median(found[heard]))
    delays = np.array([c.delay for c in without_small_skews(tuple(map(Channel, found)))])
    # With room for the earliest to turn out earlier still.
    delays = delays + np.any(delays % 1)
    early = float(np.mean(found - delays)) - filter_delay(tuple(map(Channel, delays)))
    gains = surveyed.gains * toward.conj() / (np.abs(toward) ** 2 + _UNHEARD * mean_power(toward))
    common = np.sqrt(mean_power(gains[heard])) * np.exp(1j * np.angle(gains.sum()))
    path = surveyed.aligner.path
    turned = common.conjugate() if path.mirrored else common
    path = replace(path, delay=path.delay + early, gain=complex(path.gain * turned))
    return delays, np.where(heard, gains / common, _UNHEARD), replace(surveyed.aligner, path=path)


def _without_taps(bank: AmplifierBank) -> Array:
    """The static curves. Later steps find the memory that the nonlinear terms bear out."""
    static = bank.without_memory().columns()
    return np.array([static.get(term, np.zeros(len(bank))) for term in bank.terms], complex).T


def _as_channels(impairments: Array) -> Channels:
    rows = (Channel(d, complex(a, b), complex(c, e)) for d, a, b, c, e in impairments.tolist())
    return tuple(rows) if impairments.any() else ()


def _strays(reception: Aligner, field: Array) -> Array:
    """The receiver's own DC and image, which only the amplifiers' curves tell from the channels'."""
    path = reception.path
    turns = tone(-2 * path.frequency / (1 + path.clock), 0, len(field)).astype(np.complex64)
    return np.array([np.ones_like(field), turns * field.conj()])


def _error_power(miss: Array, strays: Array) -> float:
    miss, strays = miss[STEADY], strays[:, STEADY]
    return float(mean_power(miss - fit(strays, miss) @ strays if len(strays) else miss))


def _step(
    guess: _Guess, miss: Array, with_leak: bool, tried: set[str], free: set[str], strays: Array
) -> tuple[Array, complex, Array]:
    """For the coefficients, ρ and the impairments. A kind that was `tried` and counts is added to `free`."""
    kinds = np.flatnonzero(np.isin(_KINDS, list(tried)))
    total, whiten = _normal_sums(guess, miss, kinds, strays)
    count, size = guess.bank.coefficients.shape
    # What is complex is eliminated first. What is left is real, since it appears conjugated too.
    last = count * size + len(strays)
    follows = solve_hermitian(total[:last, :last], total[:last, last:], _RIDGE)
    left = np.real(total[last:, last:] - np.dot(total[last:, :last], follows))
    names = np.array(["leak"] * 2 + _KINDS[kinds].tolist() * count)
    damping = np.diag(_DAMPING * total.diagonal().real[last:-1])

    def solved(chosen: set[str]) -> tuple[Array, float]:
        parts, own = np.zeros(len(names)), np.isin(names, [*chosen, "leak" * with_leak])
        if own.any():
            curvature = (left[:-1, :-1] + damping)[np.ix_(own, own)]
            parts[own] = solve_hermitian(curvature, left[:-1, -1:][own])[:, 0]
        return parts, float(left[-1, -1] - parts @ left[:-1, -1])

    parts, least = solved(tried)
    for kind in tried - free:
        own = names == kind
        by_chance = ALIKE * (own.sum() + 8) * least / len(miss)
        large = np.abs(parts[own]).max() > LEAST_IMPAIRMENT
        if large and solved(tried - {kind})[1] - least > by_chance:
            free.add(kind)
    parts, moves = solved(free)[0], np.zeros((count, len(_KINDS)))
    moves[:, kinds] = parts[2:].reshape(count, -1)
    change: Array = follows[:, -1] - follows[:, :-1] @ parts
    return change[: count * size].reshape(count, size) @ whiten, complex(*parts[:2]), moves


def _normal_sums(guess: _Guess, miss: Array, kinds: Array, strays: Array) -> tuple[Array, Array]:
    """Of each amplifier's whitened terms, the strays, ρ's parts, each channel's impairments, and the miss."""
    bank, model, drives = guess.bank, guess.radio.array, guess.arriving
    count, size = bank.coefficients.shape
    reverse = model.amplifiers.mean_slopes(drives[:, :_BLOCK])[1]
    reach = guess.radio.toward @ model.linear_response(np.ones(count), reverse)
    dual_terms, own, direct, mirrored = _families(bank.terms)
    # Whitened, the terms are conditioned well enough for single precision.
    gram = correlate(term_values(bank.terms, drives[0]))
    scale = unit_scale(gram)
    balanced = gram * np.outer(scale, scale) + _RIDGE * np.eye(size)
    whiten = np.linalg.inv(np.linalg.cholesky(balanced)) * scale
    tied = whiten @ (own + guess.leak * direct + np.conj(guess.leak) * mirrored)
    by_parts = direct + mirrored, 1j * (direct - mirrored)
    mixes = [
        (weight * np.vstack([tied, *(a @ part for part in by_parts)])).astype(np.complex64)
        for weight, a in zip(reach, bank.coefficients)
    ]
    curves = (reach[:, None] * bank.coefficients).astype(np.complex64)

    def impairments(curve: Array, drive: Array) -> list[Array]:
        changes = (-slope_of(drive), drive.conj(), 1j * drive.conj(), 1, 1j)
        moved = [[drive + n * changes[kind] for n in (NUDGE, -NUDGE)] for kind in kinds]
        pairs = ([curve @ term_values(bank.terms, u) for u in pair] for pair in moved)
        return [np.asarray(ahead - back) / np.float32(2 * NUDGE) for ahead, back in pairs]

    total = np.zeros((count * (size + len(kinds)) + len(strays) + 3,) * 2, complex)
    for start in range(MARGIN + guess.radio.span, len(miss) - MARGIN, _BLOCK):
        wide = slice(start - 8, min(start + _BLOCK, len(miss) - MARGIN) + 2)
        incident = filtered(model.paths, guess.outputs[:, wide.start - _SETTLE : wide.stop])
        signals = zip(mixes, drives[:, wide], incident[:, _SETTLE:])
        each = np.array([mix @ term_values(dual_terms, u, c) for mix, u, c in signals])
        moved = [row for pair in zip(curves, drives[:, wide]) for row in impairments(*pair)]
        rows = np.vstack(
            [*each[:, :size], strays[:, wide], each[:, size:].sum(axis=0), *moved, miss[wide]]
        )[:, 8:-2]
        total += rows.conj() @ rows.T
    return total, whiten


def _families(terms: Terms) -> tuple[Any, ...]:
    """The dual-input terms, and what each one-input term is in them: alone, by ρ, and by ρ*."""
    unit = AmplifierBank(terms, np.eye(len(terms)), np.ones(len(terms))).with_leak(1)
    families = np.array([term.family for term in unit.terms])
    return unit.terms, *(unit.coefficients * (families == f) for f in (OWN, CROSSTALK, CONJUGATE))
