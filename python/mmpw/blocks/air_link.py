"""Pairs a stretch of what was sent with the receiver's samples of it.

The receiver's stream carries no tags, and the streams may repeat. But a probe is sent only once,
so finding it tells how the two streams' sample counts relate, and with that which set made what.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import _native
from ..model.settings import RadioSettings
from ..model.units import Array
from ..train.reception import Reception, Trouble, absence, lost_samples, search
from .worker import POLL_SECONDS, Captured, take

#: What the buffers on both sides of a radio may add to its delay, in samples.
_BUFFERED = 1 << 18
#: This many polls with no sample from the receiver mean that it has stopped.
_STALLED_POLLS = 100


class Heard(NamedTuple):
    sent: Captured
    #: The field that the drives should give, and the samples in which it was found.
    expected: Array
    reception: Reception


class AirLink:
    def __init__(self, radio: RadioSettings) -> None:
        self.radio = radio
        self.receiver = _native.capture_sink([1])
        #: The receiver's count of samples less the transmitter's, as last seen.
        self._offset: int | None = None
        self._wait = _BUFFERED

    def hear(
        self,
        length: int,
        send: Callable[[], Captured],
        expect: Callable[[Array], Array],
        meanwhile: Callable[[], None],
        in_step: bool = False,
    ) -> Heard:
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
                return Heard(sent, expected, found[1])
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
