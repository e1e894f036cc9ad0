"""One subarray's whole core: the data path between two AXI4-Stream ports."""

from amaranth.hdl import Cat, ClockDomain, Const, Module, Mux, Signal, Value
from amaranth.lib.fifo import SyncFIFO

from ..datapath.fpga_core import FpgaCore
from .arithmetic import Arithmetic
from .banks import Banks
from .data_path import DataPath
from .pipeline import Complex, Timed, delayed_lane
from .ports import StreamPorts
from .registers import RegisterMap, core_name

#: Two beats can be on their way into the queue when the input is stopped.
_QUEUE, _ON_THEIR_WAY = 4, 2


class Circuit:
    """The pipeline moves on with each beat that comes in, and stands still otherwise."""

    def __init__(self, core: FpgaCore, subarray: int) -> None:
        self.name, self.module = core_name(subarray), Module()
        self._plan = plan = core.plans[subarray]
        self._layout = layout = StreamPorts.of(core, subarray)
        self._do = do = Arithmetic(self.module, Signal(name="advance", reset_less=True))
        self.tally = do.tally
        self._samples = Signal(layout.input_bits, name="samples", reset_less=True)
        self._tags = Signal(layout.lanes, name="tags", reset_less=True)
        self._last, self._live = (Signal(name=name, reset_less=True) for name in ("last", "live"))
        # The lead is made a whole number of beats, so that a sample leaves in the lane it came in.
        self._lead, padding = -(-plan.lead // layout.lanes), -plan.lead % layout.lanes
        registers, lanes = RegisterMap(core, subarray), range(layout.lanes)
        self._banks = Banks(do, registers, self.name, self._tags, self._live, self._lead)
        streams = {}
        for place, (_, row) in enumerate(plan.streams):
            words = [self._input(lane * len(layout.streams) + place) for lane in lanes]
            streams[row] = [delayed_lane(words, lane, padding) for lane in lanes]
        live = [delayed_lane([Timed(self._live, 0)] * len(lanes), lane, padding) for lane in lanes]
        path = DataPath(plan, do, self._banks, streams, live)
        self._parts = [
            p for lane in lanes for own in path.outputs(lane, core.converters) for p in own
        ]
        #: The fewest beats that must follow a sample before it is out.
        self.least_latency = max(part.age for part in self._parts) + self._lead

    def _input(self, place: int) -> Complex:
        field, bits = self._layout.field_bits, self._layout.bits
        ends = (2 * place + 1) * field, (2 * place + 2) * field
        parts = (Timed(self._samples[end - bits : end].as_signed(), 0) for end in ends)
        return Complex(*(self._do.saturated(part, bits) for part in parts))

    def finish(self, latency: int) -> list[Signal]:
        """Gives the ports. The cores of one array take the same latency, and so stay in step."""
        module, layout = self.module, self._layout
        aclk, aresetn = Signal(name="aclk"), Signal(name="aresetn")
        module.domains.sync = domain = ClockDomain()
        module.d.comb += [domain.clk.eq(aclk), domain.rst.eq(~aresetn)]
        inputs, outputs = (
            {
                name: Signal(width, name=f"{side}_axis_t{name}")
                for name, width in (
                    ("data", bits),
                    ("user", layout.lanes),
                    ("last", 1),
                    ("valid", 1),
                    ("ready", 1),
                )
            }
            for side, bits in (("s", layout.input_bits), ("m", layout.output_bits))
        )
        spare, age = Const(0, layout.field_bits - layout.bits), latency - self._lead
        words = [Cat(spare, self._do.aged(part, age)) for part in self._parts]
        tags, last, live = (
            self._do.aged(Timed(v, 0), latency) for v in (self._tags, self._last, self._live)
        )
        beat = Cat(*words, tags, last)
        module.submodules.queue = queue = SyncFIFO(width=len(beat), depth=_QUEUE)
        self.tally.queue_bits = len(words) * layout.bits + len(tags) + 1
        flushed = self._take_beats(inputs, queue.level <= _QUEUE - _ON_THEIR_WAY, latency)
        module.d.comb += [
            queue.w_data.eq(beat),
            queue.w_en.eq(self._do.advance & flushed & live),
            Cat(outputs["data"], outputs["user"], outputs["last"]).eq(queue.r_data),
            outputs["valid"].eq(queue.r_rdy),
            queue.r_en.eq(outputs["ready"]),
        ]
        return [aclk, aresetn, *inputs.values(), *outputs.values(), *self._banks.serve(latency)]

    def _take_beats(self, inputs: dict[str, Signal], has_room: Value, latency: int) -> Value:
        """After a reset, silence runs through every delay line first. It gives whether that is over."""
        module, deepest = self.module, max((tap.delay for tap in self._plan.taps()), default=0)
        beats = latency + 2 * (deepest // self._layout.lanes + 2)
        left, flushed = (
            Signal(range(beats + 1), name="flush_left", init=beats),
            Signal(name="flushed"),
        )
        with module.If(left.any()):
            module.d.sync += left.eq(left - 1)
        module.d.comb += inputs["ready"].eq(flushed & has_room)
        module.d.sync += [
            flushed.eq(~left.any()),
            self._do.advance.eq(~flushed | (inputs["valid"] & has_room)),
            self._live.eq(flushed),
            self._samples.eq(Mux(flushed, inputs["data"], 0)),
            self._tags.eq(inputs["user"]),
            self._last.eq(inputs["last"]),
        ]
        return flushed
