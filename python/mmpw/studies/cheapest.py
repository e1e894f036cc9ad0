"""The cheapest tables that pass with a margin, and what each budget on the way there gives."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ..datapath.coefficients import CoefficientSet
from ..errors import check_range
from ..formats.scenario import Scenario, build_scenario
from ..learn.learner import Learner
from ..learn.tables.budget import Budget, least_multipliers
from .simulation import Simulation, plants_for

#: A curve has so many branches at its points. Those of `per-antenna` are for each antenna.
_BRANCHES, _OWN_BRANCHES = (96, 56, 32, 18, 10, 5, 2, 1), (16, 8, 4, 2, 1)
#: The first are always drawn, and the others only until one passes.
_CONVERTERS, _MORE_CONVERTERS = (1, 2, 3, 4), (6, 8, 12, 16)
#: A curve ends at its first point that misses the margin, once it has so many.
_FEWEST_POINTS = 4
#: The answer's branches are found to within this share.
_RESOLUTION = 0.08
#: As a rule, the steps that a progress bar is told of: these curves, and the answer.
CURVES = len(_CONVERTERS) + 2
Point = dict[str, Any]


def check_margin(margin_db: float) -> None:
    check_range("the margin of --cheapest, in dB,", margin_db, 0, 100)


class CheapestSearch:
    """Fewer converters come before fewer multipliers, and [hardware] bounds both.

    Each curve is trained once, and then pruned. The answer is trained anew, as a scenario with that
    [hardware] would be, so that it can be had again.
    """

    def __init__(self, study: Simulation, margin_db: float) -> None:
        self._study, self._margin_db, scenario = study, margin_db, study.scenario
        self._antennas, self._most = scenario.array.elements, scenario.network.hardware
        model = study.training.model if study.training else None
        self._learner = Learner(plants_for(scenario, model)(scenario.array.pointing)).table_learner
        self._points: list[Point] = []

    def run(self) -> tuple[dict[str, Any], CoefficientSet | None]:
        """What results.json holds of it, and the answer's set."""
        most, found = min(self._most.converters or self._antennas, self._antennas), None
        for converters in dict.fromkeys(min(n, most) for n in (*_CONVERTERS, *_MORE_CONVERTERS)):
            if converters in _CONVERTERS or not found:
                curve = self._curve(self._budgets(converters))
                found = found or self._least(converters, curve)
        if self._antennas > 1:
            sizes = self._capped(
                [count * self._antennas for count in _OWN_BRANCHES], self._antennas
            )
            self._curve([Budget(self._antennas, size, True) for size in sizes])
        fields: dict[str, Any] = {
            "margin_db": self._margin_db,
            "converters": None,
            "multipliers": None,
        }
        if found:
            fields |= {"converters": found[0].converters, "multipliers": found[0].multipliers}
        return fields | {"points": self._points}, found[1] if found else None

    def _capped(self, sizes: list[int], least: int) -> list[int]:
        capped = (min(size, self._most.multipliers or size) for size in sizes)
        return [size for size in dict.fromkeys(capped) if size >= least]

    def _budgets(self, converters: int) -> list[Budget]:
        sizes = [count + (converters - 1) * self._antennas for count in _BRANCHES]
        least = least_multipliers(converters, self._antennas)
        return [Budget(converters, size) for size in self._capped(sizes, least)]

    def _curve(self, budgets: list[Budget]) -> list[Point]:
        curve: list[Point] = []

        def wanted() -> Iterator[Budget]:
            for budget in budgets:
                if len(curve) >= _FEWEST_POINTS and not curve[-1]["meets_margin"]:
                    return
                self._study.advance(f"trying {budget}", 0)
                yield budget

        for chosen, budget in zip(self._learner.within(wanted(), all_converters=True), budgets):
            curve.append(self._point(budget, chosen))
        self._points += curve
        self._study.advance(
            "measured a curve",
            int(not budgets or budgets[0].per_antenna or budgets[0].converters in _CONVERTERS),
        )
        return curve

    def _point(self, budget: Budget, chosen: CoefficientSet) -> Point:
        name = "per-antenna" if budget.per_antenna else "tables"
        figures = self._study.measure(replace(chosen, scheme=name)).figures
        keys = "converters", "total_multipliers", "trp_aclr_db", "evm_3gpp_percent"
        return {
            "scheme": name,
            "budget_converters": budget.converters,
            "budget_multipliers": budget.multipliers,
            **{key: figures[key] for key in keys},
            "meets_margin": self._study.limits.spares(figures, self._margin_db),
        }

    def _least(self, converters: int, curve: list[Point]) -> tuple[Budget, CoefficientSet] | None:
        """Pruning and training anew differ, so the curve only says where to start looking."""
        sizes = sorted(point["budget_multipliers"] for point in curve if point["meets_margin"])
        failed = [p["budget_multipliers"] for p in curve if not p["meets_margin"]]
        low = least_multipliers(converters, self._antennas) - 1
        for high in sizes:
            if best := self._anew(Budget(converters, high)):
                break
            low = high
        else:
            return None
        for size in sorted((size for size in failed if low < size < high), reverse=True):
            if not (found := self._anew(Budget(converters, size))):
                low = size
                break
            high, best = size, found
        weights = (converters - 1) * self._antennas
        while high - low > max(1, _RESOLUTION * (high - weights)):
            middle = (low + high) // 2
            if found := self._anew(Budget(converters, middle)):
                high, best = middle, found
            else:
                low = middle
        return Budget(converters, high), best

    def _anew(self, budget: Budget) -> CoefficientSet | None:
        self._study.advance(f"confirming {budget}", 0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            trial = Simulation(_with_hardware(self._study.scenario, budget))
            chosen = trial.train(["tables"], hold=True)["tables"]
        kept = not trial.setbacks.get("tables")
        return chosen if kept and self._point(budget, chosen)["meets_margin"] else None


def _with_hardware(scenario: Scenario, budget: Budget) -> Scenario:
    allowed = {"converters": budget.converters, "multipliers": budget.multipliers}
    hardware = scenario.keys.hardware.model_copy(update=allowed)
    return build_scenario(scenario.keys.model_copy(update={"hardware": hardware}))
