"""The command line: its commands, and how their failures reach the user."""

import argparse
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from .. import _native
from ..errors import InputError, RunError
from ..studies.radio_flowgraph import STARTING
from . import (
    apply,
    bank,
    bench_check,
    bench_simulator,
    codebook,
    companion,
    export,
    identify,
    linearise,
    measure,
    run,
    simulate,
    sweep,
    train,
    waveform,
)
from .memory import keep_freed_memory
from .options import one_line

_LEARNING = simulate, linearise, train, bench_check, bench_simulator, companion, identify
COMMANDS = (*_LEARNING, waveform, measure, bank, apply, run, sweep, codebook, export)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="gr-mmpw",
        description="Post-weighting predistortion for massive-MIMO transmitters, in GNU Radio.",
        epilog="In a clone, ./gr-mmpw test runs the tests, and ./gr-mmpw bench the benchmark.",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        summary = (module.__doc__ or "").split(": ", 1)[1]
        command = commands.add_parser(
            module.__name__.rsplit(".")[-1].replace("_", "-"),
            aliases=getattr(module, "ALIASES", ()),
            help=summary,
            description=summary[0].upper() + summary[1:],
            epilog=f"example:\n  {module.EXAMPLE}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    warnings.showwarning = _show_warning
    try:
        options = build_parser().parse_args(arguments)
        _choose_vector_target()
        # The flowgraph's threads want the cores, and BLAS's would spin on them while idle.
        with threadpool_limits(1):
            return options.run(options) or 0
    except InputError as error:
        return _fail(str(error), 2)
    except RunError as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory; use a smaller array or fewer terms", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 130)


def main_of_process() -> int:
    """GNU Radio logs to standard output, which is for results. Its lines go to standard error."""
    results = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace")
    os.dup2(2, 1)
    sys.stdout = results
    keep_freed_memory()
    status = main()
    if any(thread.name == STARTING for thread in threading.enumerate()):
        results.flush()
        os._exit(status)
    return status


def _choose_vector_target() -> None:
    if name := os.environ.get("MMPW_VECTOR_TARGET"):
        try:
            _native.use_vector_target(name)
        except ValueError as error:
            raise InputError(f"MMPW_VECTOR_TARGET: {error}") from None


def _show_warning(message: Warning | str, *details: Any, **named: Any) -> None:
    tqdm.write(f"gr-mmpw: warning: {one_line(str(message))}", file=sys.stderr)


def _fail(message: str, status: int) -> int:
    print(f"gr-mmpw: {one_line(message)}", file=sys.stderr)
    return status
