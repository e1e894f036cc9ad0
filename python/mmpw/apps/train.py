"""train: learn from a real transmitter, through a bench that plays and captures files."""

import argparse
import sys

from ..blocks.status_text import log_line
from ..capture.failures import BadCapture
from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, RunError, check_range
from ..formats.coefficients import save_coefficients
from ..formats.documents import document, to_json
from ..formats.files import claimed_folder, user_path
from ..formats.scenario_file import parse_overrides
from ..formats.setup import build_bench_setup, load_with
from ..learn.status import Calibrated, Heard, Observed, Status, Trained
from ..studies.bench_study import BenchStudy, bench_schemes
from ..studies.report.writing import print_results
from . import options as shared
from .file_bench import FileBench, NeedsCapture, split_command

EXAMPLE = "gr-mmpw train examples/bench.toml --bench examples/bench --schemes bo --out lab"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    shared.add_scenario(parser, required=True)
    add(
        "--bench COMMAND",
        "run with two more arguments: the drives to play, and the capture to write. "
        "Without it, train stops at each capture and says what to play",
    )
    shared.add_schemes(parser)
    add("--out DIR", "default: %(default)s; a stopped run goes on", default="mmpw-out")
    add("--timeout S", "for one capture; default: %(default)s", default=600)
    shared.add_json(parser)


def run(options: argparse.Namespace) -> None:
    setup = load_with(build_bench_setup, options.scenario, parse_overrides(options.set))
    schemes, out = bench_schemes(setup, shared.schemes_of(options)), user_path(options.out)
    check_range("--timeout", options.timeout, 1e-3, 1e7)
    if options.bench is not None:
        split_command(options.bench)
    kept: dict[str, None] = {}

    def keep(better: CoefficientSet, scheme: str) -> None:
        path = out / "coefficients" / f"{scheme}.json"
        save_coefficients(better, path, setup.keys, on_bench=True)
        if scheme != "none":
            kept[str(path)] = None

    def say(doing: str, done: int = 0) -> None:
        if not done:
            print(f"gr-mmpw: {doing}", file=sys.stderr, flush=True)

    def show(status: Status) -> None:
        if isinstance(status, Observed | Heard):
            again = " (kept)" * (bench.reused == bench.captures)
            say(f"  capture {bench.captures}{again}, {log_line(status)}")
        elif isinstance(status, Calibrated | Trained):
            say(f"  {log_line(status)}")

    def with_the_best(cause: object) -> str:
        return f"{cause}" + f". The best so far is in {', '.join(kept)}" * bool(kept)

    try:
        with shared.terminate_as_ctrl_c(), claimed_folder(out, "training"):
            rate = setup.keys.signal.sample_rate_hz
            bench = FileBench(out / "captures", options.bench, options.timeout, rate)
            study = BenchStudy(setup, say, bench=bench, keep=keep, on_status=show)
            study.run(schemes)
            keep(study.schemes["none"].coefficients, "none")
            study.more_results = {"captures": bench.captures, "bench_seconds": bench.seconds}
            study.save(out, options.scenario)
            bench.finish()
    except NeedsCapture as request:
        files = {"drives": str(request.drives), "capture": str(request.capture)}
        as_text = f"{request}\nThen run this command again."
        print(to_json(document("capture request", 1, files)) if options.json else as_text)
        return
    except BadCapture as error:
        bench.reject_latest()
        kind = RunError if options.bench else InputError
        raise kind(with_the_best(f"{bench.latest}: {error}")) from None
    except RunError as error:
        raise RunError(with_the_best(error)) from None
    except KeyboardInterrupt:
        say(with_the_best("the same command goes on from the captures that it has"))
        raise
    print_results(study, out, options.json)
