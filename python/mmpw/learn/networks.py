"""The layouts of networks, and how each is fitted to one subarray's target drives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from ..datapath import networks
from ..datapath.coefficients import SubarrayCoefficients
from ..datapath.wiring import Wiring
from ..fitting.quadratic import BeamProblem, multiplier_directions
from ..model.terms import Terms
from ..settings import NetworkSettings
from .design import NEXT_TO_NOTHING, DesignedNetwork, Designer
from .drive_fit import SubarrayFit

#: Makes a network for some terms and a number of elements.
Layout = Callable[[NetworkSettings, Terms, int], Wiring]
#: Gives a subarray its coefficients and its network.
Builder = Callable[[int, SubarrayFit], SubarrayCoefficients]
#: Where terms share a multiplier the problem is not linear, and takes so many steps.
_SHARED_STEPS = 4


def fully_featured(settings: NetworkSettings, terms: Terms, elements: int) -> Wiring:
    return networks.fully_featured(len(terms), elements)


def low_complexity(settings: NetworkSettings, terms: Terms, elements: int) -> Wiring:
    return networks.low_complexity(len(terms), elements, settings.ratio, settings.nu)


def per_element(settings: NetworkSettings, terms: Terms, elements: int) -> Wiring:
    return networks.one_per_element(len(terms), elements)


def given(settings: NetworkSettings, terms: Terms, elements: int) -> Wiring:
    assert settings.wiring
    return settings.wiring.wiring(terms, elements)


def budget_of(settings: NetworkSettings, terms: Terms, elements: int) -> tuple[int, int]:
    """The RF chains and multipliers that `designed` may use."""
    usual = low_complexity(settings, terms, elements).cost
    rf_chains = usual.rf_chains if settings.rf_chains is None else settings.rf_chains
    return rf_chains, usual.multipliers if settings.multipliers is None else settings.multipliers


class Network(Protocol):
    """One subarray's trainable network."""

    @property
    def part(self) -> SubarrayCoefficients: ...

    def stepped(self, problem: BeamProblem, linear_change: complex) -> Self:
        """At the problem's minimum, with `linear_change` added to the linear term's φ."""


@dataclass(frozen=True, eq=False)
class FixedWiring:
    """A network whose wiring is given, and whose multipliers and φ are trained."""

    part: SubarrayCoefficients

    def stepped(self, problem: BeamProblem, linear_change: complex) -> "FixedWiring":
        part = self.part
        reach, source = multiplier_directions(part)
        # Where multipliers of its own cover a term on every chain, its φ would only repeat them.
        unweighted = part.wiring.transfer(np.zeros_like(part.weights))[:, 1:].any(axis=0)
        alone = (source[np.count_nonzero(source, axis=1) == 1] != 0).any(axis=0)
        shared = (source[np.count_nonzero(source, axis=1) > 1] != 0).any(axis=0)
        free = np.flatnonzero(unweighted | shared | ~alone)
        steps = problem.solve(
            np.vstack([reach, part.wiring.transfer(part.weights)[:, 1 + free].T]),
            np.vstack([source, np.eye(source.shape[1])[free]]),
        )
        dpd = part.dpd.copy()
        dpd[0] += linear_change
        dpd[1 + free] += steps[len(reach) :]
        return FixedWiring(replace(part, dpd=dpd, weights=part.weights + steps[: len(reach)]))


def one_chain(subarray: int, fit: SubarrayFit) -> SubarrayCoefficients:
    return fit.part


def wired_as(layout: Layout, settings: NetworkSettings, elements: int) -> Builder:
    def build(subarray: int, fit: SubarrayFit) -> SubarrayCoefficients:
        dpd = np.where(fit.part.dpd == 0, NEXT_TO_NOTHING, fit.part.dpd)
        wiring = layout(settings, fit.terms, elements)
        network = FixedWiring(replace(fit.part, dpd=dpd).rewired(wiring))
        for _ in range(_SHARED_STEPS if settings.wiring else 1):
            network = network.stepped(*fit.problem(network.part))
        return network.part

    return build


def designed_for(budget: tuple[int, int], checkpoint: Callable[[], None]) -> Builder:
    """The first fit designs each subarray's network, and later ones keep it."""
    found: dict[int, DesignedNetwork] = {}

    def build(subarray: int, fit: SubarrayFit) -> SubarrayCoefficients:
        if min(fit.on_beam.shape) == 1:
            return fit.part
        if last := found.get(subarray):
            found[subarray] = last.stepped(*fit.problem(last.part))
        else:
            designer = Designer(fit.part, fit.problem(fit.part)[0], 0, checkpoint)
            found[subarray] = designer.network(designer.quickly(*budget))
        return found[subarray].part

    return build
