"""Feedback from a radio's receiver, paired with the stretch that was sent.

The receiver's stream carries no tags, and the streams may repeat. But a probe is sent only once,
so finding it tells how the two streams' sample counts relate, and with that which set made what.
"""

from collections.abc import Callable

import numpy as np

from .. import _native
from ..model.coefficients import CoefficientSet
from ..model.settings import RadioSettings
from ..model.units import Array
from ..train.aligning.reception import Trouble, absence, lost_samples, search
from ..train.least_squares import MARGIN
from ..train.loop.feedback import Capture, Expect, Feedback
from .line import Line, set_numbers
from .worker import POLL_SECONDS, Captured, take

#: What the buffers on both sides of a radio may add to its delay, in samples.
_BUFFERED = 1 << 18
#: This many polls with no sample from the receiver mean that it has stopped.
_STALLED_POLLS = 100


class AirFeedback(Feedback):
    """The line's inputs are the streams, and then the drives as they were sent."""

    kind = "air"

    def __init__(self, line: Line, radio: RadioSettings) -> None:
        super().__init__()
        self._line, self.radio = line, radio
        self.receiver = _native.capture_sink([1])
        #: The receiver's count of samples less the transmitter's, as last seen.
        self._offset: int | None = None
        self._wait = _BUFFERED

    def hear(self, coefficients: CoefficientSet | None, expect: Expect | None) -> list[Capture]:
        assert expect
        line, (number, meanwhile) = self._line, self._line.insist_on(coefficients)

        def send() -> Captured:
            return line.tap.capture(line.length, number, MARGIN, meanwhile)

        return [self._find(line.length, send, expect, meanwhile, in_step=number is not None)]

    def probe(self, length: int, drives_for: Callable[[Array], Array], expect: Expect) -> Capture:
        line = self._line
        streams = np.concatenate(line.capture(None, settle=0).inputs[:-1])

        def send() -> Captured:
            number = next(set_numbers)
            message = _native.probe_message(number, drives_for(streams).T)
            return line.tap.capture(
                length, number, 0, line.check, lambda: line.tap.sink.publish("probes", message)
            )

        return self._find(length, send, expect, line.check)

    def _find(
        self,
        length: int,
        send: Callable[[], Captured],
        expect: Expect,
        meanwhile: Callable[[], None],
        in_step: bool = False,
    ) -> Capture:
        """`send` captures `length` samples of the streams and drives, anew for each longer wait.

        With `in_step`, they must be found just where the last stretch says that they should be.
        """
        longest = self.radio.max_delay_samples + 2 * _BUFFERED
        wait = self._wait
        while True:
            self.receiver.request(wait + length)
            sent = send()
            if not all(np.isfinite(rows).all() and rows.any() for rows in sent.inputs):
                raise Trouble("a stream is silent or not finite, so there is nothing to train on")
            expected, heard = expect(sent.inputs[-1]), self._take(meanwhile)
            raw = np.nan_to_num(heard.inputs[0][0], copy=False, posinf=0, neginf=0)
            near = None if self._offset is None else sent.start + self._offset - heard.start
            found = None if near is None else search(expected, raw, near)
            too_soon = near is not None and near > wait
            if not found and in_step and not (too_soon and wait < longest):
                raise lost_samples()
            if found := found or (None if in_step else search(expected, raw)):
                self._offset = heard.start + found[0] - sent.start
                self._wait = min(found[0] + _BUFFERED, longest)
                streams, drives = np.concatenate(sent.inputs[:-1]), sent.inputs[-1]
                window = found[1].raw[None]
                return Capture(streams, window, sent.coefficients, drives, path=found[1].path)
            if wait >= longest:
                raise absence(expected, raw)
            wait = min(4 * wait, longest)

    def _take(self, meanwhile: Callable[[], None]) -> Captured:
        seen, idle = -1, 0
        while (captured := take(self.receiver, [1], POLL_SECONDS)) is None:
            meanwhile()
            before, seen = seen, self.receiver.samples_seen()
            idle = idle + 1 if seen == before else 0
            if idle == _STALLED_POLLS:
                raise Trouble(
                    "the receiver gives no samples; check radio.rx_channel and the device"
                )
        return captured
