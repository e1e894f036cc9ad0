"""Sector distortion against multipliers, for each number of RF chains."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.scenario import Scenario
from ..model.units import decibels
from ..train.schemes import designers
from .study import Study

MARKED_SCHEMES = ("bo", "intra", "lc", "ff", "ff-refined")
_POINTS_ON_A_CURVE = 7


def budgets(scenario: Scenario) -> list[tuple[int, int]]:
    """(chains, multipliers): chains by doubling, and multipliers up to all that they can use."""
    elements, terms = scenario.array.elements, len(scenario.terms) - 1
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


def measure_front(study: Study) -> list[dict[str, Any]]:
    """Each budget's network is refined on the trainer's model, and measured like any scheme."""
    training = study.trainer.training()
    assert training
    searches, points = designers(training), []
    for chains, multipliers in budgets(study.scenario):
        study.advance(f"designing for {chains} chains, {multipliers} multipliers", 1)
        designs = [search.best(chains, multipliers) for search in searches]
        networks = [search.network(design) for search, design in zip(searches, designs)]
        coefficients = training.refinement.coefficients(training.refinement.refine(networks))
        figures = study.measure(replace(coefficients, scheme="designed"))[0].figures
        points.append(
            {
                "budget_rf_chains": chains,
                "budget_multipliers": multipliers,
                "objective_db": [float(decibels(design.objective)) for design in designs],
                **figures,
            }
        )
    return points
