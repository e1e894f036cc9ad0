"""train: learn from a real transmitter, through a generator and an analyser, or your own bench."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from ..blocks.status_text import log_line
from ..capture.failures import BadCapture, Changed
from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, RunError, check_range, keeping_cautions
from ..formats.coefficients import save_coefficients
from ..formats.documents import document, to_json
from ..formats.files import claimed_folder, user_path
from ..formats.scenario_file import flat_keys, parse_overrides
from ..formats.scenario_keys import ScenarioKeys
from ..formats.setup import BenchSetup, Setup, build_bench_setup, load_with
from ..learn.status import Calibrated, Heard, Observed, Status, Trained
from ..studies.bench_study import PAD_RANGE_DB, BenchStudy, bench_schemes
from ..studies.report.writing import print_results
from . import instrument_options
from . import options as shared
from .bench_command import split_command
from .file_bench import FileBench, NeedsCapture

EXAMPLE = "gr-mmpw train examples/bench.toml --bench examples/bench --schemes bo --out lab"
#: What an analyser's own attenuator adds, to check it.
PAD_DB = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    shared.add_scenario(parser, required=True)
    add(
        "--bench COMMAND",
        "run with two more arguments: the drives to play, and the capture to write. "
        "With neither it nor instruments, train stops at each capture and says what to play",
    )
    shared.add_schemes(parser)
    add("--out DIR", "default: %(default)s; a stopped run goes on", default="mmpw-out")
    add(
        "--timeout S",
        "for one capture; default: %(default)s, or 30 for an instrument's answer",
        default=instrument_options.COMMAND_TIMEOUT_S,
    )
    add(
        "--pad-db X",
        "check that the receiver is linear, by one capture with so much more attenuation in front "
        "of it. For that one, the command gets X as a third argument. Instruments always do it, "
        f"by default with {PAD_DB}",
    )
    add("--pad-by-hand", "stop for that capture, since the command cannot set a pad")
    shared.add_json(parser)
    instrument_options.add_arguments(parser)


class _Keeper:
    """Writes the best sets. While kept captures are gone through again, those on disk are no worse."""

    def __init__(self, out: Path, keys: ScenarioKeys, bench: FileBench) -> None:
        self._folder, self._keys, self._bench = out / "coefficients", keys, bench
        self._waiting: dict[str, CoefficientSet] = {}
        bench.caught_up = self.write

    def __call__(self, better: CoefficientSet, scheme: str) -> None:
        self._waiting[scheme] = better
        if self._bench.reused < self._bench.captures:
            self.write()

    def write(self) -> None:
        while self._waiting:
            scheme, better = self._waiting.popitem()
            save_coefficients(better, self._folder / f"{scheme}.json", self._keys, on_bench=True)

    def with_the_best(self, cause: object, schemes: Sequence[str]) -> str:
        paths = (self._folder / f"{scheme}.json" for scheme in schemes if scheme != "none")
        kept = ", ".join(str(path) for path in paths if self._bench.captures and path.exists())
        return f"{cause}" + f". The best so far is in {kept}" * bool(kept)


def checked(options: argparse.Namespace) -> tuple[BenchSetup, tuple[str, ...]]:
    """The scenario and the schemes."""
    setup = load_with(build_bench_setup, options.scenario, parse_overrides(options.set))
    schemes = bench_schemes(setup, shared.schemes_of(options))
    check_range("--timeout", options.timeout, 1e-3, 1e7)
    if options.pad_db is not None:
        check_range("--pad-db", options.pad_db, *PAD_RANGE_DB)
    elif options.pad_by_hand:
        raise InputError("--pad-by-hand needs the pad's size; add --pad-db")
    if options.bench is not None:
        split_command(options.bench)
    return setup, schemes


def run(options: argparse.Namespace) -> None:
    (setup, schemes), out = checked(options), user_path(options.out)
    has_instruments = instrument_options.names_instruments(options)
    with shared.terminate_as_ctrl_c(), claimed_folder(out, "training"), ExitStack() as stack:
        name, pad_db, on = options.bench, options.pad_db, None
        with keeping_cautions() as said:
            if has_instruments:
                on = stack.enter_context(instrument_options.opened(options, setup, schemes))
                name, pad_db = on.name, pad_db or PAD_DB
                _say(f"{shared.one_line(name)}, a mean of {on.settings()['mean_dbm']:.2f} dBm")
        if on and on.scenario_keys:
            keys = parse_overrides(options.set) | on.scenario_keys
            setup = load_with(build_bench_setup, options.scenario, keys)
        setup = replace(setup, cautions=(*setup.cautions, *said))
        known = setup.keys.signal.sample_rate_hz, flat_keys(setup.keys), options.pad_by_hand
        bench = FileBench(out / "captures", name, options.timeout, *known, on.bench if on else None)
        keeper = _Keeper(out, setup.keys, bench)
        try:
            study = _trained(setup, schemes, bench, keeper, pad_db)
            bench.close()
            for name, chosen in study.sets.items():
                keeper(chosen, name)
            keeper.write()
            study.more_results = {"captures": bench.captures, "bench_seconds": bench.seconds}
            study.more_results |= {"instruments": on.settings()} if on else {}
            study.save(out, options.scenario)
            bench.finish()
        except NeedsCapture as request:
            files = {"drives": str(request.drives), "capture": str(request.capture)}
            fields = files | ({"pad_db": request.pad_db} if request.pad_db else {})
            as_text = f"{request}\nThen run this command again."
            print(to_json(document("capture request", 1, fields)) if options.json else as_text)
            return
        except BadCapture as error:
            bench.reject_latest()
            kind = RunError if options.bench or on else InputError
            raise kind(keeper.with_the_best(f"{bench.latest}: {error}", schemes)) from None
        except RunError as error:
            raise RunError(keeper.with_the_best(error, schemes)) from None
        except KeyboardInterrupt:
            goes_on = "the same command goes on from the captures that it has"
            _say(keeper.with_the_best(goes_on, schemes))
            raise
    print_results(study, out, options.json)


def _trained(
    setup: Setup, schemes: Sequence[str], bench: FileBench, keeper: _Keeper, pad_db: float | None
) -> BenchStudy:
    """If the amplifiers change meanwhile, it starts afresh once."""

    def show(status: Status) -> None:
        if isinstance(status, Observed | Heard):
            again = " (kept)" * (bench.reused == bench.captures)
            _say(f"  capture {bench.captures}{again}, {log_line(status)}")
        elif isinstance(status, Calibrated | Trained):
            _say(f"  {log_line(status)}")

    for _ in range(2):
        study = BenchStudy(setup, _say, bench=bench, keep=keeper, on_status=show, pad_db=pad_db)
        try:
            study.run(schemes)
        except Changed as change:
            keeper.write()
            bench.start_afresh(str(change))
        else:
            return study
    raise RunError("the amplifiers keep changing; let them warm up, and keep the bench as it is")


def _say(doing: str, done: int = 0) -> None:
    if not done:
        print(f"gr-mmpw: {doing}", file=sys.stderr, flush=True)
