"""An amplifier's slow states and their curves, from a long capture."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import optimize

from .. import _native
from ..capture.recordings import AlignedCaptures
from ..fitting.slow_states import candidate_states, states_in
from ..model import curves
from ..model.amplifiers import AmplifierBank
from ..model.slow import SlowState
from ..model.terms import term_values
from ..model.units import Array

#: Of so long a stretch, so many samples are fitted.
_LONGEST, _POINTS, _PIECE = 1 << 21, 1 << 14, 1 << 14
#: Each curve is a polynomial of the drive's amplitude.
_DEGREE, _RIDGE = 4, 1e-4
#: A state must bring the error down to this share. Its time constant may move by so many octaves a round.
_WORTH_A_STATE, _OCTAVES, _ROUNDS = 0.93, 1.5, 2


class SlowFit(NamedTuple):
    curves: curves.Curves
    #: Whether the capture began with an idle amplifier, and not with one that had played its input before.
    cold: bool

    def started(self, model: AmplifierBank, period: Array) -> AmplifierBank:
        """The model with these curves, as it stood at the start of that input."""
        if not self.cold:
            return replace(model, curves=self.curves).warmed(period[None])
        idle = tuple(state._replace(initial=0) for state in self.curves.states[0])
        return replace(model, curves=replace(self.curves, states=(idle,)))


def suspected_states(aligned: AlignedCaptures, used: Array, span: float) -> list[SlowState]:
    """Those that the size of the gain plainly follows."""
    if aligned.tonal:
        return []
    period, own = aligned.period / np.float32(span), _stretch(used)
    states, phases = candidate_states(period, aligned.periodic), aligned.phases[own]
    levels = np.array([state.warmed(period).levels(period)[phases] for state in states])
    return states_in(aligned.drive[own], aligned.output[own], used[own], states, levels)


def fit_slow(
    model: AmplifierBank, aligned: AlignedCaptures, used: Array, states: list[SlowState]
) -> SlowFit | None:
    """Beside the model's terms, whose gains may change for it. None if no state is worth its curve."""
    problem = _Problem(model, aligned, used)
    cold = not aligned.periodic and problem.error(states, True) < problem.error(states, False)
    for _ in range(_ROUNDS):
        for n in range(len(states)):
            states = problem.with_best_time(states, n, cold)
        while states:
            fewer = min(
                (states[:n] + states[n + 1 :] for n in range(len(states))),
                key=lambda rest: problem.error(rest, cold),
            )
            if problem.error(states, cold) < _WORTH_A_STATE * problem.error(fewer, cold):
                break
            states = fewer
    return SlowFit(problem.curves(sorted(states), cold), cold) if states else None


def _stretch(used: Array) -> slice:
    first = int(used.argmax())
    return slice(first, first + _LONGEST)


class _Problem:
    """Some of the samples, with all that the fast terms can explain taken out of them."""

    def __init__(self, model: AmplifierBank, aligned: AlignedCaptures, used: Array) -> None:
        own, self._spans = _stretch(used), model.max_input
        places = own.start + np.flatnonzero(used[own])
        places = np.sort(np.random.default_rng(0).choice(places, min(_POINTS, len(places)), False))
        self._period, self._phases = (
            aligned.period / np.float32(self._spans[0]),
            aligned.phases[places],
        )
        drive = aligned.drive[places]
        self._powers = np.abs(drive) ** 2
        self._shapes = drive * _polynomials(np.abs(drive) / self._spans[0])
        fast, pieces = [], np.split(places, np.flatnonzero(np.diff(places // _PIECE)) + 1)
        for piece in pieces:
            wide = slice(max(piece[0] - _native.MAX_DELAY, 0), piece[-1] + _native.MAX_DELAY + 1)
            incident = None if aligned.incident is None else aligned.incident[wide]
            fast.append(
                term_values(model.terms, aligned.drive[wide], incident)[:, piece - wide.start]
            )
        # An offset in frequency was fitted with no thought of slow states, and so may be a little off.
        drift = drive * (places - places.mean()) / len(aligned.drive)
        self._fast = np.linalg.qr(
            np.vstack([np.hstack(fast), self._shapes, drift]).T.astype(complex)
        )[0]
        self._target = self._less_fast(aligned.output[places])
        self._rows: dict[tuple[bool, float, bool], tuple[SlowState, Array]] = {}

    def _less_fast(self, rows: Array) -> Array:
        return rows - (rows.conj() @ self._fast).conj() @ self._fast.T

    def _of(self, state: SlowState, cold: bool) -> tuple[SlowState, Array]:
        """It around its usual level, and its rows."""
        if (key := (state.peak, state.samples, cold)) not in self._rows:
            plain = SlowState(state.peak, state.samples)
            levels = (plain if cold else plain.warmed(self._period)).levels(self._period)[
                self._phases
            ]
            usual = levels @ self._powers / self._powers.sum()
            self._rows[key] = plain.around(usual), self._less_fast(self._shapes * (levels - usual))
        return self._rows[key]

    def _solved(self, states: list[SlowState], cold: bool) -> tuple[Array, float]:
        rows = np.reshape([self._of(state, cold)[1] for state in states], (-1, len(self._target)))
        gram = rows.conj() @ rows.T
        gains = np.linalg.solve(
            gram + np.diag(_RIDGE * gram.diagonal() + 1e-30), rows.conj() @ self._target
        )
        return gains, float(np.linalg.norm(self._target - gains @ rows) ** 2)

    def error(self, states: list[SlowState], cold: bool) -> float:
        return self._solved(states, cold)[1]

    def with_best_time(self, states: list[SlowState], n: int, cold: bool) -> list[SlowState]:
        def moved(octaves: float) -> list[SlowState]:
            samples = float(round(states[n].samples * 2**octaves))
            return [*states[:n], states[n]._replace(samples=samples), *states[n + 1 :]]

        best = optimize.minimize_scalar(
            lambda octaves: self.error(moved(octaves), cold),
            bounds=(-_OCTAVES, _OCTAVES),
            options={"xatol": 0.03},
        )
        return moved(best.x)

    def curves(self, states: list[SlowState], cold: bool) -> curves.Curves:
        gains = self._solved(states, cold)[0].reshape(len(states), -1)
        return replace(
            curves.Curves.none(self._spans),
            states=(tuple(self._of(state, cold)[0] for state in states),),
            slow=curves.through(gains @ _polynomials(curves.FINE))[None],
        )


def _polynomials(sizes: Array) -> Array:
    return np.asarray(chebyshev.chebvander(2 * np.minimum(sizes, 1) - 1, _DEGREE).T)
