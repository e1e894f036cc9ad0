"""One term of a polynomial predistorter, as a node."""

from dataclasses import dataclass

from ..errors import InputError
from ..model.terms import Term
from .nodes import Compound, Conjugate, Envelope, Node, Sum


@dataclass(frozen=True, eq=False)
class Monomial(Compound):
    """`gain` times `term`, whose s is the first input, and whose c is the second if it has one."""

    term: Term
    gain: complex = 1

    def __post_init__(self) -> None:
        if not isinstance(self.term, Term) or len(self.inputs) <= self.term.reads_crosstalk:
            raise InputError("a Monomial takes (s,) and a Term, or (s, c) and a Term that has c")

    def circuit(self) -> Node:
        """As the kernels form it: a delayed factor times a delayed power, and then the gain."""
        (own, *crosstalk), term = self.inputs, self.term
        spelling, exponent = term.factor
        other, lag = crosstalk[0] if term.reads_crosstalk else own, term.lag
        if spelling in ("v", "c"):
            factor = other
        elif spelling == "v*":
            factor = Conjugate((own,))
        elif spelling.endswith("~)"):
            factor, lag = own * own * Conjugate((other.delayed(lag),)), 0
        else:
            factor = own * own * Conjugate((other,)) if spelling.endswith("*") else own * own
        parts = [factor.delayed(term.delay)] if spelling else []
        parts += [_power(own, exponent).delayed(term.delay + lag)] if exponent else []
        return Sum.of([parts[0] * parts[1] if parts[1:] else parts[0]], self.gain)


def _power(signal: Node, exponent: int) -> Node:
    if exponent <= 2:
        return Envelope((signal,), exponent)
    return _power(signal, exponent - 2) * _power(signal, 2)
