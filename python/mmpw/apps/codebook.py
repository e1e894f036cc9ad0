"""codebook: train a set for each of many beams, ahead of time."""

import argparse
import itertools
import sys
from concurrent.futures import ThreadPoolExecutor

from ..blocks.status_text import caveat
from ..datapath.codebook import MAX_COEFFICIENTS, MAX_ENTRIES, Codebook, pointing_text
from ..datapath.coefficients import CoefficientSet
from ..datapath.fixed_point import GROUPS
from ..errors import InputError, caution, check_range
from ..formats.coefficients import save_coefficients
from ..formats.earlier import keep_copies
from ..formats.files import user_path
from ..formats.scenario import Scenario
from ..formats.scenario_file import named_files
from ..learn.schemes import check_schemes
from ..learn.session import Session
from ..processors import usable_cores
from ..studies.simulating import schemes_for
from ..studies.simulation import plants_for
from . import options as shared

EXAMPLE = "gr-mmpw codebook --set array.elements=4 --beams=-20:20:20 --out book.json"
_MOST_THREADS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    shared.add_scenario(parser)
    add("--beams FROM:TO:STEP", "in degrees; write --beams=-60:60:5", required=True)
    add("--elevations FROM:TO:STEP", "each with every beam; default: the scenario's")
    add("--out FILE", "JSON", required=True)
    shared.add_scheme(parser)
    cover = shared.adder(parser, "by default every combination of the subarrays' beams is covered")
    cover("--together", "the subarrays that hop share one beam")
    cover("--subarrays K", "only these hop; the rest keep their beams", nargs="+")


def run(options: argparse.Namespace) -> None:
    scenario, (scheme,) = shared.scenario_of(options), check_schemes([options.scheme])
    schemes_for(scenario, [scheme])
    if scheme == "designed":
        raise InputError(
            "designed would rewire the network for each beam; put one network in "
            "[post_weighting.wiring], and use --scheme wired"
        )
    grid, out = _grid(scenario, options), user_path(options.out)
    shared.check_outputs([out], filter(None, [options.scenario, *named_files(scenario.keys)]))
    print(f"gr-mmpw: training {len(grid)} entries of {scheme}", file=sys.stderr)
    plant_at, first = plants_for(scenario), None

    def entry(pointing: tuple[float, ...]) -> CoefficientSet:
        outcome = Session(plant_at(pointing), first).train([scheme])
        for setback in outcome.setbacks[scheme]:
            beams = pointing_text(pointing, scenario.array.subarrays)
            caution(f"for beams at {beams}: {caveat(setback)}")
        return outcome.results[scheme]

    # One circuit runs all entries, so they keep the terms that a search finds in mid-grid.
    if scenario.network.search:
        first = entry(grid[len(grid) // 2])
    # The fits spend their time in kernels and BLAS, outside the interpreter's lock.
    pool = ThreadPoolExecutor(min(usable_cores(), _MOST_THREADS))
    try:
        with shared.progress_bar(len(grid), iterable=pool.map(entry, grid), smoothing=0) as entries:
            book = Codebook.of(entries)
    finally:
        pool.shutdown(cancel_futures=True)
    keep_copies([out], out.stem)
    save_coefficients(book, out, scenario.keys)
    each = sum(getattr(part, group).size for part in book.subarrays for group in GROUPS)
    each = sum(one.values.size + one.weights.size for one in book.tables) or each
    print(f"Wrote {out}: {book} of {each} complex coefficients, {out.stat().st_size / 1e6:.2f} MB")


def _angles(option: str, text: str) -> list[float]:
    angles = shared.parse_range(text, MAX_ENTRIES)
    if angles is None:
        raise InputError(f"{option} must be FROM:TO:STEP, as in {option}=-60:60:5, not {text!r}")
    for angle in angles:
        check_range(f"an angle in {option}", angle, -90, 90)
    return list(map(float, angles))


def _grid(scenario: Scenario, options: argparse.Namespace) -> list[tuple[float, ...]]:
    """Each entry's pointing."""
    array, azimuths = scenario.array, _angles("--beams", options.beams)
    if array.users or array.scan:
        raise InputError(
            "with array.users or a scan range, one set of tables serves every beam, and needs no "
            "codebook; train it with simulate or train"
        )
    heights = [None] if options.elevations is None else _angles("--elevations", options.elevations)
    angles = list(itertools.product(azimuths, heights))
    hopping = sorted(set(options.subarrays or range(array.subarrays)))
    for k in hopping:
        check_range("a number in --subarrays", k, 0, array.subarrays - 1)
    free = 1 if options.together else len(hopping)
    count = len(angles) ** free
    most = min(MAX_ENTRIES, MAX_COEFFICIENTS // (array.size * len(scenario.untrained.terms)))
    if count > most:
        raise InputError(
            f"{len(angles)} beams on {len(hopping)} subarrays make {count} entries, past the limit "
            f"of {most} for this array; use a coarser step, --together or --subarrays"
        )
    grid = []
    for choice in itertools.product(angles, repeat=free):
        pointing = list(map(float, array.pointing))
        for k, (azimuth, height) in zip(hopping, itertools.cycle(choice)):
            pointing[k] = azimuth
            if height is not None:
                pointing[array.subarrays + k] = height
        array.check_reach("a beam", pointing[: array.subarrays], pointing[array.subarrays :])
        grid.append(tuple(pointing))
    return grid
