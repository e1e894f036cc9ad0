"""simulate: train each scheme on a simulated array, and report its distortion and its cost."""

import argparse
from pathlib import Path

from ..formats.coefficients import load_coefficients, save_coefficients
from ..formats.documents import write_json
from ..formats.files import prepare_folder, user_path
from ..formats.recordings import save_recording
from ..formats.scenario import Scenario
from ..model.coefficients import CoefficientSet
from . import cost_front
from . import options as shared
from .flowgraphs import Signals
from .report import print_results, write_report
from .simulation import Simulation
from .study import as_loaded

EXAMPLE = "gr-mmpw simulate --schemes none,bo,ff --set array.elements=8 --out small"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)
    shared.add_schemes(parser)
    parser.add_argument(
        "--coefficients", metavar="FILE", help="measure a stored set, as the scheme 'loaded'"
    )
    parser.add_argument("--out", default="mmpw-out", metavar="DIR", help="default: %(default)s")
    parser.add_argument("--save-iq", action="store_true", help="keep the test signals, as SigMF")
    parser.add_argument(
        "--cost-front",
        action="store_true",
        help="also measure the best network at many budgets of chains and multipliers",
    )
    parser.add_argument(
        "--one-receiver",
        dest="set",
        action="append_const",
        const="observation.one_receiver=true",
        help="train as run does: through one simulated receiver, with no probes of the amplifiers",
    )
    shared.add_json(parser)


def run(options: argparse.Namespace) -> None:
    scenario, schemes = shared.scenario_of(options), shared.schemes_of(options)
    sets = []
    if options.coefficients is not None:
        stored = load_coefficients(options.coefficients)
        sets = [as_loaded(stored, scenario, options.coefficients)]
    schemes = shared.schemes_for(scenario, () if sets and schemes is None else schemes)
    if options.cost_front:
        schemes = tuple(dict.fromkeys([*schemes, *cost_front.marked_schemes(scenario)]))
        shared.schemes_for(scenario, [*schemes, "designed"])
    out = user_path(options.out)
    prepare_folder(out)

    def keep(coefficients: CoefficientSet, signals: Signals) -> None:
        name = coefficients.scheme
        save_coefficients(coefficients, out / "coefficients" / f"{name}.json", scenario.keys)
        if options.save_iq:
            _save_signals(out / "iq", name, signals, scenario)

    with shared.progress_bar(
        2 * len(schemes) + len(sets) + options.cost_front * len(cost_front.budgets(scenario))
    ) as bar:

        def advance(doing: str, done: int) -> None:
            bar.set_description_str(doing, refresh=False)
            bar.update(done)

        study = Simulation(scenario, advance, on_signals=keep)
        if schemes:
            sets = [*study.train(schemes).values(), *sets]
        for coefficients in sets:
            study.add(coefficients)
        if options.cost_front:
            study.on_signals = lambda coefficients, signals: None
            study.cost_front = cost_front.measure_front(study)
        write_json(out / "results.json", study.results())
        advance("drawing the report", 0)
        write_report(study, out, options.scenario)
    print_results(study, out, options.json)


def _save_signals(folder: Path, scheme: str, signals: Signals, scenario: Scenario) -> None:
    rate = scenario.keys.signal.sample_rate_hz
    for name, rows, description in (
        ("sources", signals.streams, "the test streams s"),
        (f"{scheme}.drives", signals.drives, f"the amplifiers' inputs u under {scheme}"),
        (f"{scheme}.outputs", signals.outputs, f"the amplifiers' outputs y under {scheme}"),
    ):
        save_recording(folder / f"{name}.sigmf-meta", rows, rate, description)
