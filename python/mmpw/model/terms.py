"""The basis functions of predistorters and amplifiers, and their names."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .. import _native
from ..errors import InputError, check_whole
from .units import Array

OWN, CROSSTALK, CONJUGATE = range(3)

_NAME = re.compile(
    r"(?:(?P<own>s)|(?P<square>s\^2)?c(?P<input>[1-9]\d*)?(?P<star>\*)?)"
    r"(?P<envelope>\|s(?:@(?P<lag>-?\d+))?\|(?:\^(?P<power>\d+))?)?(?:@(?P<delay>-?\d+))?"
)


class Term(NamedTuple):
    """s, c or s²c* (the family), times a power of |s|, all taken `delay` samples ago."""

    family: int = OWN
    #: The degree in s and c together: s|s|², c|s|² and s²c* all have order 3.
    order: int = 1
    delay: int = 0
    #: A further delay of the envelope alone.
    lag: int = 0
    #: Which crosstalk input is c, from 0.
    input: int = 0

    def __str__(self) -> str:
        c = f"c{self.input + 1}" if self.input else "c"
        name = ("s", c, f"s^2{c}*")[self.family]
        power = self.order - (3 if self.family == CONJUGATE else 1)
        if power:
            name += f"|s@{self.lag}|" if self.lag else "|s|"
            name += f"^{power}" if power != 1 else ""
        return name + (f"@{self.delay}" if self.delay else "")

    @classmethod
    def parse(cls, name: str) -> "Term":
        text = name.replace(" ", "").replace("²", "^2")
        # The conjugate family's lowest even order divides by the amplitude.
        divided = "|s|^-1" in text
        match = _NAME.fullmatch(text.replace("|s|^-1", ""))
        if (
            not match
            or bool(match["square"]) != bool(match["star"])
            or divided > bool(match["star"])
        ):
            raise InputError(
                f"{name!r} is not a term; write them like s|s|^2, c, c|s|^4, s^2c*|s|^2 or s|s|^2@1"
            )
        family = OWN if match["own"] else CONJUGATE if match["star"] else CROSSTALK
        power = int(match["power"] or 1) if match["envelope"] else -divided
        term = cls(
            family,
            power + (3 if family == CONJUGATE else 1),
            int(match["delay"] or 0),
            int(match["lag"] or 0),
            int(match["input"] or 1) - 1,
        )
        check_whole(f"the order of {name!r}", term.order, 1, _native.MAX_ORDER)
        check_whole(f"the input of {name!r}", term.input + 1, 1, _native.MAX_SUBARRAYS)
        for delay in (term.delay, term.delay + term.lag):
            check_whole(f"the delay of {name!r}", delay, -_native.MAX_DELAY, _native.MAX_DELAY)
        return term


LINEAR = Term()
Terms = tuple[Term, ...]


def in_order(terms: Iterable[Term]) -> Terms:
    """Each once, with the linear term first and the others by rising order."""
    return tuple(
        sorted(
            {LINEAR, *terms},
            key=lambda t: (t.order, abs(t.delay), t.delay, abs(t.lag), t.lag, t.input, t.family),
        )
    )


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
    if lead_of(terms):
        raise InputError("a predistorter's terms cannot look ahead: their delays must be 0 or more")
    return terms


def crosstalk_inputs(terms: Iterable[Term]) -> int:
    return max((term.input + 1 for term in terms if term.family != OWN), default=0)


def lead_of(terms: Iterable[Term]) -> int:
    """How many samples the terms look ahead."""
    return max(max(0, -term.delay, -term.delay - term.lag) for term in terms)


def term_values(terms: Sequence[Term], stream: Array, crosstalk: Array | None = None) -> Array:
    """A row for each term, with silence before and after the signals."""
    inputs = np.empty((0, len(stream))) if crosstalk is None else np.atleast_2d(crosstalk)
    lead = lead_of(terms)
    if lead:
        terms = [term._replace(delay=term.delay + lead) for term in terms]
        stream, inputs = np.pad(stream, (0, lead)), np.pad(inputs, ((0, 0), (0, lead)))
    return _native.evaluate_terms(terms, stream, inputs)[:, lead:]
