"""Which branches a budget buys, in both stages and all of the converters' signals at once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ...datapath import splines
from ...datapath.tables import Branch, rows_of
from ...fitting.group_selection import GroupProblem, Selection
from ...fitting.least_squares import solve_hermitian
from ...model.units import Array
from .core import COMMON, FIRST, Core
from .curvature import Curvature, signals_of
from .following import Following
from .objective import Objective, Slopes
from .stage import Stage

#: Against a unit diagonal, what a change costs: it holds down what the curvature cannot foresee.
_CHANGE_RIDGE = 1e-4
#: Likewise, for the fits whose patterns give the antennas' first weights.
_PATTERN_RIDGE = 1e-3
#: Against the error, what a change of 1 costs: of the lanes' mean, and of their differences. The
#: curvature is of the mean lane, and does not know that each has an x of its own.
_LANE_CAUTIONS = (0.03, 0.3)
#: A slow branch must take this share of the gain's wandering. A capture holds few changes of load,
#: so slow states explain some of any wandering by chance, and then do harm on other traffic.
_SLOW_SHARE = 0.25


class Choice(NamedTuple):
    core: Core
    #: By how much it should lower the error, against a constant that a Chooser's choices share.
    gain: float


class Chooser:
    """It takes the error as a quadratic around `core`, in the smoothest shapes of all candidates.

    A branch is worth nothing if each of its shapes gains less than `least_gain`.
    """

    def __init__(
        self,
        core: Core,
        objective: Objective,
        curvature: Curvature,
        stiffness: Array,
        least_gain: float,
        checkpoint: Callable[[], None],
        following: Following,
    ) -> None:
        self._following, self._features = following, objective.features
        self._core, self._curvature, self._checkpoint = core, curvature, checkpoint
        self._stiffness, self._least_gain = stiffness[: curvature.shapes], least_gain
        self._kinds = list(curvature.starts)
        self._kept: frozenset[Branch] = frozenset()
        self._columns = curvature.columns(self._kinds)
        self._now = present = self._present()
        slopes = objective.slopes(core)
        self._error = slopes.error
        wandering = (one.wandering for one in objective.misses if core.slow)
        self._wandering = sum(wandering) / objective.energy
        each, beam = self._slopes(objective, slopes)
        #: By beams and antennas, what the columns should add up to, as least squares has it.
        single = present.astype(np.complex64)
        mixed = curvature.mixing.back(curvature.mixing.of(single)) if curvature.mixing else single
        wanted = (
            mixed @ curvature.each[0].T + single.mean(axis=1, keepdims=True) @ curvature.beam[0].T
        )
        self._wanted = np.concatenate(wanted - len(each) * (each.shape[1] * each + beam))

    def keep_to(self, branches: Sequence[Branch]) -> None:
        """From now on it takes all of these that are candidates, whatever the budget, and no other."""
        self._kept = frozenset(branches)

    def in_lanes(self, budget: int) -> Choice:
        """The same branches for each antenna, with gains of its own."""
        scale = np.sqrt(len(self._wanted))
        (mean, rest), (now, now_rest) = (
            (rows.mean(axis=0, keepdims=True), (rows - rows.mean(axis=0)) / scale)
            for rows in (self._wanted, self._now[0])
        )
        # Two antennas of opposite sign have no mean, as the antennas' differences have none.
        both = (np.ones((1, 1, 1)), mean, now), (np.array([[[1], [-1]]]), rest, now_rest)
        problems = [
            self._problem(
                self._kinds, weights, wanted[:, self._columns], held[:, self._columns], caution
            )
            for (weights, wanted, held), caution in zip(both, _LANE_CAUTIONS)
        ]
        chosen, (common, own), gain = self._chosen(self._kinds, problems, budget)
        shapes = common + own * scale
        return Choice(self._with(chosen, shapes, self._core), gain)

    def with_shared(self, shared: int, budget: int) -> Choice:
        """In one lane, with so many shared signals. Those that the core has keep their weights."""
        weighted = self._weighted(shared)
        weights = weighted.weights_at(self._features)
        offered = [
            kind._replace(sum=kind.sum + r)
            for r in range(shared + 1)
            for kind in self._kinds
            if kind.sum != FIRST or not r
        ]
        offered = [branch for branch in offered if branch in self._kept or not self._kept]
        wanted = np.concatenate(weights).conj().T @ self._wanted / len(self._wanted)
        columns, places = self._curvature.columns(offered), {b: n for n, b in enumerate(offered)}
        now = np.zeros(columns.shape, complex)
        for branch, shapes in zip(self._core.branches, self._core.shapes[0]):
            if branch in places:
                now[places[branch]] = shapes[: columns.shape[1]]
        wanted = wanted[signals_of(offered)[:, None], columns]
        problem = self._problem(offered, weights, wanted[None], now[None])
        chosen, (shapes,), gain = self._chosen(offered, [problem], budget)
        made = self._with(chosen, shapes, weighted)
        # Tidying numbers the shared signals anew, if one of them is empty.
        whole = len({branch.sum for branch in chosen} - {FIRST, COMMON}) == shared
        return Choice(made.tidied() if whole or not self._kept else made, gain)

    def _weighted(self, shared: int) -> Core:
        """Further signals follow the strongest patterns that the antennas' best fits have left."""
        core = self._core
        if core.shared >= shared:
            fewer = core.weights[:, : shared + 1], core.following[..., :shared]
            return replace(core, weights=fewer[0], following=fewer[1])
        kept = np.concatenate(core.weights_at(self._features))
        second = self._columns[[kind.sum != FIRST for kind in self._kinds]]
        second = second[second >= 0]
        gram = self._curvature.each[0][np.ix_(second, second)]
        gram[np.diag_indices_from(gram)] *= 1 + _PATTERN_RIDGE
        lower = linalg.cholesky(gram, lower=True, overwrite_a=True, check_finite=False)
        wanted = self._wanted[:, second].T.astype(np.complex64)
        fits = linalg.solve_triangular(lower, wanted, lower=True, check_finite=False).T
        # What all antennas miss alike in one capture is due to its samples, and not to its beams.
        alike = np.eye(len(self._features)).repeat(len(core.weights), axis=0)
        more = _patterns(fits, np.hstack([kept[:, 1:], alike]), shared - core.shared)
        more = np.sqrt(len(kept)) * more.reshape(*self._features.shape[:2], -1)
        terms = self._following.fitted(self._features, more)
        return replace(
            core,
            weights=np.hstack([core.weights, terms[:, 0]]),
            following=np.dstack([core.following, terms[:, 1:]]),
        )

    def _problem(
        self,
        offered: Sequence[Branch],
        weights: Array,
        wanted: Array,
        now: Array,
        caution: float = 0,
    ) -> GroupProblem:
        """`wanted` and `now` are targets by branches by shapes."""
        columns = self._curvature.columns(offered)
        signals, exists = signals_of(offered), columns >= 0
        flat = columns.ravel(), signals.repeat(columns.shape[1])

        def gram(these: Array, those: Array) -> Array:
            first, second = ((flat[0][n], flat[1][n]) for n in (these, those))
            return self._curvature.between(weights, first, second)

        blocks = sum(
            between[signals, signals, None, None] * within[columns[..., None], columns[:, None]]
            for between, within in self._curvature.terms(weights)
        )
        ridge = _CHANGE_RIDGE * np.einsum("gii->gi", blocks).real + caution * self._error
        cross = (wanted + ridge * now) * exists
        return GroupProblem(gram, np.asarray(blocks), ridge + self._stiffness, cross)

    def _chosen(
        self, offered: list[Branch], problems: list[GroupProblem], budget: int
    ) -> tuple[list[Branch], list[Array], float]:
        costs = np.array(list(map(self._core.multipliers_of, offered)))
        least = self._least_gain * (self._curvature.columns(offered) >= 0).sum(axis=1)
        slow = [self._core.is_slow(branch) for branch in offered]
        least = np.maximum(least, np.multiply(slow, _SLOW_SHARE * self._wandering))
        places = {branch: n for n, branch in enumerate(offered)}
        start = [places[branch] for branch in self._core.branches if branch in places]
        among = Selection(problems, costs, least, self._checkpoint)
        found = among.all() if self._kept else among.best(budget, start)
        return [offered[n] for n in found.chosen], found.solutions, found.gain

    def _with(self, branches: list[Branch], smooth: Array, core: Core) -> Core:
        """A branch that stays keeps its rougher shapes."""
        chosen = core.with_branches(tuple(branches))
        chosen.shapes[..., : self._curvature.shapes] = smooth
        return chosen

    def _present(self) -> Array:
        """Beams by antennas by columns: what each antenna has now."""
        core, count = self._core, self._curvature.each.shape[1]
        found = np.zeros((core.weights.shape[1], count), complex)
        places = zip(self._curvature.columns(core.branches), signals_of(core.branches))
        for n, (columns, signal) in enumerate(places):
            found[signal : signal + core.lanes, columns] += core.shapes[:, n, : len(columns)]
        return core.weights_at(self._features) @ found

    def _slopes(self, objective: Objective, slopes: Slopes) -> tuple[Array, Array]:
        """Half of the pull on each column: from each antenna, and from the beam."""
        core, exists = self._core, self._columns >= 0
        every = np.zeros((len(self._features), len(core.weights) + 1, *exists.shape), complex)
        first = np.array([kind.sum == FIRST for kind in self._kinds])
        rows = rows_of(kind._replace(sum=0) for kind in self._kinds)

        def pulled(own: Array, signals: Array, pulls: Array) -> Array:
            stage = Stage(rows[own], np.zeros((own.sum(), splines.VALUES)), core.spans, 1)
            return stage.pull_back(signals, pulls[None], further=False)[0][:, : exists.shape[1]]

        for misses, beams, (signals, pulls, on_x) in zip(
            objective.misses, objective.beams, slopes.signals
        ):
            found = every[beams]
            if core.lanes > 1:
                for lane, pull in enumerate(objective.mix(core, misses).conj().T @ pulls):
                    self._checkpoint()
                    own = signals[[*range(core.x), core.x + lane]]
                    found[lane, first] += pulled(first, own, on_x[lane])
                    found[lane, ~first] += pulled(~first, own, pull)
                continue
            found[-1, first] += pulled(first, signals, on_x[0])
            for place, pull in zip([*misses.places, -1], pulls if not first.all() else ()):
                self._checkpoint()
                found[place, ~first] += pulled(~first, signals, pull)
        pulls = np.pad(every[:, :, exists] / objective.energy, ((0, 0), (0, 0), (0, 1)))
        return pulls[:, :-1], pulls[:, -1:]


def _patterns(fits: Array, known: Array, count: int) -> Array:
    """The strongest directions of `fits` that `known` lacks, a column each.

    In real numbers, since OpenBLAS 0.3.21 reads past a complex matrix's end in an SVD, and can crash.
    """
    size, gram = len(fits), (fits @ fits.conj().T).astype(complex)
    gram += (1e-9 * gram.trace().real + 1e-30) * np.eye(size)
    for _ in range(count):
        away = np.eye(size) - known @ solve_hermitian(known.conj().T @ known, known.conj().T)
        left = away @ gram @ away
        parts = np.block([[left.real, -left.imag], [left.imag, left.real]])
        strongest = linalg.eigh(parts, subset_by_index=[2 * size - 1] * 2)[1]
        known = np.hstack([known, strongest[:size] + 1j * strongest[size:]])
    return known[:, -count:]
