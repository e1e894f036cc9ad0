"""Following drift and changes of power in small steps, on the user's own signal."""

from dataclasses import replace

import numpy as np

from ...model.coefficients import CoefficientSet
from ...model.units import amplitude
from ..output_training import OutputTraining
from . import verdict
from .couplers import CouplerLook

#: Further below the loudest signal than this, there is no distortion to learn from.
_QUIET_DB = 15.0
#: A step is taken back if the error is then this many times what it was.
_WORSE = 2.0
#: Steps must show in the feedback before they add up to this share of the untreated error.
_MOST_UNSEEN = 0.05
#: While each look asks for as much as the last, the drift is steady, and steps go ahead of it.
_LEADING = 1.2
#: The first step cannot know that yet, and would otherwise fall behind a drift under way.
_FIRST_LENGTH = 1.4


class Tracker:
    def __init__(self, training: OutputTraining, start: CoefficientSet, look: CouplerLook) -> None:
        self._training, self._untreated = training, training.untreated.errors.mean()
        self._asked = 0.0
        self._loudest = _peak(look)
        #: The last set that the feedback was seen to answer to, and how far the steps since go.
        self._proven, self._unseen = start, 0.0
        self._before: tuple[CoefficientSet, CouplerLook] | None = None
        self._length, self._boldness, self._testing = _FIRST_LENGTH, 1.0, False
        #: The error that the feedback froze at.
        self.frozen_at: float | None = None

    def after(self, running: CoefficientSet, look: CouplerLook) -> CoefficientSet | None:
        """The set to send next, or None to keep this one."""
        error = float(look.seen.errors.mean())
        if self.frozen_at is not None:
            if 0.5 < error / self.frozen_at < 2:
                return None
            self.frozen_at = None
        last, self._before = self._before, None
        if last and (back := self._judged(*last, running, look)):
            return back
        self._loudest = max(self._loudest, _peak(look))
        if _peak(look) * amplitude(_QUIET_DB) < self._loudest:
            return None
        seen, length = replace(look.seen, made_by=running), self._boldness * self._length
        trial, change, by_noise = self._training.adapted(seen, length, self._loudest)
        # The nearer a step is to what noise would make of it, the less of it is taken.
        worth = 1 - 3 * max(by_noise, 0.01 * error) * length**2 / max(change, 1e-300)
        before, self._asked = self._asked, change / length**2
        steady = worth > 0.6 and 0.4 * before < self._asked < 2.5 * before
        self._length = _LEADING if steady else float(np.clip(worth, 0.4, 0.95))
        if worth <= 0 and not trial.max_input > 1.02 * running.max_input:
            return None
        self._before, self._unseen = (running, look), self._unseen + np.sqrt(change)
        return trial

    def _judged(
        self, old: CoefficientSet, before: CouplerLook, new: CoefficientSet, after: CouplerLook
    ) -> CoefficientSet | None:
        """A set to go back to, if the last step was not seen to work."""
        testing, self._testing = self._testing, False
        if after.power_moved_from(before):
            return None
        error = float(after.seen.errors.mean())
        shown = verdict.response(old, before.misses, new, after.misses)
        if shown is not None and shown > verdict.ALIVE:
            self._proven, self._unseen = old if testing else new, 0.0
        elif testing and shown is not None:
            self.frozen_at, self._unseen = error, 0.0
            return self._proven
        elif not testing and self._unseen**2 > _MOST_UNSEEN * self._untreated:
            # Steady drift undoes each step as it is made. A step back shows even then.
            self._before, self._testing = (new, after), True
            return old
        if not testing and np.any(after.seen.errors > _WORSE * before.seen.errors):
            self._boldness /= 2
            return old
        self._boldness = min(2 * self._boldness, 1)
        return None


def _peak(look: CouplerLook) -> float:
    return float(np.abs(look.streams).max())
