"""sweep: simulate a grid of scenarios, on local processes or on a Dask cluster."""

import argparse
import sys

from ..errors import RunError, caution, check_whole
from ..formats.files import user_path
from ..formats.scenario_file import parse_overrides
from ..formats.sweeps import Point, SweepFolder
from . import cluster
from . import options as shared
from .grid import Grid, parse_vary
from .sweep_report import write_results

EXAMPLE = "gr-mmpw sweep --vary signal.backoff_db=3:6:1 --vary amplifiers.seed=1,2 --out backoff"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser)
    parser.add_argument(
        "--vary",
        action="extend",
        nargs="+",
        required=True,
        metavar="KEY=VALUES",
        help="a list, as in 3,4,6, or FROM:TO:STEP with both ends; may be repeated",
    )
    shared.add_schemes(parser)
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="default: a local cluster on loopback"
    )
    parser.add_argument(
        "--workers", type=int, metavar="N", help="local processes; default: one a core"
    )
    parser.add_argument(
        "--out", required=True, metavar="DIR", help="a sweep that stopped there goes on"
    )


def run(options: argparse.Namespace) -> None:
    vary, cores = parse_vary(options.vary), shared.usable_cores()
    check_whole(
        "--workers", workers := cores if options.workers is None else options.workers, 1, 1024
    )
    grid = Grid(options.scenario, parse_overrides(options.set), vary, shared.schemes_of(options))
    plan, folder = grid.checked_plan(), SweepFolder(user_path(options.out))
    with folder.claimed(plan):
        points: dict[int, Point] = {
            index: point for index in range(len(grid.points)) if (point := folder.load(index))
        }
        missing = [n for n in range(len(grid.points)) if n not in points or points[n].error]
        print(f"gr-mmpw: {len(missing)} of {len(grid.points)} points to run", file=sys.stderr)
        try:
            if missing:
                workers = min(workers, len(missing))
                with (
                    cluster.connected(
                        options.scheduler, workers, max(cores // workers, 1)
                    ) as client,
                    shared.progress_bar(len(missing), smoothing=0) as bar,
                ):
                    for index, point in cluster.run_points(client, grid, missing):
                        folder.save(index, point)
                        points[index] = point
                        for doubt in point.warnings:
                            caution(f"at {grid.label(index)}: {doubt}")
                        bar.update()
        finally:
            write_results(folder.path, grid, plan, points)
    print(f"Wrote {folder.path / 'results.csv'} and {folder.path / 'report.html'}")
    if failed := [index for index, point in sorted(points.items()) if point.error]:
        raise RunError(
            f"{len(failed)} of {len(points)} points failed, the first at {grid.label(failed[0])}: "
            f"{points[failed[0]].error}"
        )
