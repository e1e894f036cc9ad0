"""Sector distortion against multipliers, for each number of RF chains."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.setup import Setup
from ..model.coefficients import CoefficientSet
from ..model.units import decibels
from ..train.schemes import FROM_OUTPUTS, designed_unseen, designers
from ..train.training import Training
from .simulation import Simulation

_MARKED_SCHEMES = ("bo", "intra", "lc", "ff", "ff-refined")
_POINTS_ON_A_CURVE = 7


def marked_schemes(scenario: Setup) -> list[str]:
    on_model = scenario.keys.observation.feedback != "couplers" and not scenario.network.search
    return [name for name in _MARKED_SCHEMES if on_model or name in FROM_OUTPUTS]


def budgets(scenario: Setup) -> list[tuple[int, int]]:
    """(chains, multipliers): chains by doubling, and multipliers up to all that they can use."""
    elements, terms = scenario.array.elements, (scenario.network.search or len(scenario.terms)) - 1
    counts = sorted({*(2**n for n in range(1, elements.bit_length())), elements} - {1})
    return [
        (chains, int(multipliers))
        for chains in counts
        for multipliers in np.unique(
            np.geomspace(
                max(1, chains // 2), max(1, (chains - 1) * terms), _POINTS_ON_A_CURVE
            ).round()
        )
    ]


def measure_front(study: Simulation) -> list[dict[str, Any]]:
    """Each budget's network is fitted with no further look at the array, and measured like any scheme."""
    design, points = _designing(study), []
    for chains, multipliers in budgets(study.scenario):
        study.advance(f"designing for {chains} chains, {multipliers} multipliers", 1)
        coefficients, more = design(chains, multipliers)
        figures = study.measure(replace(coefficients, scheme="designed")).figures
        points.append(
            {"budget_rf_chains": chains, "budget_multipliers": multipliers, **more, **figures}
        )
    return points


def _designing(study: Simulation) -> Callable[[int, int], tuple[CoefficientSet, dict[str, Any]]]:
    training = study.training
    if not isinstance(training, Training) or training.refines_from_outputs:
        from_outputs = training.from_outputs if isinstance(training, Training) else training
        return lambda *budget: (designed_unseen(from_outputs, *budget), {})
    searches, refinement = designers(training), training.refinement

    def on_the_model(chains: int, multipliers: int) -> tuple[CoefficientSet, dict[str, Any]]:
        designs = [search.best(chains, multipliers) for search in searches]
        networks = [search.network(design) for search, design in zip(searches, designs)]
        objectives = [float(decibels(design.objective)) for design in designs]
        return refinement.coefficients(refinement.refine(networks)), {"objective_db": objectives}

    return on_the_model
