"""simulate: train each scheme on a simulated array, and say if it meets the limits."""

import argparse
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

from ..datapath.coefficients import CoefficientSet
from ..formats.coefficients import save_coefficients
from ..formats.files import user_path
from ..formats.recordings import save_recording
from ..formats.results_folder import publishing
from ..formats.scenario import Scenario
from ..formats.scenario_file import named_files
from ..studies.flowgraphs import Signals
from ..studies.report.writing import print_results
from ..studies.simulating import simulate
from . import options as shared

EXAMPLE = "gr-mmpw simulate --schemes none,bo,ff --set array.elements=8 --out small"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    shared.add_scenario(parser)
    shared.add_schemes(parser)
    add("--coefficients FILE", "measure a stored set, as the scheme 'loaded'")
    add("--out DIR", "default: %(default)s", default="mmpw-out")
    add("--save-iq", "keep the test signals, as SigMF")
    add("--max-power", "also find the highest power at which each scheme meets the limits")
    add("--cost-front", "also measure the best network at many budgets of chains and multipliers")
    meaning = (
        "find the fewest converters, and then multipliers, that pass with this much ACLR to spare"
    )
    add("--cheapest MARGIN_DB", meaning, type=float)
    meaning = "train as run does: through one simulated receiver, with no probes of the amplifiers"
    key = "observation.one_receiver=true"
    add("--one-receiver", meaning, dest="set", action="append_const", const=key)
    shared.add_json(parser)


def run(options: argparse.Namespace) -> None:
    scenario, schemes = shared.scenario_of(options), shared.schemes_of(options)
    out = user_path(options.out)
    inputs = [user_path(options.coefficients)] if options.coefficients else []
    inputs += map(Path, named_files(scenario.keys))
    with ExitStack() as stack:
        bars: list[Any] = []

        @cache
        def unfinished() -> Path:
            return stack.enter_context(publishing(out, inputs))

        def keep(name: str, coefficients: CoefficientSet, signals: Signals) -> None:
            path = unfinished() / "coefficients" / f"{name}.json"
            save_coefficients(coefficients, path, scenario.keys)
            if options.save_iq:
                _save_signals(unfinished() / "iq", name, signals, scenario)

        def advance(doing: str, done: int, total: int) -> None:
            # Not before the input has been found sound.
            if not bars:
                unfinished()
                bars.append(stack.enter_context(shared.progress_bar(total)))
            bars[0].set_description_str(doing, refresh=False)
            bars[0].update(done)

        study = simulate(
            scenario,
            schemes,
            coefficients=options.coefficients,
            max_power=options.max_power,
            cost_front=options.cost_front,
            cheapest_margin_db=options.cheapest,
            on_scheme=keep,
            on_progress=advance,
        )
        advance("drawing the report", 0, 0)
        study.save(unfinished(), options.scenario)
    print_results(study, out, options.json)


def _save_signals(folder: Path, scheme: str, signals: Signals, scenario: Scenario) -> None:
    rate = scenario.keys.signal.sample_rate_hz
    for name, rows, description in (
        ("sources", signals.streams, "the test streams s"),
        (f"{scheme}.drives", signals.drives, f"the amplifiers' inputs u under {scheme}"),
        (f"{scheme}.outputs", signals.outputs, f"the amplifiers' outputs y under {scheme}"),
    ):
        save_recording(folder / f"{name}.sigmf-meta", rows, rate, description)
