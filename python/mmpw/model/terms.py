"""The basis functions of predistorters and amplifiers, and their names."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _native
from ..errors import InputError, check_whole
from .units import Array

#: What the envelope multiplies: s, c, s²c*, s*, 1, s², and s²s* and s²c* whose last factor lags.
OWN, CROSSTALK, CONJUGATE, IMAGE, ENVELOPE, SQUARE, LAGGED_OWN, LAGGED_CONJUGATE = range(8)
#: Added to a family, it puts the first stage's output x in place of s.
ON_FIRST_STAGE = 8


class _Family(NamedTuple):
    #: v stands for s or x, c for a crosstalk input, and ~ for the lag.
    spelling: str
    degree: int
    lowest_order: int = 1


_FAMILIES = (
    _Family("v", 1),
    _Family("c", 1),
    _Family("v^2c*", 3, 2),
    _Family("v*", 1),
    _Family("", 0),
    _Family("v^2", 2),
    _Family("v^2(v*~)", 3, 2),
    _Family("v^2(c*~)", 3, 2),
)
_NAME = re.compile(
    r"(?P<head>[^|@(]*(?:\([^|@]*(?:@(?P<inner>-?\d+))?\))?)"
    r"(?P<envelope>\|[sx](?:@(?P<lag>-?\d+))?\|(?:\^(?P<power>-?\d+))?)?(?:@(?P<delay>-?\d+))?"
)


class Term(NamedTuple):
    """A family's factor times a power of |s|, all taken `delay` samples ago."""

    family: int = OWN
    #: The degree in s and c together: s|s|², c|s|² and s²c* all have order 3.
    order: int = 1
    #: Negative to look ahead.
    delay: int = 0
    #: A further delay of the envelope alone, or in the lagged families of the last factor.
    lag: int = 0
    #: Which crosstalk input is c, from 0.
    input: int = 0

    @property
    def reads_crosstalk(self) -> bool:
        return "c" in self.factor[0]

    @property
    def factor(self) -> tuple[str, int]:
        """Its family's spelling, and the exponent of the envelope that multiplies that."""
        spelling, degree, _ = _FAMILIES[self.family % ON_FIRST_STAGE]
        return spelling, self.order - degree

    def __str__(self) -> str:
        spelling, power = self.factor
        if power:
            spelling += "|v|" if "~" in spelling else "|v~|"
            spelling += f"^{power}" if power != 1 else ""
        letters = {
            "v": "x" if self.family >= ON_FIRST_STAGE else "s",
            "c": f"c{self.input + 1}" if self.input else "c",
            "~": f"@{self.lag}" if self.lag else "",
        }
        name = "".join(letters.get(letter, letter) for letter in spelling)
        return name + (f"@{self.delay}" if self.delay else "")

    @classmethod
    def parse(cls, name: str) -> "Term":
        text = name.replace(" ", "").replace("²", "^2")
        match, number = _NAME.fullmatch(text), re.search(r"c([1-9]\d*)", text)
        head = re.sub(r"(@-?\d+)?\)", "~)", match["head"]) if match else "?"
        head = re.sub("[sx]", "v", re.sub(r"c[1-9]\d*", "c", head))
        spellings = [family.spelling for family in _FAMILIES]
        if (
            not match
            or head not in spellings
            or not (head or match["envelope"])
            or ("~" in head and match["lag"])
            or {"s", "x"} <= set(text)
            or "v" in text
        ):
            raise InputError(
                f"{name!r} is not a term; write them like s|s|^2, c, c|s|^4, s^2c*|s|^2 or s|s|^2@1"
            )
        family = spellings.index(head)
        term = cls(
            family + ON_FIRST_STAGE * ("x" in text),
            _FAMILIES[family].degree + (int(match["power"] or 1) if match["envelope"] else 0),
            int(match["delay"] or 0),
            int(match["lag"] or match["inner"] or 0),
            int(number[1]) - 1 if number else 0,
        )
        lowest = _FAMILIES[family].lowest_order
        check_whole(f"the order of {name!r}", term.order, lowest, _native.MAX_ORDER)
        check_whole(f"the input of {name!r}", term.input + 1, 1, _native.MAX_SUBARRAYS)
        for delay in (term.delay, term.delay + term.lag):
            check_whole(f"the delay of {name!r}", delay, -_native.MAX_DELAY, _native.MAX_DELAY)
        return term


LINEAR = Term()
Terms = tuple[Term, ...]


def _place(t: Term) -> tuple[int, ...]:
    return t.order, abs(t.delay), t.delay, abs(t.lag), t.lag, t.input, t.family


def in_order(terms: Iterable[Term]) -> Terms:
    """Each once, with the linear term first and the others by rising order."""
    return tuple(sorted({LINEAR, *terms}, key=_place))


def polynomial_terms(
    order: int = 9, crosstalk_order: int = 5, taps: int = 1, neighbours: int = 1
) -> Terms:
    """The paper's three families at each of `taps` delays, for `neighbours` crosstalk inputs."""
    check_whole("taps", taps, 1, _native.MAX_DELAY)
    check_whole("neighbours", neighbours, 0, _native.MAX_SUBARRAYS - 1)
    for name, value, least in (("order", order, 1), ("crosstalk_order", crosstalk_order, 0)):
        check_whole(name, value, least, _native.MAX_ORDER)
        if value and value % 2 == 0:
            raise InputError(f"{name} must be odd, not {value}")
    families = [(OWN, 1, order, 0)]
    for index in range(neighbours):
        families += [(CROSSTALK, 1, crosstalk_order, index), (CONJUGATE, 3, crosstalk_order, index)]
    return in_order(
        Term(family, degree, delay, 0, index)
        for family, lowest, highest, index in families
        for degree in range(lowest, highest + 1, 2)
        for delay in range(taps)
    )


def named_terms(names: Iterable[str]) -> Terms:
    """A predistorter's terms. The linear one need not be named."""
    terms = in_order(map(Term.parse, names))
    if any(term.family >= ON_FIRST_STAGE for term in terms):
        raise InputError("x is the output of a first stage, which only dpd.search makes; write s")
    return terms


def crosstalk_inputs(terms: Iterable[Term]) -> int:
    return max((term.input + 1 for term in terms if term.reads_crosstalk), default=0)


def lead_of(terms: Iterable[Term]) -> int:
    """How many samples the terms look ahead."""
    return max(max(0, -term.delay, -term.delay - term.lag) for term in terms)


def term_values(
    terms: Sequence[Term],
    stream: Array,
    crosstalk: Array | None = None,
    first_stage: Array | None = None,
) -> Array:
    """A row for each term, with silence before and after the signals."""
    inputs = np.empty((0, len(stream))) if crosstalk is None else np.atleast_2d(crosstalk)
    return _native.evaluate_terms(terms, stream, inputs, first_stage)
