"""The captures that train a set of tables, one after the other."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ...datapath.coefficients import CoefficientSet
from ...fitting.step_size import StepSize
from ...model.antennas import AntennaArray
from ...settings import NetworkSettings
from ..status import Listener
from ..target_drives import DriveUpdates, crosstalk_streams
from .budget import Budget
from .core import Core
from .objective import T
from .subarray import Choose, Seen, Step, SubarrayLearner, emphasis_of

_ORDER = [dict(F=Choose.FIRST_STAGE, N=Choose.NONE, A=Choose.ALL)[c] for c in os.environ.get("ORDER", "FNANANAN")]
#: A step is taken back if the error is this many times the least that it has been.
_WORSE = 1.1
#: Steps end when they gain no more than this many times what noise would.
_SETTLED = 2
_MOST_THREADS = 4


class TableLearner:
    """`hear` plays a set and gives its updates. It is only ever given sets within their budget."""

    def __init__(
        self,
        array: AntennaArray,
        settings: NetworkSettings,
        hear: Callable[[CoefficientSet], DriveUpdates],
        full_scale: float | None,
        listener: Callable[[], Listener],
    ) -> None:
        self._array, self._settings, self._hear, self._listener = array, settings, hear, listener
        self._inputs = [[k, *crosstalk_streams(array, k)] for k in range(array.subarrays)]
        idle = [Core.idle(len(inputs), array.elements, False) for inputs in self._inputs]
        self._untreated = untreated = hear(self._set(idle))
        self._learners = [
            SubarrayLearner(untreated.of(k), settings, full_scale, lambda: listener().checkpoint())
            for k in range(array.subarrays)
        ]

    def trained(self, budget: Budget) -> CoefficientSet:
        tuning, antennas = self._settings.tuning, self._array.elements
        idle = [Core.idle(len(inputs), antennas, budget.per_antenna) for inputs in self._inputs]
        seen = self._seen(idle, self._untreated)
        sizes = [StepSize(_WORSE) for _ in seen]
        for number in range(len(_ORDER) + int(T("MORE", 1))):
            choose = _ORDER[number] if number < len(_ORDER) else Choose.NONE
            shares = [size.size * T("SHARE", 1) for size in sizes]
            steps = self._steps(seen, shares, choose, budget)
            cores = [step.core for step in steps]
            result = self._seen(cores, self._hear(self._set(cores)))
            seen = [new if size.accepts(new.error, old.error) else old for size, old, new in zip(sizes, seen, result)]
            for size, a, b in zip(sizes, seen, result):
                if a is b: size.recover()
        return self._set([one.core for one in seen])

    def _steps(
        self, seen: list[Seen], shares: list[float], choose: Choose, budget: Budget
    ) -> list[Step]:
        def step(learner: SubarrayLearner, own: Seen, share: float) -> Step:
            return learner.step(own, share, choose, budget)

        with ThreadPoolExecutor(min(len(os.sched_getaffinity(0)), _MOST_THREADS)) as pool:
            return list(pool.map(step, self._learners, seen, shares))

    def _seen(self, cores: list[Core], updates: DriveUpdates) -> list[Seen]:
        emphasis = emphasis_of(self._settings)
        return [Seen(core, updates.of(k), emphasis) for k, core in enumerate(cores)]

    def _set(self, cores: list[Core]) -> CoefficientSet:
        tables = (core.tables(own, len(cores)) for core, own in zip(cores, self._inputs))
        return CoefficientSet.of_tables(self._array, tables)
