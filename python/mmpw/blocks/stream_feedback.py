"""Feedback that comes down the flowgraph beside its streams: beams, or couplers."""

import numpy as np
import pmt

from ..capture import paths
from ..capture.aligner import MIN_COHERENCE
from ..capture.failures import BadCapture
from ..datapath.coefficients import CoefficientSet
from ..fitting.least_squares import MARGIN
from ..model import bursts
from ..model.units import Array
from ..plants.feedback import Capture, Expect, Feedback
from ..settings import BEAMS, COUPLERS, FeedbackKind
from .line import Line
from .traffic import Traffic
from .worker import Captured

#: The feedback may be late by nearly so many samples.
_FARTHEST = 1 << 19
#: Up to this, aligning each capture takes care of it.
_NEAR = 64
_SHORTEST_SLOT = 3072


class StreamFeedback(Feedback):
    """The line's inputs are `streams` streams, and then all that is heard: `width` channels in all."""

    def __init__(self, line: Line, kind: FeedbackKind, streams: int, width: int) -> None:
        super().__init__()
        self.kind, self._line, self._streams = kind, line, streams
        self._traffic = Traffic(line.length, streams, width)
        #: By how many samples the feedback is late, once that has been looked for.
        self._lag: int | None = None

    def hear(self, coefficients: CoefficientSet | None, expect: Expect | None) -> list[Capture]:
        return self._capture(coefficients)

    def recover(self) -> None:
        self._lag = None

    def _capture(
        self,
        coefficients: CoefficientSet | None,
        first: int = 0,
        settle: int = MARGIN,
        number: int | None = None,
    ) -> list[Capture]:
        """One, or with couplers one for each choice of beams, if those hop meanwhile."""
        line, count = self._line, self._streams
        line.tap.sink.set_across_hops(self.kind.each_output)

        def in_step(length: int) -> Captured:
            lag = self._lag or 0
            whole = line.capture(coefficients, length + abs(lag), settle, number)
            starts = [max(-lag, 0)] * count + [max(lag, 0)] * (len(whole.inputs) - count)
            return whole._replace(
                inputs=[r[:, n : n + length] for r, n in zip(whole.inputs, starts)]
            )

        captured = self._traffic.gather(in_step)
        if self._lag is None:
            longest = min(_FARTHEST, self._traffic.longest)
            lag = self._lag_in(captured)
            self._lag = (self._lag_in(in_step(longest)) if lag is None else lag) or 0
            captured = self._traffic.gather(in_step) if self._lag else captured
        # The tags may have come late with the feedback, or in time with the streams.
        slots = captured.slots(abs(self._lag) + _NEAR)
        if captured.hops and not (slots := [one for one in slots if _will_do(one, count)]):
            raise BadCapture(
                f"the beams hop too fast to learn from; that needs {_SHORTEST_SLOT} samples of signal "
                "under one choice of beams, and twice the feedback's delay"
            )
        rows = (np.split(np.concatenate(one.inputs), [count]) for one in slots)
        return [
            Capture(streams, heard, one.coefficients, first=first)
            for (streams, heard), one in zip(rows, slots)
        ]

    def _lag_in(self, captured: Captured) -> int | None:
        """Of the first channel, against whichever stream it carries."""
        heard = captured.inputs[self._streams][0]
        streams = np.concatenate(captured.inputs[: self._streams])
        for stream in streams if np.isfinite(streams).all() and np.isfinite(heard).all() else ():
            piece = _first_signal(stream, self._line.length)
            match = paths.locate(stream[piece], heard)
            if match.coherence > MIN_COHERENCE:
                lag = round(match.path.delay) - piece.start
                return lag if abs(lag) > _NEAR else 0
        return None


def _will_do(slot: Captured, streams: int) -> bool:
    rows = np.concatenate(slot.inputs[:streams])
    return slot.length >= _SHORTEST_SLOT and bursts.active(rows).sum(axis=1).min() >= _SHORTEST_SLOT


def _first_signal(stream: Array, count: int) -> slice:
    start = int(bursts.active(stream)[0].argmax())
    return slice(start, start + count)


class PlainFeedback(Feedback):
    """Beams that need no care. With a `period`, every capture is turned to start with one."""

    kind = BEAMS

    def __init__(self, line: Line, streams: int, period: int | None) -> None:
        super().__init__()
        self._line, self._streams, self._period = line, streams, period

    def hear(self, coefficients: CoefficientSet | None, expect: Expect | None) -> list[Capture]:
        captured = self._line.capture(coefficients)
        rows = np.concatenate(captured.inputs)
        if self._period:
            rows = rows[:, (np.arange(rows.shape[1]) - captured.start) % self._period]
        streams, heard = np.split(rows, [self._streams])
        return [Capture(streams, heard, captured.coefficients)]


class SwitchFeedback(StreamFeedback):
    """One receiver for all couplers, behind a switch that port "switch" turns."""

    def __init__(self, line: Line, streams: int, couplers: int, settle: int) -> None:
        super().__init__(line, COUPLERS, streams, streams + 1)
        self._couplers, self._settle = couplers, settle

    def hear(self, coefficients: CoefficientSet | None, expect: Expect | None) -> list[Capture]:
        line, captures = self._line, []
        if coefficients is None:
            # What runs is sent again below, and would overtake a newer set that is on its way.
            line.let_arrive()
        for coupler in range(self._couplers):
            running = coefficients or line.capture(None, 1, 0).coefficients
            number = None if coefficients or not running else running.number
            # As the stock Selector takes it.
            line.tap.sink.publish("switch", pmt.cons(pmt.intern("iindex"), pmt.from_long(coupler)))
            # Once a set that left after that message has come through, the switch has had it.
            # Samples of the call that it was in may follow, so the capture waits for a second set.
            line.capture(running, 1, 0)
            captures += self._capture(running, coupler, MARGIN + self._settle, number)
        return captures
