"""Whether an amplifier's gain follows slow states of its drive, and which."""

from collections.abc import Sequence

import numpy as np

from ..model.slow import SlowState
from ..model.terms import OWN, Term, term_values
from ..model.units import Array
from .least_squares import fit

#: Time constants are powers of two, which hardware makes with a shift. Taps cover what is faster.
_SHORTEST, _LONGEST = 9, 24
#: A capture that does not repeat tells nothing of the levels at its start, which must soon be forgotten.
_LIVE_SHARE = 1 / 8
_BLOCK, _FEWEST_BLOCKS, _MOST_FOUND = 256, 32, 4
#: A state must explain this share of what is left of the gain's wandering, and so many blocks' worth.
_LEAST_SHARE, _BY_CHANCE = 0.25, 24
#: And so much of the signal's power.
_NOTABLE = 1e-7
_FAST_TERMS = (
    *(Term(delay=delay) for delay in (0, -2, 2)),
    *(Term(OWN, order) for order in (2, 3, 4, 5, 7)),
)


def candidate_states(signal: Array, repeats: bool = True) -> tuple[SlowState, ...]:
    """All that so long a signal can tell apart, each around its level while the signal is on."""
    longest, powers = len(signal) * (2 if repeats else _LIVE_SHARE), np.abs(signal) ** 2
    lengths = [2.0**n for n in range(_SHORTEST, _LONGEST + 1) if 2**n < longest]
    every = (SlowState(peak, samples) for samples in lengths for peak in (False, True))
    weights = powers / max(powers.sum(), 1e-30)
    return tuple(state.around(state.warmed(signal).levels(signal) @ weights) for state in every)


def levels_of(states: Sequence[SlowState], signal: Array) -> Array:
    """A row for each, as if the signal repeated."""
    rows = [state.warmed(signal).levels(signal) for state in states]
    return np.array(rows, np.float32).reshape(-1, len(signal))


def states_in(
    drive: Array, output: Array, used: Array, states: Sequence[SlowState], levels: Array
) -> list[SlowState]:
    """Those of `states`, with their rows of `levels`, that the size of the gain plainly follows.

    The phase is no witness, since an oscillator's wanders too. `output` has a gain near 1.
    """
    count = len(drive) // _BLOCK
    if not len(states) or used.sum() < _FEWEST_BLOCKS * _BLOCK:
        return []

    def by_block(rows: Array) -> Array:
        return rows[..., : count * _BLOCK].reshape(*rows.shape[:-1], count, _BLOCK).sum(axis=-1)

    basis, powers = term_values(_FAST_TERMS, drive) * used, np.abs(drive) ** 2 * used
    left = output * used - fit(basis, output * used).astype(np.complex64) @ basis
    energies = by_block(powers).astype(float) + 1e-30
    left = by_block((left * drive.conj()).real) / np.sqrt(energies)
    # What the fast terms could have taken of a level is no evidence for it.
    fast = by_block((basis * drive.conj()).real) / np.sqrt(energies)
    rows = by_block(levels * powers) / np.sqrt(energies)
    away = np.linalg.qr(fast.T)[0]
    left, rows = left - left @ away @ away.T, rows - rows @ away @ away.T
    found: list[SlowState] = []
    least = max(_LEAST_SHARE, _BY_CHANCE * _BLOCK / used.sum())
    while len(found) < _MOST_FOUND:
        sizes = np.sum(rows**2, axis=1) + 1e-12 * energies.sum()
        gains = (rows @ left) ** 2 / sizes
        best = int(gains.argmax())
        if gains[best] < max(least * (left @ left), _NOTABLE * energies.sum() * 0.1 ** len(found)):
            break
        found.append(states[best])
        unit = rows[best] / np.sqrt(sizes[best])
        left, rows = left - (left @ unit) * unit, rows - np.outer(rows @ unit, unit)
    return found
