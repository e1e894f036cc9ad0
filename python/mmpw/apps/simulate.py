"""simulate: train each scheme on a simulated array, and say if it meets the limits."""

import argparse
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..datapath.coefficients import CoefficientSet
from ..formats.coefficients import save_coefficients
from ..formats.files import prepare_folder, user_path
from ..formats.recordings import save_recording
from ..formats.scenario import Scenario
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

    def keep(name: str, coefficients: CoefficientSet, signals: Signals) -> None:
        save_coefficients(coefficients, out / "coefficients" / f"{name}.json", scenario.keys)
        if options.save_iq:
            _save_signals(out / "iq", name, signals, scenario)

    with ExitStack() as stack:
        bars: list[Any] = []

        def advance(doing: str, done: int, total: int) -> None:
            # Not before the input has been found sound.
            if not bars:
                prepare_folder(out)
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
        study.save(out, options.scenario)
    print_results(study, out, options.json)


def _save_signals(folder: Path, scheme: str, signals: Signals, scenario: Scenario) -> None:
    rate = scenario.keys.signal.sample_rate_hz
    for name, rows, description in (
        ("sources", signals.streams, "the test streams s"),
        (f"{scheme}.drives", signals.drives, f"the amplifiers' inputs u under {scheme}"),
        (f"{scheme}.outputs", signals.outputs, f"the amplifiers' outputs y under {scheme}"),
    ):
        save_recording(folder / f"{name}.sigmf-meta", rows, rate, description)
