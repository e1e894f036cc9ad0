"""The two kinds of failure that a user is told about, the checks that raise the first, and warnings."""

import difflib
import importlib
import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """A file, key or argument is wrong. The message names it, the cause and the mend."""


class RunError(RuntimeError):
    """The input was sound, but the run could not be finished."""


_kept: ContextVar[tuple[list[str], ...]] = ContextVar("cautions", default=())


def caution(text: str) -> None:
    """A warning, which a report shows too."""
    for said in _kept.get():
        said += [text] * (text not in said)
    warnings.warn(text, stacklevel=1)


@contextmanager
def keeping_cautions(said: list[str] | None = None) -> Iterator[list[str]]:
    said = [] if said is None else said
    token = _kept.set((*_kept.get(), said))
    try:
        yield said
    finally:
        _kept.reset(token)


def check_range(name: str, value: object, low: float, high: float = math.inf) -> None:
    if not isinstance(value, Real) or not low <= float(value) <= high:
        valid = f"{low:g} or more" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"{name} must be {valid}, not {value!r}")


def check_whole(name: str, value: object, low: int, high: float = math.inf) -> None:
    if not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    check_range(name, value, low, high)


@contextmanager
def about(subject: object) -> Iterator[None]:
    """Names the file or key in front of an InputError that does not name it yet."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{subject}:"):
            raise
        raise InputError(f"{subject}: {error}") from None


def optional_module(name: str, extra: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        remedy = f'in gr-mmpw\'s sources, run pip install ".[{extra}]"'
        raise RunError(f"this needs the {extra} extra ({error}); {remedy}") from None


def nearest(word: str, known: Iterable[str]) -> str:
    return difflib.get_close_matches(word, list(known), n=1, cutoff=0)[0]


class WrongKind(InputError, TypeError):
    """As when two arguments have changed places."""


def check_kinds(call: str, **arguments: tuple[Any, ...]) -> None:
    """For each argument, in order: its value, its types, and those in words unless it is one class."""
    wrong = []
    for name, (value, kind, *words) in arguments.items():
        if not isinstance(value, kind):
            wanted = words[0] if words else f"a{'n' * (kind.__name__[0] == 'A')} {kind.__name__}"
            wrong.append(f"{name} must be {wanted}, not {type(value).__name__}")
    if wrong:
        raise WrongKind(f"{call}({', '.join(arguments)}): {'; '.join(wrong)}")


def listed(noun: str, numbers: Iterable[object]) -> str:
    """As "coupler 2", or "couplers 0, 1 and 3"."""
    *first, last = map(str, numbers)
    return f"{noun}s {', '.join(first)} and {last}" if first else f"{noun} {last}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
