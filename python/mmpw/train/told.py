"""Who a training tells how it goes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..model.coefficients import CoefficientSet


def _nobody(*told: object) -> None:
    return None


class Telling:
    def __init__(self) -> None:
        #: Called between the steps of a long fit, which an exception from it ends.
        self.checkpoint: Callable[[], None] = _nobody
        #: Told each set that was seen to be better than the one before.
        self.on_better: Callable[[CoefficientSet], None] = _nobody
        #: Told the objective after each step of a refinement that has ended.
        self.on_refined: Callable[[list[float]], None] = _nobody

    @contextmanager
    def telling(
        self,
        checkpoint: Callable[[], None],
        on_better: Callable[[CoefficientSet], None],
        on_refined: Callable[[list[float]], None],
    ) -> Iterator[None]:
        before = self.checkpoint, self.on_better, self.on_refined
        self.checkpoint, self.on_better, self.on_refined = checkpoint, on_better, on_refined
        try:
            yield
        finally:
            self.checkpoint, self.on_better, self.on_refined = before
