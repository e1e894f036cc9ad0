"""A trainer's line to its running flowgraph: sets go out as messages, and captures come back."""

import itertools
import time
from collections.abc import Callable
from dataclasses import replace

from ..errors import check_whole
from ..model.coefficients import CoefficientSet
from ..model.terms import Terms
from ..train.least_squares import MARGIN
from .worker import Captured, Tap

_RESEND_SECONDS = 1.0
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

    def running_number(self) -> int | None:
        return (self.tap.sink.current_set() or {}).get("number")

    def publish(self, coefficients: CoefficientSet, number: int | None = None) -> int:
        number = number or next(set_numbers)
        # Each term then keeps its place in the items between the separate blocks.
        if set(coefficients.terms) <= set(self._terms) and not coefficients.max_input:
            coefficients = coefficients.widened(self._terms)
        self.tap.sink.publish("coefficients", replace(coefficients, number=number).to_message())
        return number

    def insist_on(
        self, coefficients: CoefficientSet | None, number: int | None = None
    ) -> tuple[int | None, Callable[[], None]]:
        """Publishes a set. Gives its number, and what to call while waiting for its samples."""
        if coefficients is None:
            return None, self.check
        number, sent_at = self.publish(coefficients, number), time.monotonic()

        def meanwhile() -> None:
            nonlocal sent_at
            self.check()
            # Another message may have taken the place of ours before it took effect.
            if time.monotonic() - sent_at > _RESEND_SECONDS:
                sent_at = time.monotonic()
                if self.running_number() != number:
                    self.publish(coefficients, number)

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
        number, meanwhile = self.insist_on(coefficients, number)
        return self.tap.capture(length or self.length, number, settle, meanwhile)
