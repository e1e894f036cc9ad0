"""The one step controller: a step that makes things worse is halved, and in the end given up."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

Trial = TypeVar("Trial")


@dataclass
class StepSize:
    #: A step is worse if any error is this many times what it was.
    tolerance: float = 1
    halvings: int = 3
    #: The share of each whole step that is taken.
    size: float = 1

    @property
    def exhausted(self) -> bool:
        return self.size < 0.5**self.halvings

    def accepts(self, errors: Any, before: Any) -> bool:
        accepted = bool(np.all(errors < self.tolerance * before))
        self.size /= 1 if accepted else 2
        return accepted

    def recover(self) -> None:
        self.size = min(2 * self.size, 1)

    def first_better(
        self, step: Callable[[float], Trial], errors_of: Callable[[Trial], Any], before: Any
    ) -> Trial | None:
        """`step` is given the share to take."""
        while not self.exhausted:
            if self.accepts(errors_of(trial := step(self.size)), before):
                return trial
        return None
