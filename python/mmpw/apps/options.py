"""The options that several commands share, and the progress bar."""

import argparse
import re
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..errors import InputError, check_range
from ..formats.files import prepare_folder, user_path
from ..formats.samples import split_name, split_pair
from ..formats.samples.writing import SampleFile
from ..formats.scenario import Scenario, load_scenario
from ..formats.scenario_file import parse_overrides
from ..learn.schemes import SCHEMES, scheme_names
from ..processors import usable_cores as usable_cores  # released under this path

#: In a usage, these stand for numbers.
_NUMBERS: dict[str, Any] = {"N": int, "K": int, "X": float, "HZ": float, "P": float, "S": float}


def adder(parser: argparse.ArgumentParser, group: str = "") -> Callable[..., None]:
    """Adds options, as ("--bits N", help). A flag with nothing after it is a switch."""
    target = parser.add_argument_group(group) if group else parser

    def add(usage: str, meaning: str, **more: Any) -> None:
        name, _, value = usage.partition(" ")
        usual: dict[str, Any] = {"metavar": value, "type": _NUMBERS.get(value)} if value else {}
        if not value and not more.keys() & {"action", "choices", "metavar"}:
            usual = {"action": "store_true"}
        target.add_argument(name, help=meaning, **(usual | more))

    return add


def add_scenario(parser: argparse.ArgumentParser, required: bool = False) -> None:
    add, usual = adder(parser), "" if required else "; without one, a synthetic 2 x 16 array"
    add("scenario SCENARIO", f"a TOML file{usual}", nargs=None if required else "?")
    meaning = "override a scenario key with a TOML value or bare text; may be repeated"
    add("--set KEY=VALUE", meaning, action="append", default=[])


def add_schemes(parser: argparse.ArgumentParser) -> None:
    adder(parser)("--schemes A,B", "from those below")
    describe_schemes(parser)


def add_scheme(parser: argparse.ArgumentParser) -> None:
    adder(parser)("--scheme NAME", "one of those below; default: %(default)s", default="ff-refined")
    describe_schemes(parser)


def add_json(parser: argparse.ArgumentParser) -> None:
    adder(parser)("--json", "print JSON, and nothing else")


def add_writing(parser: argparse.ArgumentParser) -> None:
    add = adder(parser)
    add("--sample-rate HZ", "if the files do not say")
    add("--full-scale X", "the largest integer's amplitude; default: 1, or the peak if more")


def sample_file(options: argparse.Namespace) -> SampleFile:
    for name in ("sample-rate", "full-scale"):
        if (value := getattr(options, name.replace("-", "_"))) is not None:
            check_range(f"--{name}", value, 1e-12, 1e15)
    return SampleFile(user_path(options.out), options.full_scale)


def scenario_of(options: argparse.Namespace) -> Scenario:
    return load_scenario(options.scenario, parse_overrides(options.set))


def schemes_of(options: argparse.Namespace) -> tuple[str, ...] | None:
    return scheme_names(options.schemes)


def describe_schemes(parser: argparse.ArgumentParser) -> None:
    lines = "".join(f"  {name:<12}{scheme.summary}\n" for name, scheme in SCHEMES.items())
    parser.epilog = f"schemes:\n{lines}\n{parser.epilog or ''}"


def parse_range(text: str, most: int) -> list[float] | None:
    """FROM:TO:STEP with both ends, in whole numbers if all three are. None for any other text."""
    try:
        first, last, step = parts = [Decimal(part) for part in text.split(":")]
    except (ValueError, InvalidOperation):
        return None
    finite = all(part.is_finite() and abs(part.adjusted()) < 100 for part in parts)
    if not finite or step == 0 or (last - first) / step < 0:
        raise InputError(
            f"the range {text} is empty or endless; its step must lead from FROM to TO"
        )
    if (count := int((last - first) / step) + 1) > most:
        raise InputError(f"the range {text} has {count} values, past the limit of {most}")
    kind = int if re.fullmatch(r"[-+\d: ]+", text) else float
    return [kind(first + index * step) for index in range(count)]


def check_outputs(outputs: Iterable[Path], inputs: Iterable[str]) -> None:
    """Before the work: that each can be written, and is none of the files that are read."""
    read = {split_name(one)[0].resolve() for name in inputs for one in split_pair(name)}
    for path in outputs:
        prepare_folder(path.parent)
        if path.resolve() in read or path.is_dir():
            raise InputError(f"{path} is an input or a folder; name another file to write")


def progress_bar(total: float, **more: Any) -> tqdm:
    """On standard error. A log file gets few updates, and a terminal many."""
    style = "{percentage:3.0f}%|{bar:24}| {elapsed}, {remaining} left  {desc}"
    pause = 0.1 if sys.stderr.isatty() else 5
    return tqdm(total=total, leave=False, mininterval=pause, bar_format=style, **more)


@contextmanager
def terminate_as_ctrl_c() -> Iterator[None]:
    """A closed terminal too, unless that is ignored, as under nohup."""
    numbers = [signal.SIGTERM] + [signal.SIGHUP] * (
        signal.getsignal(signal.SIGHUP) == signal.SIG_DFL
    )
    previous = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def one_line(text: str) -> str:
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
