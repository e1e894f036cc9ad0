"""A trainer's line to its running flowgraph: sets go out as messages, and captures come back."""

import itertools
import time
from collections.abc import Callable
from dataclasses import replace

from ..capture.failures import BadCapture
from ..datapath.coefficients import CoefficientSet
from ..errors import check_whole
from ..fitting.least_squares import MARGIN
from ..model.terms import Terms
from .worker import Captured, Tap

_RESEND_SECONDS = 1.0
#: A transmitter that has ignored a set for so many sendings and samples never gets it.
_MOST_SENDINGS, _MOST_SAMPLES = 4, 1 << 21
#: With no tags to go by, a set is taken to be heard after so long and so many samples more.
_BLIND_SECONDS, _BLIND_SAMPLES = 0.1, 1 << 18
#: One count for all trainers, so that none takes another's set for its own.
set_numbers = itertools.count(1)


class Line:
    #: Of the present run of the flowgraph.
    tap: Tap
    #: Raises once the flowgraph has stopped, or the trainer has other orders.
    check: Callable[[], None]

    def __init__(self, terms: Terms, capture_length: int) -> None:
        check_whole("capture_length", capture_length, 2048, 1 << 20)
        self._terms, self.length = terms, capture_length + 2 * MARGIN
        self._published: CoefficientSet | None = None
        self._heard: CoefficientSet | None = None
        self._published_after = 0

    def running_number(self) -> int | None:
        if fields := self.tap.sink.current_set():
            return int(fields["number"])
        return self._published.number if self._published else None

    def publish(self, coefficients: CoefficientSet, number: int | None = None) -> int:
        number = number or next(set_numbers)
        # Each term then keeps its place in the items between the separate blocks.
        if set(coefficients.terms) <= set(self._terms) and not (
            coefficients.max_input or coefficients.tables
        ):
            coefficients = coefficients.widened(self._terms)
        self._published = replace(coefficients, number=number)
        self._published_after = self.tap.sink.samples_seen()
        self.tap.sink.publish("coefficients", self._published.to_message())
        return number

    def let_arrive(self) -> None:
        """Waits for the last set that was published, unless another must have taken its place."""
        while (
            self._published
            and self.running_number() != self._published.number
            and not self._ignored(self._published_after)
        ):
            self.tap.capture(self.length, meanwhile=self.check)

    def insist_on(
        self, coefficients: CoefficientSet | None, number: int | None = None
    ) -> tuple[int | None, Callable[[], None]]:
        """Publishes a set. Gives its number, and what to call while waiting for its samples."""
        if coefficients is None:
            return None, self.check
        number, sent_at = self.publish(coefficients, number), time.monotonic()
        sendings, seen = 1, self.tap.sink.samples_seen()

        def meanwhile() -> None:
            nonlocal sent_at, sendings
            self.check()
            # Another message may have taken the place of ours before it took effect.
            if time.monotonic() - sent_at > _RESEND_SECONDS:
                sent_at = time.monotonic()
                if self.running_number() != number:
                    if sendings >= _MOST_SENDINGS and self._ignored(seen):
                        raise BadCapture(
                            "the transmitter does not take the sets; wire the port coefficients "
                            "to each of its blocks, and make those for this array"
                        )
                    self.publish(coefficients, number)
                    sendings += 1

        return number, meanwhile

    def capture(
        self,
        coefficients: CoefficientSet | None,
        length: int | None = None,
        settle: int = MARGIN,
        number: int | None = None,
    ) -> Captured:
        """Of samples that this set made, or with None whichever runs."""
        self.check()
        if not self._tagged():
            return self._blindly(coefficients, length or self.length, number)
        number, meanwhile = self.insist_on(coefficients, number)
        return self.tap.capture(length or self.length, number, settle, meanwhile)

    def _ignored(self, since: int) -> bool:
        return bool(self.tap.sink.samples_seen() - since > _MOST_SAMPLES)

    def _tagged(self) -> bool:
        if not self.tap.sink.samples_seen():
            self.tap.capture(1, meanwhile=self.check)
        return bool(self.tap.sink.current_set())

    def _blindly(
        self, coefficients: CoefficientSet | None, length: int, number: int | None
    ) -> Captured:
        """For feedback that has lost its tags on the way."""
        if coefficients:
            self.publish(coefficients, number)
        if self._heard is not self._published:
            self.tap.pause(_BLIND_SECONDS)
            until = self.tap.sink.samples_seen() + _BLIND_SAMPLES
            while self.tap.sink.samples_seen() < until:
                self.tap.capture(_BLIND_SAMPLES // 32, meanwhile=self.check)
            self._heard = self._published
        return self.tap.capture(length, meanwhile=self.check)._replace(coefficients=self._heard)
