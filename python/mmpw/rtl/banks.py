"""The two banks of a core's tables and registers, the bus that fills one, and the swap."""

from collections.abc import Sequence

from amaranth.hdl import Cat, ClockSignal, Const, Instance, Mux, Signal, Value, unsigned

from .pipeline import Complex, Pipeline, Timed
from .registers import (
    BUS_BITS,
    CONTROL,
    ID,
    STATUS,
    Control,
    Field,
    Group,
    RegisterMap,
    instance_name,
    memory_file,
)

#: Beats from an index to its table's gain.
LOOKUP_BEATS = 2
_REFUSED = 0b10  # SLVERR


class Banks:
    """`tags` has a bit for each lane of the beat that has just come in, which is live or not."""

    def __init__(
        self,
        pipeline: Pipeline,
        registers: RegisterMap,
        prefix: str,
        tags: Value,
        live: Value,
        lead: int,
    ) -> None:
        self._pipeline, self._map, self._prefix = pipeline, registers, prefix
        self._module = pipeline.module
        self._address = Signal(registers.address_bits, name="write_address", reset_less=True)
        self._word = Signal(BUS_BITS, name="write_word", reset_less=True)
        self._writing, self._now = Signal(name="writing"), Signal(name="swap_now")
        # The bank in use outlasts a reset, as its contents do.
        self._in_use = {g: Signal(name=f"{g.name.lower()}_bank", reset_less=True) for g in Group}
        self._armed = {g: Signal(name=f"{g.name.lower()}_armed") for g in Group}
        self._pending = {g: Signal(name=f"{g.name.lower()}_pending") for g in Group}
        self._swaps: dict[Group, Value] = {}
        self._of_lanes = {g: self._swap(g, tags, live, lead) for g in Group}
        self._registers: dict[str, list[Signal]] = {}
        self.earliest = 1 - lead

    def _swap(self, group: Group, tags: Value, live: Value, lead: int) -> list[Timed]:
        """Each lane's bank. The samples come in `lead` beats before their results are worked out."""
        pipeline, bank, armed = self._pipeline, self._in_use[group], self._armed[group]
        due = [armed & live & (self._now | tags[: lane + 1].any()) for lane in range(len(tags))]
        self._swaps[group] = swaps = pipeline.advance & due[-1]
        with self._module.If(swaps):
            self._module.d.sync += [bank.eq(~bank), armed.eq(0)]
        return [pipeline.clocked(bank ^ each, 0, "bank").earlier(lead) for each in due]

    def _selects(self, field: Field) -> Value:
        low = self._map.entry_bits if field.is_table else 0
        self._pipeline.tally.decoders += 1
        return self._writing & (self._address[low:] == field.address >> low)

    def _bank(self, field: Field, lane: int, age: int) -> Value:
        return self._pipeline.aged(self._of_lanes[field.group][lane], age)

    def _register(self, field: Field, lane: int, age: int) -> Value:
        if field.name not in self._registers:
            both = [
                Signal(
                    field.bits,
                    name=f"{field.name}_bank{n}",
                    init=int(field.words[0]),
                    reset_less=True,
                )
                for n in range(2)
            ]
            selected, in_use = self._selects(field), self._in_use[field.group]
            for own, idle in zip(both, (in_use, ~in_use)):
                self._module.d.sync += own.eq(Mux(selected & idle, self._word[: field.bits], own))
            self._registers[field.name] = both
        first, second = self._registers[field.name]
        self._pipeline.tally.choice_bits += field.bits
        chosen = Mux(self._bank(field, lane, age - 1), second, first)
        return self._pipeline.clocked(chosen, age - 1, field.name).value

    def _table(self, field: Field, lane: int, index: Value, age: int) -> Value:
        pipeline, entry_bits = self._pipeline, self._map.entry_bits
        gain = pipeline.register(unsigned(field.bits), field.name)
        self._module.submodules[instance_name(field, lane)] = Instance(
            "mmpw_table",
            p_WIDTH=field.bits,
            p_INDEX_BITS=entry_bits,
            p_ENTRIES=len(field.words),
            p_CONTENTS=memory_file(self._prefix, field),
            i_clock=ClockSignal(),
            i_write=self._selects(field),
            i_write_address=Cat(self._address[:entry_bits], ~self._in_use[field.group]),
            i_write_word=self._word[: field.bits],
            i_read=pipeline.advance,
            i_read_address=Cat(index, self._bank(field, lane, age)),
            o_read_word=gain,
        )
        pipeline.tally.memories[field.bits, 2 << entry_bits] += 1
        return pipeline.clocked(gain, age + 1, field.name).value

    def whole(self, name: str, lane: int, age: int) -> Timed:
        """A register's value at that age, or else as soon after as its bank is known."""
        age = max(age, self.earliest + 1)
        return Timed(self._register(self._map.fields[name], lane, age), age)

    def gain(self, name: str, lane: int, age: int, index: Timed | None = None) -> Complex:
        """At that age. With an index, from a table."""
        if index is None:
            words = [self._register(field, lane, age) for field in self._map.parts(name)]
        else:
            entry = self._pipeline.aged(index, start := age - LOOKUP_BEATS)
            words = [self._table(field, lane, entry, start) for field in self._map.parts(name)]
        both, bits = Cat(words), self._map.plan.words.bits
        return Complex(Timed(both[:bits].as_signed(), age), Timed(both[bits:].as_signed(), age))

    def serve(self, latency: int) -> list[Signal]:
        """Makes the AXI4-Lite slave, and gives its ports. A swap takes `latency` beats to end."""
        module = self._module
        for group, pending in self._pending.items():
            left = Signal(range(latency + 1), name=f"{group.name.lower()}_beats_left")
            with module.If(self._swaps[group]):
                module.d.sync += left.eq(latency)
            with module.Elif(self._pipeline.advance & left.any()):
                module.d.sync += left.eq(left - 1)
            module.d.comb += pending.eq(self._armed[group] | left.any())
        return [*self._serve_writes(), *self._serve_reads()]

    def _ports(self, **widths: int) -> list[Signal]:
        return [Signal(width, name=f"s_axi_{name}") for name, width in widths.items()]

    def _may_write(self) -> Value:
        """To a group's idle bank, unless that is about to be read, or still is."""
        allowed: Value = Const(0)
        for group in Group:
            own = [field for field in self._map.fields.values() if field.group is group]
            for run in ([f for f in own if f.is_table == kind] for kind in (False, True)):
                allowed |= _within(self._address, run) & ~self._pending[group]
        return allowed

    def _serve_writes(self) -> list[Signal]:
        module, widths = self._module, {"awaddr": self._map.address_bits + 2, "wdata": BUS_BITS}
        ports = self._ports(**widths, wstrb=4, awvalid=1, wvalid=1, bready=1)
        ports += self._ports(awready=1, wready=1, bvalid=1, bresp=2)
        awaddr, wdata, wstrb, awvalid, wvalid, bready, awready, wready, bvalid, bresp = ports
        checking, whole = Signal(name="checking"), Signal(name="whole_word")
        module.d.comb += wready.eq(awready)
        module.d.sync += awready.eq(awvalid & wvalid & ~awready & ~checking & ~bvalid)
        module.d.sync += [checking.eq(awready), self._writing.eq(0)]
        with module.If(awready):
            module.d.sync += [self._address.eq(awaddr[2:]), self._word.eq(wdata)]
            module.d.sync += whole.eq(wstrb.all())
        with module.If(bready):
            module.d.sync += bvalid.eq(0)
        with module.If(checking):
            controls, writes = whole & (self._address == CONTROL), whole & self._may_write()
            module.d.sync += [bvalid.eq(1), self._writing.eq(writes)]
            module.d.sync += bresp.eq(Mux(controls | writes, 0, _REFUSED))
            with module.If(controls):
                module.d.sync += self._now.eq((self._word & Control.NOW.value).any())
                module.d.sync += [own.eq(self._word[g.value]) for g, own in self._armed.items()]
        return ports

    def _serve_reads(self) -> list[Signal]:
        module = self._module
        ports = self._ports(araddr=self._map.address_bits + 2, arvalid=1, rready=1)
        ports += self._ports(arready=1, rvalid=1, rdata=BUS_BITS, rresp=2)
        araddr, arvalid, rready, arready, rvalid, rdata, rresp = ports
        status, address = Cat(*self._pending.values(), *self._in_use.values()), araddr[2:]
        module.d.sync += arready.eq(arvalid & ~arready & ~rvalid)
        with module.If(rready):
            module.d.sync += rvalid.eq(0)
        with module.If(arready):
            known = (address == ID) | (address == STATUS)
            module.d.sync += [rvalid.eq(1), rresp.eq(Mux(known, 0, _REFUSED))]
            module.d.sync += rdata.eq(Mux(address == ID, self._map.identity, status))
        return ports


def _within(address: Value, fields: Sequence[Field]) -> Value:
    if not fields:
        return Const(0)
    return (address >= fields[0].address) & (address < fields[-1].address + len(fields[-1].words))
