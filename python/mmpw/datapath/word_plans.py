"""The bit-true model's own description of a subarray, as lib/kernel/word_plan.h explains it."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from .. import _native
from ..model.units import Array
from .coefficients import CoefficientSet
from .words import Words


class Tap(NamedTuple):
    row: int
    delay: int
    conjugate: bool


class Wire(NamedTuple):
    signal: Tap
    halves: int


class Product(NamedTuple):
    branch: int
    signal: Tap
    entry: Tap | None
    phase: Tap | None
    #: A row for each entry, with the real and the imaginary part.
    gains: Array


class WordSum(NamedTuple):
    row: int
    wires: tuple[Wire, ...]
    products: tuple[Product, ...]
    shift: int
    coarse: int
    bits: int

    @property
    def shape(self) -> tuple[object, ...]:
        return self.row, self.wires, tuple(p[1:4] for p in self.products), self.coarse, self.bits


class Envelope(NamedTuple):
    signal: int
    row: int
    scale: int


class Phase(NamedTuple):
    signal: int
    other: int
    row: int
    power: bool


class Slow(NamedTuple):
    signal: int
    row: int
    peak: bool
    shift: int
    usual: int
    initial: int


class Stage(NamedTuple):
    envelopes: tuple[Envelope, ...]
    phases: tuple[Phase, ...]
    sums: tuple[WordSum, ...]

    @property
    def shape(self) -> tuple[object, ...]:
        return [e[:2] for e in self.envelopes], self.phases, [one.shape for one in self.sums]


class WordPlan(NamedTuple):
    words: Words
    dropped: int
    index_shift: int
    limit: int
    lead: int
    #: Each one's number, and its row. In rising order.
    streams: tuple[tuple[int, int], ...]
    slow: tuple[Slow, ...]
    first: Stage
    second: Stage
    drives: tuple[WordSum, ...]

    @property
    def shape(self) -> str:
        """All that is built into a core, and nothing that it is loaded with."""
        read = self.words[:4], self.lead, self.streams, [each[:4] for each in self.slow]
        return repr((*read, self.first.shape, self.second.shape, [d.shape for d in self.drives]))

    def taps(self) -> Iterator[Tap]:
        for each in (*self.first.sums, *self.second.sums):
            yield from (wire.signal for wire in each.wires)
            yield from (tap for product in each.products for tap in product[1:3] if tap)


def word_plans(coefficients: CoefficientSet) -> list[WordPlan]:
    """For each subarray of a set in fixed point."""
    return [_plan(fields) for fields in _native.word_plans(coefficients)]


def run_words(
    sets: Sequence[tuple[CoefficientSet, int]], subarray: int, streams: Array, converters: bool
) -> Array:
    """What a core gives from rest, a row for each sample. Each set comes with its first sample.

    The streams and the result are whole steps, and the drives are those before the phase shifters.
    """
    return _native.run_words(sets, subarray, streams, converters)


def _plan(fields: dict[str, Any]) -> WordPlan:
    made = {
        "words": Words(*fields["words"]),
        "streams": tuple(sorted(fields["streams"])),
        "slow": tuple(Slow(*each) for each in fields["slow"]),
        "drives": _sums(fields["drives"]),
    }
    for name in ("first", "second"):
        envelopes, phases, sums = fields[name]
        made[name] = Stage(
            tuple(Envelope(*e) for e in envelopes), tuple(Phase(*p) for p in phases), _sums(sums)
        )
    return WordPlan(**(fields | made))


def _sums(sums: list[Any]) -> tuple[WordSum, ...]:
    return tuple(
        WordSum(
            row,
            tuple(Wire(Tap(*signal), halves) for signal, halves in wires),
            tuple(
                Product(n, Tap(*signal), entry and Tap(*entry), phase and Tap(*phase), gains)
                for n, signal, entry, phase, gains in products
            ),
            *rest,
        )
        for row, wires, products, *rest in sums
    )
