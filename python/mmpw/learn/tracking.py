"""Following drift and changes of power in small steps, on the user's own signal."""

from dataclasses import replace

import numpy as np

from ..datapath.coefficients import CoefficientSet
from ..fitting.step_size import StepSize
from ..model.units import Array, amplitude
from . import verdict
from .learner import Learner
from .measurement import Measurement

#: Further below the loudest signal than this, there is no distortion to learn from.
_QUIET_DB = 15.0
#: A step is taken back if the error is then this many times what it was. As large a change is a thaw.
_WORSE = 2.0
#: Steps must show in the feedback before they add up to this share of the untreated error.
_MOST_UNSEEN = 0.05
#: A step is worth nothing if it is this many times what noise asks, which is this share or more.
_BY_CHANCE, _LEAST_NOISE = 3, 0.01
#: So much of a step is taken as it is worth, within these.
_SHARES = (0.4, 0.95)
#: Drift is steady while steps are worth the first, and ask for the same within the factor of the
#: second. Steps then go ahead of it, by the third.
_CLEARLY_WORTH, _ALIKE, _LEADING = 0.6, 2.5, 1.2
#: The first step cannot know that yet, and goes further, or it would fall behind a drift under way.
_FIRST_SHARE = 1.4
#: A set whose limit is higher by this factor is sent for that alone.
_MORE_ROOM = 1.02


class Tracker:
    def __init__(self, learner: Learner, start: CoefficientSet, now: Measurement) -> None:
        self._learner, self._untreated = learner, learner.errors_under(start).mean()
        self._asked, self._loudest = 0.0, float(np.abs(now.streams).max())
        #: The last set that the feedback was seen to answer to, and how far the steps since go.
        self._proven, self._unseen = start, 0.0
        self._before: tuple[CoefficientSet, Measurement] | None = None
        self._share, self._step = _FIRST_SHARE, StepSize(_WORSE)
        self._testing = False
        #: The error that the feedback froze at.
        self.frozen_at: float | None = None

    def after(self, running: CoefficientSet, now: Measurement) -> CoefficientSet | None:
        """The set to send next, or None to keep this one."""
        assert now.updates
        error, peak = float(self._errors(running, now).mean()), float(np.abs(now.streams).max())
        if self.frozen_at is not None and 1 / _WORSE < error / self.frozen_at < _WORSE:
            return None
        last, self._before, self.frozen_at = self._before, None, None
        if last and (back := self._judged(*last, running, now)):
            return back
        self._loudest = max(self._loudest, peak)
        if peak * amplitude(_QUIET_DB) < self._loudest:
            return None
        seen, size = replace(now.updates, made_by=running), self._step.size * self._share
        trial, change, by_noise = self._learner.adapted(seen, size, self._loudest)
        before, self._asked = self._asked, max(change, 1e-300) / size**2
        worth = 1 - _BY_CHANCE * max(by_noise, _LEAST_NOISE * error) / self._asked
        steady = worth > _CLEARLY_WORTH and before / _ALIKE < self._asked < before * _ALIKE
        self._share = _LEADING if steady else float(np.clip(worth, *_SHARES))
        if worth <= 0 and not trial.max_input > _MORE_ROOM * running.max_input:
            return None
        self._before, self._unseen = (running, now), self._unseen + np.sqrt(change)
        return trial

    def _errors(self, running: CoefficientSet, now: Measurement) -> Array:
        return self._learner.errors_under(running, now.updates)

    def _judged(
        self, old: CoefficientSet, before: Measurement, new: CoefficientSet, after: Measurement
    ) -> CoefficientSet | None:
        """A set to go back to, if the last step was not seen to work."""
        assert before.updates and after.updates
        testing, self._testing = self._testing, False
        if after.power_change_db(before) > self._learner.settings.tuning.drift_power_db:
            return None
        shown = verdict.response(old, before.residuals, new, after.residuals)
        # While the beams hop no step can be seen by itself, and a step back would show no more.
        hopping = verdict.beams_moved(before.residuals, after.residuals)
        if hopping or (shown is not None and shown > verdict.ALIVE):
            self._proven, self._unseen = old if testing else new, 0.0
        elif testing and shown is not None:
            self.frozen_at, self._unseen = float(self._errors(new, after).mean()), 0.0
            return self._proven
        elif not testing and self._unseen**2 > _MOST_UNSEEN * self._untreated:
            # Steady drift undoes each step as it is made. A step back shows even then.
            self._before, self._testing = (new, after), True
            return old
        if not testing and not self._step.accepts(
            self._errors(new, after), self._errors(old, before)
        ):
            return old
        self._step.recover()
        return None
