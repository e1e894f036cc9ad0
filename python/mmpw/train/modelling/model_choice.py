"""Memory polynomials of a measured amplifier: the candidate terms, and the choice among them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from ... import _native
from ...errors import InputError, check_whole
from ...measure.spectra import occupied_band
from ...model.terms import (
    CROSSTALK,
    LINEAR,
    OWN,
    Term,
    Terms,
    in_order,
    polynomial_terms,
    term_values,
)
from ...model.units import Array, complex_noise, limited, mean_power
from ..least_squares import correlate, damped, project, unit_scale

MOST_CHOSEN = 150
#: A simpler model is preferred while it loses less than this, in power.
_TOLERANCE = 10 ** (0.005 / 10)
#: Each term is taken to carry noise of this share of the error that no model explains.
_DAMPING, _MOST_DAMPING = 0.08, 1e-5
_FLOOR = 1e-9
_BLOCK = 8192
#: On a signal so wide, a model may stray by this much from its own static curve.
_WIDE, _WILD = 0.22, 10 ** (-17 / 10)
_TAMINGS = 5


@dataclass(frozen=True)
class ModelShape:
    """Naming an order, taps, lead or lags fixes the model to every term within them."""

    #: With lagging envelopes: a generalised memory polynomial.
    generalised: bool = True
    order: int | None = None
    taps: int | None = None
    lead: int | None = None
    lags: int | None = None
    #: Keep exactly this many terms, the most useful.
    terms: int | None = None

    def __post_init__(self) -> None:
        ranges = {"order": (1, _native.MAX_ORDER), "taps": (1, 64), "lead": (0, 32)}
        for name, valid in {**ranges, "lags": (0, 16), "terms": (1, _native.MAX_TERMS)}.items():
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), *valid)

    @property
    def fixed(self) -> bool:
        return any(size is not None for size in (self.order, self.taps, self.lead, self.lags))

    def candidates(self, dual_input: bool) -> Terms:
        order, taps = self.order or 9, self.taps or 3
        if self.fixed:
            delays = lagged_delays = range(-(self.lead or 0), taps)
            reach, more = 1 if self.lags is None else self.lags, []
        else:
            delays, lagged_delays, reach = range(-3, 7), range(-2, 4), 3
            more = [Term(delay=delay) for delay in range(-12, 32)] + [Term(OWN, 11), Term(OWN, 13)]
        terms = [Term(OWN, n, delay) for n in range(1, order + 1) for delay in delays] + more
        lags = [lag for lag in range(-reach, reach + 1) if lag and self.generalised]
        orders = [n for n in (2, 3, 5) if n <= order]
        terms += [
            Term(OWN, n, delay, lag) for n in orders for delay in lagged_delays for lag in lags
        ]
        if dual_input:
            terms += polynomial_terms(1, order - 1 + order % 2, taps)
        if len(set(terms)) > _native.MAX_TERMS:
            raise InputError(
                f"that model has {len(set(terms))} terms; the limit is {_native.MAX_TERMS}"
            )
        return in_order(terms)


class Statistics(NamedTuple):
    """Sums over some samples: all that least squares needs of them."""

    gram: Array
    cross: Array
    energy: float

    def error(self, chosen: list[int], coefficients: Array) -> float:
        fitted = coefficients @ self.gram[np.ix_(chosen, chosen)] @ coefficients.conj()
        return float(self.energy - 2 * np.vdot(coefficients, self.cross[chosen]).real + fitted.real)

    def solve(self, chosen: list[int]) -> Array:
        return project(self.cross[None, chosen], self.gram[np.ix_(chosen, chosen)])[0]

    def least_error(self, chosen: list[int]) -> float:
        return self.error(chosen, self.solve(chosen))

    def plus(self, other: "Statistics", weight: float = 1) -> "Statistics":
        pairs: Iterable[tuple[Any, Any]] = zip(self, other)
        return Statistics(*(a + weight * b for a, b in pairs))

    def damped(self, ridge: float) -> "Statistics":
        return self._replace(gram=damped(self.gram, ridge))


def statistics(
    terms: Terms, drive: Array, incident: Array, target: Array, used: Array
) -> Statistics:
    """Block by block, so that memory does not grow with the capture. `used` is a mask."""
    size, margin = len(terms) + 1, _native.MAX_DELAY
    total = np.zeros((size, size), complex)
    for start in range(0, len(drive), _BLOCK):
        places = start + np.flatnonzero(used[start : start + _BLOCK])
        if len(places):
            wide = slice(max(start - margin, 0), start + _BLOCK + margin)
            values = term_values(terms, drive[wide], incident[wide])[:, places - wide.start]
            total += correlate(np.vstack([values, target[places]])) * len(places)
    return Statistics(total[:-1, :-1], total[-1, :-1], total[-1, -1].real)


def choose_model(
    shape: ModelShape,
    drive: Array,
    incident: Array | None,
    output: Array,
    used: Array,
    check: Array,
) -> dict[Term, complex]:
    """Fits the samples `used`. The size is chosen on those of them in `check`.

    The damping pulls toward a plain wire, which is what the model then is where the capture says
    nothing, as it does outside its own band. A model that is wild there all the same is pulled toward
    its static curve. `output` must have a gain near 1.
    """
    terms = shape.candidates(incident is not None)
    if shape.terms and shape.terms > len(terms):
        raise InputError(f"there are only {len(terms)} terms to choose {shape.terms} from")
    most = shape.terms or (len(terms) if shape.fixed else min(MOST_CHOSEN, used.sum() // 40))
    if used.sum() < 4 * most:
        raise InputError(f"{used.sum()} samples are too few for a model of {most} terms")
    signals = (drive, np.zeros_like(drive) if incident is None else incident, output - drive)
    fitting, checking = (statistics(terms, *signals, used & part) for part in (~check, check))
    everything = fitting.plus(checking)
    unexplained = everything.least_error(list(range(len(terms)))) / everything.gram[0, 0].real
    ridge = min(_DAMPING * max(unexplained, _FLOOR), _MOST_DAMPING)
    fitting, everything = fitting.damped(ridge), everything.damped(ridge)
    forced = [terms.index(t) for t in (LINEAR, Term(CROSSTALK)) if t in terms]
    narrow = np.ptp(occupied_band(drive[used][: 1 << 18])) < 0.7 * _WIDE and not shape.fixed
    wide, weight = _wide_signal(terms, drive[used], everything), 0.0
    for _ in range(_TAMINGS):
        chosen, coefficients = _chosen(
            shape, fitting.plus(wide, weight), checking, everything.plus(wide, weight), forced, most
        )
        if not narrow or wide.error(chosen, coefficients) < _WILD * wide.gram[0, 0].real:
            break
        weight = 4 * weight or 0.3 * max(unexplained, _FLOOR) * used.sum() / _BLOCK
    coefficients[0] += 1
    return {terms[index]: complex(value) for index, value in zip(chosen, coefficients)}


def _wide_signal(terms: Terms, drive: Array, seen: Statistics) -> Statistics:
    """Of noise that is as strong as the drive, but _WIDE, through the static curve alone."""
    static = [n for n, t in enumerate(terms) if t == Term(OWN, t.order) and t.order <= 7]
    noise = fft.ifft(
        complex_noise(np.random.default_rng(0), _BLOCK) * (np.abs(fft.fftfreq(_BLOCK)) < _WIDE / 2)
    )
    noise = limited(noise * np.sqrt(mean_power(drive) / mean_power(noise)), np.abs(drive).max())
    target = seen.solve(static) @ term_values([terms[n] for n in static], noise)
    return statistics(terms, noise, np.zeros_like(noise), target, np.ones(_BLOCK, bool))


def _chosen(
    shape: ModelShape,
    fitting: Statistics,
    checking: Statistics,
    everything: Statistics,
    forced: list[int],
    most: int,
) -> tuple[list[int], Array]:
    chosen = _by_usefulness(fitting, forced, most)
    if not shape.terms and not shape.fixed:
        sizes = [chosen[:size] for size in range(len(forced), len(chosen) + 1)]
        errors = np.array([checking.error(some, fitting.solve(some)) for some in sizes])
        good = errors <= max(errors.min(), _FLOOR * checking.gram[0, 0].real) * _TOLERANCE
        chosen = _without_idle(everything, sizes[int(good.argmax())], len(forced))
    return chosen, everything.solve(chosen)


def _by_usefulness(sums: Statistics, forced: list[int], count: int) -> list[int]:
    """Forward selection: each next term explains most of what those before it leave."""
    scale = unit_scale(sums.gram)
    gram, cross = (
        sums.gram * np.outer(scale, scale) + 1e-10 * np.eye(len(scale)),
        sums.cross * scale,
    )
    chosen: list[int] = []
    while len(chosen) < min(count, len(scale)):
        worth = np.abs(cross) ** 2 / np.maximum(gram.diagonal().real, 1e-10)
        worth[chosen] = -1
        index = forced[len(chosen)] if len(chosen) < len(forced) else int(worth.argmax())
        row = gram[index] / max(gram[index, index].real, 1e-10)
        gram, cross = gram - np.outer(gram[:, index], row), cross - cross[index] * row
        chosen.append(index)
    return chosen


def _without_idle(sums: Statistics, chosen: list[int], kept: int) -> list[int]:
    """Drops the early choices that later ones have made idle."""
    allowed = max(sums.least_error(chosen), _FLOOR * sums.gram[0, 0].real) * _TOLERANCE
    for index in chosen[kept:]:
        rest = [other for other in chosen if other != index]
        if sums.least_error(rest) <= allowed:
            chosen = rest
    return chosen
