"""The options that name a generator and an analyser, and the bench that they set up."""

import argparse
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, check_range, check_whole
from ..formats.files import user_path
from ..formats.setup import Setup
from ..instruments.bench import Wiring, connected
from ..studies.on_instruments import Levels, OnInstruments, check_scenario, levels_for
from . import options as shared
from .bench_command import run_switch, split_command

#: By default: the wait for a command's capture, and for an instrument's answer, in seconds.
COMMAND_TIMEOUT_S, _ANSWER_TIMEOUT_S = 600, 30
#: With half as many, an analyser's noise costs up to 1.6 dB of an ACLR of 80 dB.
_AVERAGES, _MOST_AVERAGES = 32, 256
_NEED_INSTRUMENTS = ("max_dbm", "mean_dbm", "switch", "averages", "visa", "family")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser, "instruments")
    add("--generator RESOURCE", "its VISA resource, as TCPIP::192.0.2.1::INSTR")
    add("--analyser RESOURCE", "the same")
    parser.add_argument("--analyzer", dest="analyser", help=argparse.SUPPRESS)
    add("--max-dbm X", "needed: the most that the generator may give, even at a peak")
    add("--mean-dbm X", "the streams' mean at the generator; default: full scale is at --max-dbm")
    add("--switch COMMAND", "run with a coupler's number, from 0, to connect it to the analyser")
    add("--averages N", f"the periods that a capture is the mean of; default: {_AVERAGES}")
    add("--visa LIBRARY", "@ivi for the system's VISA, or a path; default: @py, which is pyvisa-py")
    add("--family FILE", "a Python file with another family; may be repeated", action="append")


def names_instruments(options: argparse.Namespace) -> bool:
    if options.generator is None and options.analyser is None:
        for name in (name for name in _NEED_INSTRUMENTS if getattr(options, name) is not None):
            raise InputError(f"--{name.replace('_', '-')} needs --generator and --analyser")
        return False
    if not (options.generator and options.analyser):
        raise InputError("--generator and --analyser are both needed")
    if options.bench is not None or options.pad_by_hand:
        raise InputError("--generator and --analyser take the place of --bench and --pad-by-hand")
    if options.max_dbm is None:
        raise InputError(
            "--max-dbm is needed: the most that the generator may give the amplifier, even at a peak"
        )
    return True


def levels_of(options: argparse.Namespace, setup: Setup) -> Levels:
    check_range("--max-dbm", options.max_dbm, -120, 40)
    if options.mean_dbm is not None:
        check_range("--mean-dbm", options.mean_dbm, -140, 40)
    return levels_for(setup, options.max_dbm, options.mean_dbm)


@contextmanager
def opened(
    options: argparse.Namespace, setup: Setup, schemes: Sequence[str]
) -> Iterator[OnInstruments]:
    """All that can be refused without them is refused first."""
    levels = levels_of(options, setup)
    averages = _AVERAGES if options.averages is None else options.averages
    check_whole("--averages", averages, 1, _MOST_AVERAGES)
    timeout_s = _ANSWER_TIMEOUT_S if options.timeout is COMMAND_TIMEOUT_S else options.timeout
    switch = None if options.switch is None else _switch(options.switch, timeout_s)
    check_scenario(setup, schemes, bool(switch))
    files = [user_path(name) for name in options.family or ()]
    library = options.visa or "@py"
    wiring = Wiring(options.generator, options.analyser, timeout_s, library, files, switch)
    with connected(wiring, averages) as bench:
        yield OnInstruments(bench, setup, levels)


def _switch(command: str, timeout_s: float) -> Callable[[int], None]:
    words = split_command(command, "--switch")

    def select(coupler: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            run_switch(words, coupler, Path(folder) / "switch.log", timeout_s)

    return select
