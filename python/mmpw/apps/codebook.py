"""codebook: train a set for each of many beams, ahead of time."""

import argparse
import itertools
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ..errors import InputError, check_range
from ..formats.coefficients import save_coefficients
from ..formats.files import user_path
from ..formats.scenario import Scenario
from ..formats.scenario_file import named_files
from ..model.amplifiers import CoupledArray
from ..model.codebook import MAX_COEFFICIENTS, MAX_ENTRIES, Codebook
from ..model.coefficients import CoefficientSet
from ..train.identify import identify_amplifiers
from ..train.schemes import check_needs, check_schemes, train_scheme
from ..train.training import Training
from . import options as shared
from .radio_flowgraph import train_on_simulated_radio

EXAMPLE = "gr-mmpw codebook --set array.elements=4 --beams=-20:20:20 --out book.json"
_MOST_THREADS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)
    parser.add_argument(
        "--beams", required=True, metavar="FROM:TO:STEP", help="in degrees; write --beams=-60:60:5"
    )
    parser.add_argument("--out", required=True, metavar="FILE", help="JSON")
    shared.add_scheme(parser)
    cover = parser.add_argument_group(
        "by default every combination of the subarrays' beams is covered"
    )
    cover.add_argument(
        "--together", action="store_true", help="the subarrays that hop share one beam"
    )
    cover.add_argument(
        "--subarrays",
        type=int,
        nargs="+",
        metavar="K",
        help="only these hop; the rest keep their beams",
    )


def run(options: argparse.Namespace) -> None:
    scenario, (scheme,) = shared.scenario_of(options), check_schemes([options.scheme])
    check_needs([scheme], scenario.array, scenario.terms, scenario.network)
    if scheme == "designed":
        raise InputError(
            "designed would rewire the network for each beam; put one network in "
            "[post_weighting.wiring], and use --scheme wired"
        )
    grid, out = _grid(scenario, options), user_path(options.out)
    shared.check_outputs([out], filter(None, [options.scenario, *named_files(scenario.keys)]))
    print(f"gr-mmpw: training {len(grid)} entries of {scheme}", file=sys.stderr)
    array, model, streams = (
        scenario.believed_array(),
        _identified(scenario),
        scenario.training_streams(),
    )

    def entry(beams_deg: tuple[float, ...]) -> CoefficientSet:
        turned = replace(array, beams_deg=beams_deg)
        return train_scheme(
            Training.on_model(turned, model, scenario.terms, scenario.network, streams), scheme
        )

    # The fits spend their time in kernels and BLAS, outside the interpreter's lock.
    pool = ThreadPoolExecutor(min(shared.usable_cores(), _MOST_THREADS))
    try:
        with shared.progress_bar(len(grid), iterable=pool.map(entry, grid), smoothing=0) as entries:
            book = Codebook.of(entries)
    finally:
        pool.shutdown(cancel_futures=True)
    save_coefficients(book, out, scenario.keys)
    each = sum(p.crosstalk.size + p.dpd.size + p.weights.size for p in book.subarrays)
    print(f"Wrote {out}: {book} of {each} complex coefficients, {out.stat().st_size / 1e6:.2f} MB")


def _identified(scenario: Scenario) -> CoupledArray:
    if scenario.keys.observation.one_receiver:
        return train_on_simulated_radio(scenario, ["none"], None).training().model
    return CoupledArray(identify_amplifiers(scenario.probes()), scenario.believed_array().coupling)


def _grid(scenario: Scenario, options: argparse.Namespace) -> list[tuple[float, ...]]:
    array, angles = scenario.array, shared.parse_range(options.beams, MAX_ENTRIES)
    if angles is None:
        raise InputError(
            f"--beams must be FROM:TO:STEP, as in --beams=-60:60:5, not {options.beams!r}"
        )
    for angle in angles:
        check_range("an angle in --beams", angle, -90, 90)
    hopping = sorted(set(options.subarrays or range(array.subarrays)))
    for k in hopping:
        check_range("a number in --subarrays", k, 0, array.subarrays - 1)
    free = 1 if options.together else len(hopping)
    count, most = (
        len(angles) ** free,
        min(MAX_ENTRIES, MAX_COEFFICIENTS // (array.size * len(scenario.terms))),
    )
    if count > most:
        raise InputError(
            f"{len(angles)} beams on {len(hopping)} subarrays make {count} entries, past the limit "
            f"of {most} for this array; use a coarser step, --together or --subarrays"
        )
    choices = (
        dict(zip(hopping, itertools.cycle(c))) for c in itertools.product(angles, repeat=free)
    )
    return [tuple(float(c.get(k, held)) for k, held in enumerate(array.beams_deg)) for c in choices]
