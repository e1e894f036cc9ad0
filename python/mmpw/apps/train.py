"""train: learn from a real transmitter, through a bench that plays and captures files."""

import argparse
import signal
import sys

from ..errors import InputError, RunError, check_range
from ..formats.coefficients import save_coefficients
from ..formats.documents import document, to_json
from ..formats.files import claimed_folder, user_path
from ..formats.scenario_file import parse_overrides
from ..formats.setup import build_bench_setup, load_with
from ..model.coefficients import CoefficientSet
from ..studies.bench_study import BenchStudy, bench_schemes
from ..studies.report.writing import print_results
from ..train.aligning.reception import Trouble
from ..train.loop.status import Progress
from . import options as shared
from .file_bench import FileBench, NeedsCapture, split_command

EXAMPLE = "gr-mmpw train examples/bench.toml --bench examples/bench --schemes bo --out lab"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser, required=True)
    parser.add_argument(
        "--bench",
        metavar="COMMAND",
        help="run with two more arguments: the drives to play, and the capture to write. "
        "Without it, train stops at each capture and says what to play",
    )
    shared.add_schemes(parser)
    parser.add_argument(
        "--out",
        default="mmpw-out",
        metavar="DIR",
        help="default: %(default)s; a stopped run goes on",
    )
    parser.add_argument(
        "--timeout",
        type=float,
        default=600,
        metavar="S",
        help="for one capture; default: %(default)s",
    )
    shared.add_json(parser)


def run(options: argparse.Namespace) -> None:
    setup = load_with(build_bench_setup, options.scenario, parse_overrides(options.set))
    schemes, out = bench_schemes(setup, shared.schemes_of(options)), user_path(options.out)
    check_range("--timeout", options.timeout, 1e-3, 1e7)
    if options.bench is not None:
        split_command(options.bench)
    kept: dict[str, None] = {}

    def keep(better: CoefficientSet) -> None:
        path = out / "coefficients" / f"{better.scheme}.json"
        save_coefficients(better, path, setup.keys, on_bench=True)
        if better.scheme != "none":
            kept[str(path)] = None

    def say(doing: str, done: int = 0) -> None:
        if not done:
            print(f"gr-mmpw: {doing}", file=sys.stderr, flush=True)

    def show(progress: Progress) -> None:
        if progress.state == "observed":
            heard = f"{progress.message}, error {max(progress.levels_db):.1f} dB, noise included"
            say(
                f"  capture {bench.captures}{' (kept)' * (bench.reused == bench.captures)}: {heard}"
            )
        elif progress.state == "heard":
            figures = "error {:.1f} dB, ACPR {:.1f} dB".format(*progress.levels_db)
            say(f"  capture {bench.captures}: at the receiver, {figures}, noise included")
        elif progress.state == "calibrated":
            say(f"  correcting {progress.message}")
        elif progress.state in ("trained", "rolled back"):
            say(f"  {progress.scheme}: {progress.message}")

    def with_the_best(cause: object) -> str:
        return f"{cause}" + f". The best so far is in {', '.join(kept)}" * bool(kept)

    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with claimed_folder(out, "training"):
            rate = setup.keys.signal.sample_rate_hz
            bench = FileBench(out / "captures", options.bench, options.timeout, rate)
            study = BenchStudy(setup, say, bench=bench, keep=keep, on_progress=show)
            study.run(schemes)
            keep(study.schemes["none"].coefficients)
            study.more_results = {"captures": bench.captures, "bench_seconds": bench.seconds}
            study.save(out, options.scenario)
            bench.finish()
    except NeedsCapture as request:
        files = {"drives": str(request.drives), "capture": str(request.capture)}
        as_text = f"{request}\nThen run this command again."
        print(to_json(document("capture request", 1, files)) if options.json else as_text)
        return
    except Trouble as fault:
        bench.reject_latest()
        kind = RunError if options.bench else InputError
        raise kind(with_the_best(f"{bench.latest}: {fault}")) from None
    except RunError as fault:
        raise RunError(with_the_best(fault)) from None
    except KeyboardInterrupt:
        say(with_the_best("the same command goes on from the captures that it has"))
        raise
    finally:
        signal.signal(signal.SIGTERM, previous)
    print_results(study, out, options.json)
