"""simulate: train each scheme on a simulated array, and report its distortion and its cost."""

import argparse
from pathlib import Path

from ..formats.coefficients import load_coefficients, save_coefficients
from ..formats.documents import to_json, write_json
from ..formats.files import prepare_folder, user_path
from ..formats.recordings import save_recording
from ..formats.scenario import Scenario
from ..train.schemes import check_needs, default_schemes
from . import cost_front, table
from . import options as shared
from .flowgraphs import Signals
from .report import describe, write_report
from .study import Measured, Study, as_loaded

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
    if schemes is None:
        schemes = () if sets else default_schemes(scenario.network)
    if options.cost_front:
        schemes = tuple(dict.fromkeys([*schemes, *cost_front.MARKED_SCHEMES]))
    check_needs(
        [*schemes, *["designed"] * options.cost_front],
        scenario.array,
        scenario.terms,
        scenario.network,
    )
    out = user_path(options.out)
    prepare_folder(out)

    def keep(measured: Measured, signals: Signals) -> None:
        name = measured.coefficients.scheme
        save_coefficients(
            measured.coefficients, out / "coefficients" / f"{name}.json", scenario.keys
        )
        if options.save_iq:
            _save_signals(out / "iq", name, signals, scenario)

    with shared.progress_bar(
        2 * len(schemes) + len(sets) + options.cost_front * len(cost_front.budgets(scenario))
    ) as bar:

        def advance(doing: str, done: int) -> None:
            bar.set_description_str(doing, refresh=False)
            bar.update(done)

        study = Study(scenario, advance, keep)
        if schemes:
            sets = [*study.train(schemes).values(), *sets]
        for coefficients in sets:
            study.add(coefficients)
        if options.cost_front:
            study.cost_front = cost_front.measure_front(study)
        results = study.results()
        write_json(out / "results.json", results)
        advance("drawing the report", 0)
        write_report(study, out, options.scenario)

    if options.json:
        print(to_json(results))
    else:
        print(f"{describe(scenario)}\n\n{table.as_text(results)}\n")
        print(f"Costs are for one subarray. The report is {out / 'report.html'}")


def _save_signals(folder: Path, scheme: str, signals: Signals, scenario: Scenario) -> None:
    rate = scenario.keys.signal.sample_rate_hz
    for name, rows, description in (
        ("sources", signals.streams, "the test streams s"),
        (f"{scheme}.drives", signals.drives, f"the amplifiers' inputs u under {scheme}"),
        (f"{scheme}.outputs", signals.outputs, f"the amplifiers' outputs y under {scheme}"),
    ):
        save_recording(folder / f"{name}.sigmf-meta", rows, rate, description)
