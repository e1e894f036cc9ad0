"""Memory polynomials of a measured amplifier: the candidate terms, and the choice among them."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .. import _native
from ..errors import InputError, check_whole
from ..fitting.band_sums import Sums
from ..fitting.least_squares import correlate, damped
from ..fitting.selection import best_terms, confirmed
from ..measure.spectra import occupied_band
from ..model.terms import (
    CROSSTALK,
    LINEAR,
    OWN,
    Term,
    Terms,
    in_order,
    polynomial_terms,
    term_values,
)
from ..model.units import Array, complex_noise, limited, mean_power

#: So many terms at most, and one for so many samples.
MOST_CHOSEN, _SAMPLES_EACH = 150, 40
#: A simpler model is preferred while its error is larger by less than this share, 0.005 dB.
_TOLERANCE = 0.00115
#: Each term is taken to carry noise of this share of the error that no model explains.
_DAMPING, _MOST_DAMPING = 0.08, 1e-5
_FLOOR = 1e-9
_BLOCK = 8192
#: On a signal so wide, a model may stray by this much from its own static curve.
_WIDE, _WILD = 0.22, 10 ** (-17 / 10)
#: One fitted on less than this share of that width is tamed, in so many tries from this weight up.
_NARROW, _TAMINGS, _FIRST_WEIGHT = 0.7, 5, 0.3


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
    #: Whether to look for slow states. By default it does, unless a size is named.
    slow_memory: bool | None = None

    def __post_init__(self) -> None:
        ranges = {"order": (1, _native.MAX_ORDER), "taps": (1, 64), "lead": (0, 32)}
        for name, valid in {**ranges, "lags": (0, 16), "terms": (1, _native.MAX_TERMS)}.items():
            if getattr(self, name) is not None:
                check_whole(name, getattr(self, name), *valid)

    @property
    def fixed(self) -> bool:
        return any(size is not None for size in (self.order, self.taps, self.lead, self.lags))

    @property
    def may_be_slow(self) -> bool:
        return not (self.fixed or self.terms) if self.slow_memory is None else self.slow_memory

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
        terms += [Term(OWN, *each) for each in product(orders, lagged_delays, lags)]
        if dual_input:
            terms += polynomial_terms(1, order - 1 + order % 2, taps)
        if (count := len(set(terms))) > _native.MAX_TERMS:
            raise InputError(f"that model has {count} terms; the limit is {_native.MAX_TERMS}")
        return in_order(terms)


class Statistics(NamedTuple):
    """Sums over some samples: all that least squares needs of them."""

    gram: Array
    cross: Array
    energy: float

    @property
    def sums(self) -> Sums:
        return Sums(self.gram, self.cross[None], self.energy, 1)

    def error(self, chosen: list[int], coefficients: Array) -> float:
        return self.sums.of(chosen).error(coefficients[None])

    def solve(self, chosen: list[int]) -> Array:
        return self.sums.of(chosen).solution()[0]

    def least_error(self, chosen: list[int]) -> float:
        return self.sums.of(chosen).least_error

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
    affordable = min(MOST_CHOSEN, used.sum() // _SAMPLES_EACH, len(terms))
    most = shape.terms or (len(terms) if shape.fixed else affordable)
    if used.sum() < 4 * most:
        raise InputError(f"{used.sum()} samples are too few for a model of {most} terms")
    signals = (drive, np.zeros_like(drive) if incident is None else incident, output - drive)
    fitting, checking = (statistics(terms, *signals, used & part) for part in (~check, check))
    everything = fitting.plus(checking)
    unexplained = everything.least_error(list(range(len(terms)))) / everything.gram[0, 0].real
    ridge = min(_DAMPING * max(unexplained, _FLOOR), _MOST_DAMPING)
    fitting, everything = fitting.damped(ridge), everything.damped(ridge)
    forced = [terms.index(t) for t in (LINEAR, Term(CROSSTALK)) if t in terms]
    narrow = np.ptp(occupied_band(drive[used][: 1 << 18])) < _NARROW * _WIDE and not shape.fixed
    wide, weight = _wide_signal(terms, drive[used], everything), 0.0
    for _ in range(_TAMINGS):
        every, chosen = everything.plus(wide, weight), list(range(len(terms)))
        tamed = fitting.plus(wide, weight).sums
        if shape.terms or not shape.fixed:
            # Swaps fit the capture no better, and cost a predistorter on this model 2 dB.
            chosen = best_terms([tamed], most, forced, swapping=False)
        if not shape.terms and not shape.fixed:
            chosen = _pruned(chosen, len(forced), tamed, checking.sums, every.sums)
        coefficients = every.solve(chosen)
        if not narrow or wide.error(chosen, coefficients) < _WILD * wide.gram[0, 0].real:
            break
        weight = 4 * weight or _FIRST_WEIGHT * max(unexplained, _FLOOR) * used.sum() / _BLOCK
    coefficients[0] += 1
    return {terms[index]: complex(value) for index, value in zip(chosen, coefficients)}


def _wide_signal(terms: Terms, drive: Array, seen: Statistics) -> Statistics:
    """Of noise that is as strong as the drive, but _WIDE, through the static curve alone."""
    static = [n for n, t in enumerate(terms) if t == Term(OWN, t.order) and t.order <= 7]
    inside = np.abs(fft.fftfreq(_BLOCK)) < _WIDE / 2
    noise = fft.ifft(complex_noise(np.random.default_rng(0), _BLOCK) * inside)
    noise = limited(noise * np.sqrt(mean_power(drive) / mean_power(noise)), np.abs(drive).max())
    target = seen.solve(static) @ term_values([terms[n] for n in static], noise)
    return statistics(terms, noise, np.zeros_like(noise), target, np.ones(_BLOCK, bool))


def _pruned(chosen: list[int], forced: int, fitting: Sums, checking: Sums, both: Sums) -> list[int]:
    """As many of the first as held-out samples bear out, less those that later ones have made idle."""
    choices = (chosen[:size] for size in range(len(chosen), forced - 1, -1))
    enough = _FLOOR * checking.gram[0, 0].real
    chosen = confirmed([fitting], [checking], choices, _TOLERANCE, enough)[0]
    allowed = max(both.of(chosen).least_error, _FLOOR * both.gram[0, 0].real) * (1 + _TOLERANCE)
    for index in chosen[forced:]:
        rest = [other for other in chosen if other != index]
        chosen = rest if both.of(rest).least_error <= allowed else chosen
    return chosen
