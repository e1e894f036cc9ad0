"""sweep: simulate a grid of scenarios, on local processes or on a Dask cluster."""

import argparse
import sys

from ..errors import RunError, caution, check_whole
from ..formats.files import user_path
from ..formats.scenario_file import parse_overrides
from ..formats.sweeps import SweepFolder
from ..processors import usable_cores
from . import cluster
from . import options as shared
from .grid import Grid, parse_vary
from .sweep_report import write_results

EXAMPLE = "gr-mmpw sweep --vary signal.backoff_db=3:6:1 --vary amplifiers.seed=1,2 --out backoff"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    shared.add_scenario(parser)
    meaning = "a list, as in 3,4,6, or FROM:TO:STEP with both ends; may be repeated"
    add("--vary KEY=VALUES", meaning, action="extend", nargs="+", required=True)
    shared.add_schemes(parser)
    add("--scheduler ADDRESS", "default: a local cluster on loopback")
    add("--workers N", "local processes; default: one a core")
    add("--out DIR", "a sweep that stopped there goes on", required=True)


def run(options: argparse.Namespace) -> None:
    vary, cores = parse_vary(options.vary), usable_cores()
    workers = cores if options.workers is None else options.workers
    check_whole("--workers", workers, 1, 1024)
    grid = Grid(options.scenario, parse_overrides(options.set), vary, shared.schemes_of(options))
    plan, folder = grid.checked_plan(), SweepFolder(user_path(options.out))
    with folder.claimed(plan):
        points = {n: point for n in range(len(grid.points)) if (point := folder.load(n))}
        missing = [n for n in range(len(grid.points)) if n not in points or points[n].error]
        print(f"gr-mmpw: {len(missing)} of {len(grid.points)} points to run", file=sys.stderr)
        try:
            if missing:
                workers = min(workers, len(missing))
                connection = cluster.connected(options.scheduler, workers, max(cores // workers, 1))
                with connection as client, shared.progress_bar(len(missing), smoothing=0) as bar:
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
