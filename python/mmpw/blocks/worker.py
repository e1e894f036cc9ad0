"""A thread that lives while a flowgraph runs, and reads it through a capture_sink."""

import atexit
import threading
import weakref
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .. import _native
from ..datapath.coefficients import CoefficientSet
from ..model.units import Array

POLL_SECONDS = 0.05


class Stopped(Exception):
    """The flowgraph stopped. It unwinds the worker's thread."""


class Captured(NamedTuple):
    #: The number of the first sample in the stream.
    start: int
    #: For each input, a row for each of its channels.
    inputs: list[Array]
    #: The set that made the samples, if the stream says.
    coefficients: CoefficientSet | None
    #: The samples of the capture at which that set turned its beams, each with its new pointing.
    hops: tuple[tuple[int, tuple[float, ...]], ...] = ()

    def cut(self, first: int, last: int) -> "Captured":
        """Samples from `first` up to `last`."""
        before = [pointing for at, pointing in self.hops if at <= first]
        made_by = (
            self.coefficients.pointed(before[-1])
            if self.coefficients and before
            else self.coefficients
        )
        hops = tuple((at - first, pointing) for at, pointing in self.hops if first < at < last)
        return Captured(
            self.start + first, [rows[:, first:last] for rows in self.inputs], made_by, hops
        )

    def slots(self, guard: int = 0) -> list["Captured"]:
        """A stretch for each choice of beams, without `guard` samples to either side of a hop."""
        beams = [self.coefficients and self.coefficients.pointing, *(new for _, new in self.hops)]
        hops = [at for (at, new), old in zip(self.hops, beams) if new != old]
        starts, ends = (
            [0, *(at + guard for at in hops)],
            [*(at - guard for at in hops), self.length],
        )
        return [self.cut(first, last) for first, last in zip(starts, ends) if first < last]

    @property
    def length(self) -> int:
        return int(self.inputs[0].shape[1])


def take(sink: Any, widths: Sequence[int], seconds: float) -> Captured | None:
    taken = sink.take(seconds, with_hops=True)
    if taken is None:
        return None
    start, streams, fields, hops = taken
    inputs = [stream.reshape(-1, width).T for stream, width in zip(streams, widths)]
    turns = tuple((at, (*azimuths, *elevations)) for at, azimuths, elevations in hops)
    return Captured(start, inputs, CoefficientSet.from_fields(fields) if fields else None, turns)


class Tap:
    """What a worker's thread has of the running flowgraph."""

    def __init__(self, sink: Any, widths: Sequence[int]) -> None:
        self.sink, self._widths = sink, widths
        #: Set when the next run begins, or the interpreter ends.
        self.dismissed = False

    def pause(self, seconds: float = 0) -> None:
        if self.sink.stops_within(seconds) or self.dismissed:
            raise Stopped

    def capture(
        self,
        length: int,
        set_number: int | None = None,
        settle: int = 0,
        meanwhile: Callable[[], None] = lambda: None,
        cue: Callable[[], None] = lambda: None,
    ) -> Captured:
        """Calls `cue` once it is ready for samples of one set, and `meanwhile` as it waits."""
        self.sink.request(length, set_number, settle)
        cue()
        while (captured := take(self.sink, self._widths, POLL_SECONDS)) is None:
            self.pause()
            meanwhile()
        return captured


class _Worker(threading.Thread):
    def __init__(self, tap: Tap, work: Callable[[Tap], None]) -> None:
        super().__init__(name="mmpw worker", daemon=True)
        self._tap, self._work = tap, work
        # A thread inside native code when the interpreter ends would abort the process.
        atexit.register(self.dismiss)

    def run(self) -> None:
        try:
            self._work(self._tap)
        except Stopped:
            return
        finally:
            atexit.unregister(self.dismiss)
            self._tap.sink.leave()

    def dismiss(self) -> None:
        self._tap.dismissed = True
        self.join()


def worker_sink(widths: Sequence[int], work: Callable[[Tap], None]) -> Any:
    """A capture_sink that runs `work` on a thread from each start of its flowgraph to the stop.

    The sink owns `work`, so nothing crashes if the caller drops its Python block.
    """
    last: weakref.ref[_Worker] | None = None

    def on_start(sink: Any) -> None:
        nonlocal last
        if last and (worker := last()):
            worker.dismiss()
        worker = _Worker(Tap(sink, widths), work)
        worker.start()
        # The worker holds the sink, which holds this function.
        last = weakref.ref(worker)

    return _native.capture_sink(list(widths), on_start)


def connect_worker(
    block: Any, widths: Sequence[int], work: Callable[[Tap], None], sends: Sequence[str] = ()
) -> Any:
    """Gives a hierarchical block's first inputs to a worker, and its messages ports of the block."""
    sink = worker_sink(widths, work)
    for port in range(len(widths)):
        block.connect((block, port), (sink, port))
    for name in sends:
        block.message_port_register_hier_out(name)
        block.msg_connect(sink, name, block, name)
    return sink
