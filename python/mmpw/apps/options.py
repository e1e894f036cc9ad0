"""The options that several commands share, and the progress bar."""

import argparse
import os
import re
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ..errors import InputError
from ..formats.files import prepare_folder
from ..formats.samples import split_name
from ..formats.scenario import Scenario, load_scenario
from ..formats.scenario_file import parse_overrides
from ..train.schemes import SCHEMES, check_needs, check_schemes, default_schemes


def add_scenario(parser: argparse.ArgumentParser, required: bool = False) -> None:
    parser.add_argument(
        "scenario",
        nargs=None if required else "?",
        metavar="SCENARIO",
        help="a TOML file" + ("" if required else "; without one, a synthetic 2 x 16 array"),
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a scenario key with a TOML value or bare text; may be repeated",
    )


def add_schemes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--schemes", metavar="A,B", help=f"from {', '.join(SCHEMES)}")


def add_scheme(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheme",
        default="ff-refined",
        metavar="NAME",
        help=f"default: %(default)s; from {', '.join(SCHEMES)}",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else")


def scenario_of(options: argparse.Namespace) -> Scenario:
    return load_scenario(options.scenario, parse_overrides(options.set))


def schemes_of(options: argparse.Namespace) -> tuple[str, ...] | None:
    if options.schemes is None:
        return None
    return check_schemes(name.strip() for name in options.schemes.split(",") if name.strip())


def schemes_for(scenario: Scenario, chosen: Sequence[str] | None) -> tuple[str, ...]:
    """The chosen ones, or else the usual. It refuses any that this scenario cannot train."""
    kind = scenario.keys.observation.feedback
    schemes = default_schemes(scenario.network, kind) if chosen is None else tuple(chosen)
    check_needs(schemes, scenario.array, scenario.terms, scenario.network, kind)
    return schemes


def parse_range(text: str, most: int) -> list[float] | None:
    """FROM:TO:STEP with both ends, in whole numbers if all three are. None for any other text."""
    try:
        first, last, step = parts = [Decimal(part) for part in text.split(":")]
    except (ValueError, InvalidOperation):
        return None
    if (
        not all(part.is_finite() and abs(part.adjusted()) < 100 for part in parts)
        or step == 0
        or (last - first) / step < 0
    ):
        raise InputError(
            f"the range {text} is empty or endless; its step must lead from FROM to TO"
        )
    if (count := int((last - first) / step) + 1) > most:
        raise InputError(f"the range {text} has {count} values, past the limit of {most}")
    kind = int if re.fullmatch(r"[-+\d: ]+", text) else float
    return [kind(first + index * step) for index in range(count)]


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def check_outputs(outputs: Iterable[Path], inputs: Iterable[str]) -> None:
    """Before the work: that each can be written, and is none of the files that are read."""
    read = {split_name(name)[0].resolve() for name in inputs}
    for path in outputs:
        prepare_folder(path.parent)
        if path.resolve() in read or path.is_dir():
            raise InputError(f"{path} is an input or a folder; name another file to write")


def progress_bar(total: float, **more: Any) -> tqdm:
    """On standard error. A log file gets few updates, and a terminal many."""
    return tqdm(
        total=total,
        file=sys.stderr,
        leave=False,
        mininterval=0.1 if sys.stderr.isatty() else 5,
        bar_format="{percentage:3.0f}%|{bar:24}| {elapsed}, {remaining} left  {desc}",
        **more,
    )
