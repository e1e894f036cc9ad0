"""Registers that all move on together, and values that know how far they have come."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from amaranth.hdl import Const, Module, Mux, Shape, Signal, Value

from .resources import Tally


class Timed(NamedTuple):
    """A value that belongs to the beat which came in `age` beats ago."""

    value: Value
    age: int

    def earlier(self, beats: int) -> "Timed":
        """For each beat, the value of one so many before. That is at hand so much sooner."""
        return Timed(self.value, self.age - beats)


class Complex(NamedTuple):
    re: Timed
    im: Timed

    @property
    def age(self) -> int:
        return max(self.re.age, self.im.age)

    def earlier(self, beats: int) -> "Complex":
        return Complex(self.re.earlier(beats), self.im.earlier(beats))


_Lane = TypeVar("_Lane", Timed, Complex)


class Pipeline:
    """No register of it has a reset, which lets DSP slices and shift registers take them in."""

    def __init__(self, module: Module, advance: Value) -> None:
        self.module, self.advance, self.tally = module, advance, Tally()
        # Amaranth's values compare by making a comparator, so they are told apart by identity.
        self._delay_lines: dict[int, list[Value]] = {}
        self._made = 0

    def register(self, shape: Shape, name: str, init: int = 0) -> Signal:
        self._made += 1
        return Signal(shape, name=f"{name}_{self._made}", init=init, reset_less=True)

    def update(self, register: Signal, value: Value) -> None:
        self.module.d.sync += register.eq(
            Mux(self.advance, fitted(value, register.shape()), register)
        )

    def clocked(self, value: Value, age: int, name: str, shape: Shape | None = None) -> Timed:
        """Of a value that has that age."""
        register = self.register(shape or value.shape(), name)
        self.update(register, value)
        return Timed(register, age + 1)

    def aged(self, timed: Timed, age: int) -> Value:
        """Each value has one delay line, which all its readers tap."""
        if isinstance(timed.value, Const):
            return timed.value
        line, beats = self._delay_lines.setdefault(id(timed.value), [timed.value]), age - timed.age
        assert beats >= 0
        while len(line) <= beats:
            line.append(self.clocked(line[-1], 0, "delayed").value)
        self.tally.tap(id(timed.value), len(timed.value), beats)
        return line[beats]

    def together(self, *timed: Timed) -> tuple[list[Value], int]:
        """The values for one beat, as soon as all are there, and their age."""
        age = max(one.age for one in timed)
        return [self.aged(one, age) for one in timed], age


def fitted(value: Value, shape: Shape) -> Value:
    """Without the bits that its range cannot reach."""
    if len(value) < shape.width:
        return value
    return value[: shape.width].as_signed() if shape.signed else value[: shape.width]


def delayed_lane(lanes: Sequence[_Lane], lane: int, samples: int) -> _Lane:
    """What lane `lane` of a signal held so many samples before."""
    beats, source = divmod(lane - samples, len(lanes))
    return lanes[source].earlier(-beats)
