"""Feedback that comes down the flowgraph with the tags of its sets: beams, or couplers."""

import numpy as np
import pmt

from ..model.coefficients import CoefficientSet
from ..train.least_squares import MARGIN
from ..train.loop.feedback import Capture, Expect, Feedback
from .line import Line
from .worker import Captured


class StreamFeedback(Feedback):
    """The line's inputs are `streams` streams, and then all that is heard."""

    tries = 8

    def __init__(self, line: Line, kind: str, streams: int, period: int | None = None) -> None:
        super().__init__()
        self.kind, self._line, self._streams, self._period = kind, line, streams, period

    def hear(self, coefficients: CoefficientSet | None, expect: Expect | None) -> list[Capture]:
        return [self._as_capture(self._line.capture(coefficients))]

    def _as_capture(self, captured: Captured, first: int = 0) -> Capture:
        rows = np.concatenate(captured.inputs)
        if self._period:
            rows = rows[:, (np.arange(rows.shape[1]) - captured.start) % self._period]
        streams, heard = np.split(rows, [self._streams])
        return Capture(streams, heard, captured.coefficients, first=first)


class SwitchFeedback(StreamFeedback):
    """One receiver for all couplers, behind a switch that port "switch" turns."""

    def __init__(self, line: Line, streams: int, couplers: int, settle: int) -> None:
        super().__init__(line, "couplers", streams)
        self._couplers, self._settle = couplers, settle

    def hear(self, coefficients: CoefficientSet | None, expect: Expect | None) -> list[Capture]:
        line, captures = self._line, []
        for coupler in range(self._couplers):
            running = coefficients or line.capture(None, 1, 0).coefficients
            number = None if coefficients or not running else running.number
            # As the stock Selector takes it.
            line.tap.sink.publish("switch", pmt.cons(pmt.intern("iindex"), pmt.from_long(coupler)))
            # Once a set that left after that message has come through, the switch has had it.
            # Samples of the call that it was in may follow, so the capture waits for a second set.
            line.capture(running, 1, 0)
            captured = line.capture(running, settle=MARGIN + self._settle, number=number)
            captures.append(self._as_capture(captured, coupler))
        return captures
