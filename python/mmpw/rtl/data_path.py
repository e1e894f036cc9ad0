"""A word plan as a circuit: the same steps as lib/kernel/word_steps.cc, for each lane."""

from collections.abc import Sequence
from functools import cache, partial

from amaranth.hdl import Const, Mux, signed, unsigned

from ..datapath.word_plans import Product, Slow, Stage, Tap, WordPlan, WordSum
from .arithmetic import PRODUCT_BEATS, ROUNDING_BEATS, Arithmetic
from .banks import LOOKUP_BEATS, Banks
from .pipeline import Complex, Timed, delayed_lane
from .registers import gain_name, scale_name, shift_name, usual_name, weight_name


class DataPath:
    """`streams` has each one's lanes by its row, `plan.lead` samples early. `live` is as they are."""

    def __init__(
        self,
        plan: WordPlan,
        arithmetic: Arithmetic,
        banks: Banks,
        streams: dict[int, list[Complex]],
        live: Sequence[Timed],
    ) -> None:
        self._plan, self._do, self._banks, self._live = plan, arithmetic, banks, live
        self._bits, self._lanes = plan.words.bits, range(len(live))
        self._signals = dict(streams)
        self._entries: dict[int, list[Timed]] = {}
        self._magnitudes: dict[int, list[Timed]] = {}
        self._power = cache(lambda row, lane: arithmetic.power(self._signals[row][lane]))
        for slow in plan.slow:
            self._signals[slow.row] = self._slow_signal(slow)
        self._run(plan.first)
        self._run(plan.second)
        for antenna, own in enumerate(plan.drives):
            self._signals[own.row] = [self._sum(own, lane, antenna) for lane in self._lanes]

    def outputs(self, lane: int, converters: bool) -> list[Complex]:
        plan = self._plan
        if not plan.drives:
            return [self._limited([own], [own], lane)[0] for own in plan.second.sums]
        return self._limited(plan.drives, plan.second.sums if converters else plan.drives, lane)

    def _at(self, tap: Tap, lane: int) -> Complex:
        return delayed_lane(self._signals[tap.row], lane, tap.delay)

    def _run(self, stage: Stage) -> None:
        for signal, row, _ in stage.envelopes:
            sizes = [self._do.root(self._power(signal, lane)) for lane in self._lanes]
            self._magnitudes[row] = sizes
            self._entries[row] = [self._entry(row, lane, sizes[lane]) for lane in self._lanes]
        for signal, other, row, power in stage.phases:
            self._signals[row] = (
                [*map(self._turned, self._signals[signal], self._signals[other])]
                if power
                else [*map(self._phase_factor, self._signals[signal], self._magnitudes[other])]
            )
        for own in stage.sums:
            self._signals[own.row] = [self._sum(own, lane) for lane in self._lanes]

    def _entry(self, row: int, lane: int, magnitude: Timed) -> Timed:
        do, shift, last = self._do, self._plan.index_shift, self._plan.words.table_entries - 1
        scaled = do.multiply(magnitude, self._banks.whole(scale_name(row), lane, magnitude.age))
        nearest, age = do.clocked((scaled.value[shift - 1 :] + 1)[1:], scaled.age, "nearest")
        do.tally.adder_bits += len(nearest)
        do.tally.choice_bits += len(nearest)
        return do.clocked(
            Mux(nearest > last, last, nearest), age, "entry", unsigned(last.bit_length())
        )

    def _phase_factor(self, signal: Complex, magnitude: Timed) -> Complex:
        do, bits = self._do, self._bits
        divisor = do.clocked(magnitude.value | ~magnitude.value.any(), magnitude.age, "divisor")

        def part(own: Timed) -> Timed:
            negative = Timed(own.value[-1], own.age)
            size = do.negated_if(negative, own, unsigned(bits - 1))
            return do.negated_if(negative, do.ratio(size, divisor, bits - 2), signed(bits))

        return Complex(*map(part, signal))

    def _turned(self, value: Complex, phase: Complex, backward: bool = False) -> Complex:
        exact = self._do.product(value, phase, backward)
        return Complex(*(self._do.rounded(part, self._bits - 2, self._bits) for part in exact))

    def _slow_signal(self, slow: Slow) -> list[Complex]:
        """The level passes through all lanes within one clock."""
        do, bits, shift = self._do, self._bits, slow.shift
        powers = [self._power(slow.signal, lane) for lane in self._lanes]
        age = max(one.age for one in (*powers, *self._live))
        start = Const(slow.initial << shift, bits + shift)
        level = state = do.register(start.shape(), "level", start.value)
        made = []
        for lane, stream in enumerate(self._signals[slow.signal]):
            power, kept = do.aged(powers[lane], age)[bits - 1 :], level - level[shift:]
            raised, kept = power.shift_left(shift), kept[: len(start)]
            following = Mux(raised > kept, raised, kept) if slow.peak else kept + power
            level = Mux(do.aged(self._live[lane], age), following[: len(start)], start)
            do.tally.adder_bits += 2 * len(start)
            do.tally.choice_bits += len(start)
            now = do.clocked(level[shift:], age, "level")
            usual = self._banks.whole(usual_name(slow.row), lane, now.age)
            excess = do.saturated(do.add(now, usual, negate=True), bits)
            made.append(
                Complex(*(do.rounded(do.multiply(p, excess), bits - 1, bits) for p in stream))
            )
        do.update(state, level)
        return made

    def _ready(self, product: Product, lane: int) -> int:
        """The age at which its signal and its gain can both be there."""
        gain = self._banks.earliest + 1
        if product.entry:
            entry = delayed_lane(self._entries[product.entry.row], lane, product.entry.delay)
            gain = max(entry.age, self._banks.earliest) + LOOKUP_BEATS
        if product.phase:
            gain = max(gain, self._at(product.phase, lane).age) + PRODUCT_BEATS + ROUNDING_BEATS
        return max(gain, self._at(product.signal, lane).age)

    def _product(self, product: Product, name: str, lane: int, age: int) -> Complex:
        tap = product.entry
        entry = delayed_lane(self._entries[tap.row], lane, tap.delay) if tap else None
        if product.phase:
            plain = self._banks.gain(name, lane, age - PRODUCT_BEATS - ROUNDING_BEATS, entry)
            gain = self._turned(plain, self._at(product.phase, lane), product.phase.conjugate)
        else:
            gain = self._banks.gain(name, lane, age, entry)
        return self._do.product(gain, self._at(product.signal, lane), product.signal.conjugate)

    def _sum(self, own: WordSum, lane: int, antenna: int | None = None) -> Complex:
        """All products start together, so that it is the signals which wait, in shared delay lines."""
        do, dropped = self._do, self._plan.dropped
        name = partial(gain_name, own) if antenna is None else partial(weight_name, antenna)
        start = max((self._ready(product, lane) for product in own.products), default=0)
        products = [self._product(product, name(product), lane, start) for product in own.products]
        shift: Timed | None = None
        made = []
        for part in range(2):
            total: Timed | None = None
            if products:
                each = [Timed(p[part].value.shift_right(dropped), p.age) for p in products]
                total = do.tree(each, do.add)
                if antenna is None:
                    shift = shift or self._banks.whole(shift_name(own), lane, total.age)
                    total = do.shifted(total, shift)
                else:
                    total = Timed(total.value.shift_right(own.shift), total.age)
            made.append(self._finished(own, lane, part, total))
        return Complex(*made)

    def _finished(self, own: WordSum, lane: int, part: int, total: Timed | None) -> Timed:
        do = self._do
        for tap, halves in own.wires:
            signal = self._at(tap, lane)[part]
            total = total or Timed(Const(0, signed(1)), signal.age)
            age = max(total.age, signal.age)
            wire = Timed(do.aged(signal, age).shift_left(halves.bit_length() - 1), age)
            total = do.add(total, wire, negate=tap.conjugate and part == 1)
        if total is None:
            return Timed(Const(0, signed(own.bits)), 0)
        word, age = do.rounded(total, own.coarse + 1, own.bits - own.coarse)
        return Timed(word.shift_left(own.coarse), age)

    def _limited(
        self, watched: Sequence[WordSum], sent: Sequence[WordSum], lane: int
    ) -> list[Complex]:
        do, bits, limit = self._do, self._bits, self._plan.limit
        size = do.root(do.tree([self._power(own.row, lane) for own in watched], do.larger))
        above = Mux(size.value < limit, limit, size.value + 1)
        do.tally.adder_bits += 2 * len(size.value)
        divisor = do.clocked(above, size.age, "divisor", size.value.shape())
        gain = do.held(do.ratio(Timed(Const(limit), divisor.age), divisor, bits - 1))

        def lowered(part: Timed, coarse: int) -> Timed:
            word, age = do.rounded(do.multiply(part, gain), bits - 1 + coarse, bits - coarse)
            return Timed(word.shift_left(coarse), age)

        return [
            Complex(*(lowered(part, own.coarse) for part in self._signals[own.row][lane]))
            for own in sent
        ]
