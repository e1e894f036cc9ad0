"""Whole-number arithmetic with one adder or one multiplier between any two registers."""

from collections.abc import Callable, Sequence

from amaranth.hdl import Cat, Const, Mux, Shape, Value, signed, unsigned

from .pipeline import Complex, Pipeline, Timed, fitted
from .resources import SLICE_BITS

#: Beats that `Arithmetic.product` takes, and `Arithmetic.rounded`.
PRODUCT_BEATS, ROUNDING_BEATS = 3, 2


class Arithmetic(Pipeline):
    def add(self, a: Timed, b: Timed, negate: bool = False, shape: Shape | None = None) -> Timed:
        (left, right), age = self.together(a, b)
        made = self.clocked(left - right if negate else left + right, age, "sum", shape)
        self.tally.adder_bits += len(made.value)
        return made

    def multiply(self, a: Timed, b: Timed) -> Timed:
        (left, right), age = self.together(a, b)
        self.tally.multiply(*(len(v) + (not v.shape().signed) for v in (left, right)))
        return self.clocked(left * right, age, "product")

    def held(self, timed: Timed) -> Timed:
        """A beat later. A multiplier's operand then comes straight from a register."""
        return Timed(self.aged(timed, timed.age + 1), timed.age + 1)

    def product(self, gain: Complex, signal: Complex, conjugate: bool) -> Complex:
        """Exact, of words that stop short of their most negative value."""
        parts, age = self.together(*gain, *signal)
        (c, d, a, b), width = (Timed(v, age) for v in parts), len(parts[0]) + len(parts[2])
        # Taps of the operands' own delay lines, which other products share.
        held_c, held_a, held_b = (Timed(self.aged(t, age + 1), age + 1) for t in (gain.re, *signal))
        shape = signed(width)
        if len(c.value) == SLICE_BITS:
            # The sums before three multipliers would be a bit too long for one slice each.
            held_d = self.held(d)
            ac, bd = self.multiply(held_a, held_c), self.multiply(held_b, held_d)
            ad, bc = self.multiply(held_a, held_d), self.multiply(held_b, held_c)
            return Complex(
                self.add(ac, bd, not conjugate, shape), self.add(ad, bc, conjugate, shape)
            )
        shared = self.multiply(held_c, self.add(a, b, conjugate))
        for_real = self.multiply(held_b, self.add(c, d))
        for_imaginary = self.multiply(held_a, self.add(d, c, negate=True))
        return Complex(
            self.add(shared, for_real, not conjugate, shape),
            self.add(shared, for_imaginary, shape=shape),
        )

    def power(self, signal: Complex) -> Timed:
        real, imaginary = (self.multiply(part, part) for part in map(self.held, signal))
        return self.add(real, imaginary, shape=unsigned(2 * len(signal.re.value) - 1))

    def tree(self, values: Sequence[Timed], join: Callable[[Timed, Timed], Timed]) -> Timed:
        """The two that are there first are joined first."""
        left = list(values)
        while len(left) > 1:
            left.sort(key=lambda one: one.age)
            left = [*left[2:], join(*left[:2])]
        return left[0]

    def larger(self, a: Timed, b: Timed) -> Timed:
        (left, right), age = self.together(a, b)
        self.tally.adder_bits += len(left)
        self.tally.choice_bits += len(left)
        return self.clocked(Mux(left < right, right, left), age, "larger")

    def rounded(self, timed: Timed, shift: int, bits: int) -> Timed:
        """Over 2^shift with halves rounded up, and then saturated."""
        nearest = self.clocked(
            (timed.value + (1 << shift >> 1)).shift_right(shift), timed.age, "nearest"
        )
        self.tally.adder_bits += len(nearest.value)
        return self.saturated(nearest, bits)

    def saturated(self, timed: Timed, bits: int) -> Timed:
        """Alike either way, so that a word can always be negated."""
        value, most = timed.value, (1 << bits - 1) - 1
        if len(value) < bits:
            return self.clocked(value, timed.age, "word", signed(bits))
        negative, upper, lower = value[-1], value[bits - 1 :], value[: bits - 1]
        within = Mux(negative, upper.all() & lower.any(), ~upper.any())
        bound = Mux(negative, Const(-most, signed(bits)), Const(most, signed(bits)))
        self.tally.choice_bits += bits + len(value) // 3
        return self.clocked(Mux(within, fitted(value, signed(bits)), bound), timed.age, "word")

    def shifted(self, timed: Timed, by: Timed) -> Timed:
        """Down, by two bits of `by` in each beat."""
        for low in range(0, len(by.value), 2):
            (value, places), age = self.together(timed, by)
            for bit in range(low, min(low + 2, len(places))):
                lower = value.shift_right(1 << bit)
                value = Mux(places[bit], lower, value)
            self.tally.shifter_bits += len(value)
            timed = self.clocked(value, age, "shifted")
        return timed

    def _fits(self, rest: Value, taken: Value, width: int) -> tuple[Value, Value]:
        """Whether `taken` goes into `rest`, and what is then left."""
        difference = rest - taken
        fits = ~difference[-1]
        self.tally.adder_bits += len(difference)
        self.tally.choice_bits += width
        return fits, Mux(fits, difference[:width], rest[:width])

    def root(self, power: Timed) -> Timed:
        """Rounded down. It finds one bit in each beat."""
        digits, age = (len(power.value) + 1) // 2, power.age
        root: Value = Const(0, 0)
        rest: Value = Const(0, 0)
        for digit in reversed(range(digits)):
            pair = self.aged(Timed(power.value[2 * digit : 2 * digit + 2], power.age), age)
            brought = Cat(pair, Const(0, 2 - len(pair)), rest)
            fits, left = self._fits(brought, Cat(Const(1, 2), root), len(root) + 2)
            root = self.clocked(Cat(fits, root), age, "root").value
            rest = self.clocked(left, age, "rest").value if digit else rest
            age += 1
        return Timed(root, age)

    def ratio(self, lesser: Timed, greater: Timed, fraction: int) -> Timed:
        """lesser 2^fraction / greater, rounded down. It finds one bit in each beat."""
        (rest, _), age = self.together(lesser, greater)
        bits = []
        for digit in reversed(range(fraction + 1)):
            divisor = self.aged(greater, age)
            fits, left = self._fits(rest, divisor, len(divisor))
            bits.append(self.clocked(fits, age, "quotient"))
            rest = Cat(Const(0, 1), self.clocked(left, age, "rest").value) if digit else rest
            age += 1
        return Timed(Cat(reversed(self.together(*bits)[0])), age)

    def negated_if(self, condition: Timed, timed: Timed, shape: Shape) -> Timed:
        (negate, value), age = self.together(condition, timed)
        self.tally.adder_bits += shape.width
        self.tally.choice_bits += shape.width
        return self.clocked(Mux(negate, -value, value), age, "signed", shape)
