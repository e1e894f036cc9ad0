"""`mmpw.simulate`, which the command of that name calls."""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, check_kinds
from ..formats.coefficients import load_coefficients
from ..formats.scenario import Scenario, load_scenario
from ..learn.schemes import SCHEMES, TableScheme, check_needs, scheme_names, usual_schemes
from . import cost_front as front
from . import max_power as search
from .cheapest import CURVES, CheapestSearch, check_margin
from .flowgraphs import Signals
from .report.verdict import headline_schemes
from .simulation import Simulation
from .stored_sets import as_loaded


def schemes_for(scenario: Scenario, chosen: Sequence[str] | None) -> tuple[str, ...]:
    """The chosen ones, or else the usual. It refuses any that this scenario cannot train."""
    kind, impairments = scenario.keys.observation.feedback, scenario.keys.observation.impairments
    if impairments and kind.needs_probes and chosen != ():
        raise InputError(
            f"observation.{next(iter(impairments))} needs a radio; "
            'set observation.kind to "air" or "couplers"'
        )
    usual = usual_schemes(scenario.array, scenario.network, not kind.each_output)
    schemes = usual if chosen is None else tuple(chosen)
    check_needs(schemes, scenario.array, scenario.terms, scenario.network, not kind.each_output)
    return schemes


def simulate(
    scenario: Scenario | str | os.PathLike[str] | None = None,
    schemes: str | Sequence[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    coefficients: CoefficientSet | str | os.PathLike[str] | None = None,
    max_power: bool = False,
    cost_front: bool = False,
    on_signals: Callable[[CoefficientSet, Signals], None] = lambda coefficients, signals: None,
    on_progress: Callable[[str, int, int], None] = lambda doing, done, total: None,
    on_scheme: Callable[[str, CoefficientSet, Signals], None] = lambda *measured: None,
    cheapest_margin_db: float | None = None,
) -> Simulation:
    """Trains each scheme on a simulated array, and measures it on a signal that training never saw.

    `overrides`, as {"dpd.order": 9}, go with a scenario's path or with none. `coefficients` is a
    stored set to measure. `on_signals` is given each set with its test signals, and `on_scheme`
    first the name that it was asked for by. `on_progress` is given what is being done, how many
    steps that has just ended, and how many there are in all. With `cheapest_margin_db`, it also
    looks for the cheapest tables that pass with so much ACLR to spare, as the scheme `cheapest`.
    """
    check_kinds(
        "simulate",
        scenario=(scenario, Scenario | str | os.PathLike | None, "a Scenario or its path"),
        schemes=(schemes, str | list | tuple | None, "a scheme's name, or several"),
    )
    if isinstance(scenario, str) and set(scenario.split(",")) <= set(SCHEMES):
        raise InputError(
            f"simulate(scenario, schemes): {scenario!r} is for schemes, and no scenario"
        )
    if not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario, overrides)
    elif overrides:
        raise InputError("overrides go with a scenario's path; give them to load_scenario")
    sets, names = {}, scheme_names(schemes)
    if isinstance(coefficients, CoefficientSet):
        sets = {"loaded": as_loaded(coefficients, scenario, "the set")}
    elif coefficients is not None:
        sets = {"loaded": as_loaded(load_coefficients(coefficients), scenario, str(coefficients))}
    if scenario.array.users and (cost_front or cheapest_margin_db is not None):
        raise InputError(
            "with array.users every antenna has a converter and there is no network, so there is "
            "no cost front or cheapest choice of them; sweep hardware.multipliers"
        )
    if cheapest_margin_db is not None:
        check_margin(cheapest_margin_db)
        if scenario.network.hardware.core:
            raise InputError(
                "hardware.core fixes the tables' cost, so there is no cheapest to find"
            )
        names = ("none",) if names is None else names
    names = schemes_for(scenario, () if sets and names is None else names)
    if cost_front:
        names = tuple(dict.fromkeys([*names, *front.marked_schemes(scenario)]))
        schemes_for(scenario, [*names, "designed"])
    total = (2 + 6 * max_power) * len(names) + len(sets) + cost_front * len(front.budgets(scenario))
    total += CURVES * (cheapest_margin_db is not None)

    def measured(name: str, chosen: CoefficientSet, signals: Signals) -> None:
        on_signals(chosen, signals)
        on_scheme(name, chosen, signals)

    # Tables are fitted on every core, so the stream had better wait.
    hold = any(isinstance(SCHEMES[name], TableScheme) for name in names)
    # The flowgraph's threads want the cores, and BLAS's would spin on them while idle.
    with threadpool_limits(1):
        study = Simulation(scenario, lambda doing, done: on_progress(doing, done, total))
        for name, one in [*(study.train(names, hold).items() if names else ()), *sets.items()]:
            study.on_signals = partial(measured, name)
            study.add(one, name)
        study.on_signals = lambda coefficients, signals: None
        if cheapest_margin_db is not None:
            study.cheapest, answer = CheapestSearch(study, cheapest_margin_db).run()
            if answer:
                study.on_signals = partial(measured, "cheapest")
                study.add(answer, "cheapest")
                study.on_signals = lambda coefficients, signals: None
        study.look_aside(headline_schemes(study))
        study.vary_words()
        if cost_front:
            study.cost_front = front.measure_front(study)
        for name in names if max_power else ():
            study.schemes[name].figures.update(search.max_power(study, name))
            study.advance(f"found the highest power of {name}", 6)
        search.add_worths(study)
    return study
