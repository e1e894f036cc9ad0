"""Sector distortion against multipliers, for each number of RF chains."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..formats.setup import Setup
from ..learn.schemes import possible_schemes
from ..model.units import decibels
from .simulation import Simulation
from .study import MARKED_SCHEMES

_POINTS_ON_A_CURVE = 7


def marked_schemes(scenario: Setup) -> list[str]:
    with_model = not scenario.keys.observation.feedback.each_output
    possible = possible_schemes(scenario.network, with_model)
    return [name for name in MARKED_SCHEMES if name in possible]


def budgets(scenario: Setup) -> list[tuple[int, int]]:
    """(chains, multipliers): chains by doubling, and multipliers up to all that they can use."""
    elements, terms = scenario.array.elements, (scenario.network.search or len(scenario.terms)) - 1
    counts = sorted({*(2**n for n in range(1, elements.bit_length())), elements} - {1})
    curves = (np.geomspace(n // 2, max(1, (n - 1) * terms), _POINTS_ON_A_CURVE) for n in counts)
    return [(n, int(m)) for n, curve in zip(counts, curves) for m in np.unique(curve.round())]


def measure_front(study: Simulation) -> list[dict[str, Any]]:
    """Each budget's network is fitted with no more captures, and measured like any scheme."""
    assert study.training
    every, points = budgets(study.scenario), []
    for (chains, multipliers), (chosen, objectives) in zip(every, study.training.designs(every)):
        study.advance(f"designing for {chains} chains, {multipliers} multipliers", 1)
        point: dict[str, Any] = {"budget_rf_chains": chains, "budget_multipliers": multipliers}
        if objectives is not None:
            point["objective_db"] = decibels(objectives).tolist()
        points.append(point | study.measure(replace(chosen, scheme="designed")).figures)
    return points
