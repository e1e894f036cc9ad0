"""The best network that a budget of RF chains and multipliers buys."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from ..datapath.coefficients import SubarrayCoefficients
from ..datapath.networks import single_chain
from ..datapath.wiring import WiringBuilder
from ..fitting.least_squares import solve_hermitian
from ..fitting.quadratic import BeamProblem, Quadratic
from ..model.units import Array
from .factors import Factors
from .grouping import groupings, on_chains

#: Stands for a coefficient of zero, with whose term a multiplier could do nothing.
NEXT_TO_NOTHING = 1e-12


@dataclass(frozen=True, eq=False)
class DesignedNetwork:
    """Every element gets the predistorter's sum, plus its chain's row of `factors`."""

    template: SubarrayCoefficients
    dpd: Array
    chain_of_element: Array
    factors: Factors

    @cached_property
    def part(self) -> SubarrayCoefficients:
        """As it is built and costed. Multipliers see weighted terms, so φ is divided out of them."""
        terms, factors = len(self.dpd), self.factors
        if factors.multipliers == 0:
            wiring = single_chain(terms, len(self.chain_of_element))
            return replace(self.template, dpd=self.dpd).rewired(wiring)
        dpd = np.where(self.dpd == 0, NEXT_TO_NOTHING, self.dpd)
        builder, weights, signals = WiringBuilder(terms), [], []
        for row, pivot in zip(factors.shared, factors.pivots):
            others = [term for term in np.flatnonzero(row) if term != pivot]
            signals.append(builder.add([1 + pivot], [1 + term for term in others]))
            weights += [row[term] * dpd[1 + pivot] / dpd[1 + term] for term in others]
        whole, chains = builder.add(range(terms)), []
        for row in factors.scales:
            taken = np.flatnonzero(row)
            chains.append(builder.add([whole], [signals[r] for r in taken]))
            weights += [row[r] / dpd[1 + factors.pivots[r]] for r in taken]
        # Chains that take no shared signal are all the same chain.
        distinct, fed = list(dict.fromkeys(chains)), [chains[c] for c in self.chain_of_element]
        wiring = builder.finish(distinct, map(distinct.index, fed))
        return replace(self.template, dpd=dpd, wiring=wiring, weights=np.array(weights))

    def stepped(self, problem: BeamProblem, linear_change: complex) -> "DesignedNetwork":
        held = HeldBeam(problem, self.part.gains()[:, 1:])
        factors = self.factors.polished(on_chains(held.distortion, self.chain_of_element))
        dpd = held.dpd(self.dpd[0] + linear_change, factors.change()[self.chain_of_element])
        return replace(self, dpd=dpd, factors=factors)


class HeldBeam:
    """A problem with its beam equations solved for φ, which leaves the network unconstrained."""

    def __init__(self, problem: BeamProblem, gains: Array) -> None:
        self._shares = problem.beam / problem.beam.sum()
        self._beam_gains = self._shares @ gains + problem.beam_change / problem.beam.sum()
        bare = problem.distortion.moved(self._beam_gains - gains)
        off_beam = np.eye(len(gains)) - self._shares
        back = off_beam.conj().T
        #: In what the network adds to each element; zero with no network.
        self.distortion = Quadratic(back @ bare.spatial @ off_beam, bare.gram, back @ bare.gradient)
        #: How much more distortion there is with no network than with `gains`.
        self.bare_excess = problem.distortion.value(self._beam_gains - gains)

    def dpd(self, linear: complex, added: Array) -> Array:
        return np.concatenate([[linear], self._beam_gains - self._shares @ added])


@dataclass(frozen=True, eq=False)
class Design:
    chain_of_element: Array
    factors: Factors
    #: The predicted distortion, relative to the beam's power.
    objective: float


class Designer:
    """Searches one subarray's networks, on its problem linearised at the unrestricted optimum.

    The candidates do not depend on the budget, which only cuts their list short. So a larger
    budget never gives a worse objective.
    """

    def __init__(
        self,
        optimum: SubarrayCoefficients,
        problem: BeamProblem,
        objective: float,
        checkpoint: Callable[[], None] = lambda: None,
    ) -> None:
        self._optimum, self._checkpoint = optimum, checkpoint
        self._held = HeldBeam(problem, optimum.gains()[:, 1:])
        self._bare = objective + self._held.bare_excess
        self._elements, self._terms = self._held.distortion.gradient.shape
        self._found: list[list[Array]] = []
        self._searches = self._grouping_searches()

    def best(self, rf_chains: int, multipliers: int) -> Design:
        best = self._design(np.zeros(self._elements, int), Factors.empty(1, self._terms))
        # Chains need a multiplier each to differ from the first.
        for chains in range(min(rf_chains, self._elements, multipliers + 1), 1, -1):
            for grouping in self._groupings(chains):
                if self._floor(grouping) < best.objective:
                    found = self._candidates(grouping, multipliers)
                    best = min(best, *found, key=lambda design: design.objective)
        return best

    def quickly(self, rf_chains: int, multipliers: int) -> Design:
        """For many terms: a few numbers of chains, each grown from the best start that fits."""
        best = self._design(np.zeros(self._elements, int), Factors.empty(1, self._terms))
        most = min(rf_chains, self._elements, multipliers + 1)
        for chains in sorted({most, most * 3 // 4, most // 2, most // 4} - {0, 1}, reverse=True):
            grouping = min(self._groupings(chains), key=self._floor)
            if not self._floor(grouping) < best.objective:
                break
            found = self._from_top_rank(grouping, multipliers)
            if not found.objective < best.objective:
                break
            best = found
        return best

    def _from_top_rank(self, grouping: Array, multipliers: int) -> Design:
        distortion, chains = on_chains(self._held.distortion, grouping), grouping.max() + 1
        highest = min(self._terms, chains - 1)
        rank = max(r for r in range(highest + 1) if self._dense_cost(r, chains) <= multipliers)
        factors = Factors.dense(distortion, rank)
        for _ in range(multipliers - factors.multipliers if rank < highest else 0):
            self._checkpoint()
            factors = factors.grown(distortion) or factors
        return self._design(grouping, factors)

    def _dense_cost(self, rank: int, chains: int) -> int:
        return rank * (self._terms - rank + chains - 1)

    def network(self, design: Design) -> DesignedNetwork:
        added = design.factors.change()[design.chain_of_element]
        dpd = self._held.dpd(self._optimum.dpd[0], added)
        return DesignedNetwork(self._optimum, dpd, design.chain_of_element, design.factors)

    def _grouping_searches(self) -> Iterator[tuple[Array, ...]]:
        """With few multipliers only the strongest shared signal matters, and with many all do."""
        spatial, (pull, _) = self._held.distortion.spatial, self._held.distortion.whitened()
        strongest = np.linalg.eigh(pull.conj().T @ solve_hermitian(spatial, pull))[1][:, -1:]
        yield from zip(groupings(spatial, pull), groupings(spatial, pull @ strongest))

    def _groupings(self, chains: int) -> list[Array]:
        if self._terms == 0:
            return []
        if chains == self._elements:
            return [np.arange(chains)]
        for pair in islice(self._searches, max(chains - len(self._found), 0)):
            self._checkpoint()
            self._found.append(list(pair[: 1 if np.array_equal(pair[0], pair[1]) else 2]))
        return self._found[chains - 1]

    def _floor(self, grouping: Array) -> float:
        """No number of multipliers does better on these chains."""
        distortion = on_chains(self._held.distortion, grouping)
        pull = distortion.whitened()[0]
        return self._bare - float(np.vdot(pull, solve_hermitian(distortion.spatial, pull)).real)

    def _candidates(self, grouping: Array, multipliers: int) -> Iterator[Design]:
        """From each rank's dense optimum, one multiplier at a time, up to two ranks higher."""
        self._checkpoint()
        distortion, chains = on_chains(self._held.distortion, grouping), grouping.max() + 1
        highest = min(self._terms, chains - 1)
        for rank in range(highest + 1):
            if self._dense_cost(rank, chains) > multipliers:
                return
            factors: Factors | None = Factors.dense(distortion, rank)
            limit = min(multipliers, self._dense_cost(min(rank + 2, highest), chains))
            for spent in range(self._dense_cost(rank, chains), limit + 1):
                if factors is None:
                    break
                yield self._design(grouping, factors)
                factors = factors.grown(distortion) if spent < limit else None

    def _design(self, grouping: Array, factors: Factors) -> Design:
        added = factors.change()[grouping]
        return Design(grouping, factors, self._bare + self._held.distortion.value(added))
