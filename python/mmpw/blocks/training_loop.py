"""The trainer's thread: capture, fit, publish, and then watch for a reason to train again."""

import itertools
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ..errors import RunError
from ..formats.coefficients import save_coefficients
from ..model.amplifiers import AmplifierBank, CoupledArray
from ..model.antennas import AntennaArray
from ..model.coefficients import CoefficientSet
from ..model.probes import Probes
from ..model.settings import NetworkSettings
from ..model.terms import Terms
from ..model.units import Array, decibels, mean_power
from ..train.dpd import Observation
from ..train.identify import identify_amplifiers
from ..train.least_squares import MARGIN
from ..train.schemes import train_scheme
from ..train.training import Training
from .worker import POLL_SECONDS, Captured, Stopped, Tap

#: A stream's power or a beam's error must move by this much before training starts again.
POWER_CHANGE_DB = 0.4
ERROR_RISE_DB = 3.0
WATCH_SECONDS = 0.25
_RESEND_SECONDS = 1.0
_CAPTURE_TRIES = 8
#: One count for all trainers, so that none takes another's set for its own.
_set_numbers = itertools.count(1)


class Progress(NamedTuple):
    #: "identifying", "training", "observed", "refined", "trained", "watching", "frozen" or "failed".
    state: str
    scheme: str = ""
    #: With "observed", each beam's error, receiver noise included. With "refined", the objective
    #: on the model after each step.
    levels_db: tuple[float, ...] = ()
    message: str = ""


@dataclass(frozen=True, eq=False)
class Orders:
    """What the user wants now. Any change interrupts the training under way."""

    array: AntennaArray
    network: NetworkSettings
    schemes: tuple[str, ...]
    bypass: bool = False
    frozen: bool = False
    #: Counts the changes that call for a new training.
    round: int = 0


class _Superseded(Exception):
    """The orders changed."""


class TrainingLoop:
    def __init__(
        self,
        orders: Orders,
        terms: Terms,
        probes: Probes,
        capture_length: int,
        track: bool,
        on_progress: Callable[[Progress], None] | None,
        periodic: bool,
    ) -> None:
        self._period = capture_length if periodic else None
        self.orders, self.terms = orders, terms
        self._probes, self._length, self._track = probes, capture_length + 2 * MARGIN, track
        self._on_progress = on_progress
        self._changed = threading.Condition()
        self._finished_round = -1
        self._stopped = False
        self._failure: Exception | None = None
        self._reference: tuple[Array, Array, Array] | None = None
        self._log = gr.logger("mmpw trainer")
        self.results: dict[str, CoefficientSet] = {}
        self.save_to = ""
        self.training: Training | None = None
        #: The last set that a training ended on.
        self.best = CoefficientSet.untrained(orders.array, terms[:1])

    def amend(self, retrain: bool, **changes: object) -> None:
        with self._changed:
            self.orders = replace(self.orders, round=self.orders.round + retrain, **changes)  # type: ignore[arg-type]

    def wait(self, timeout: float | None) -> dict[str, CoefficientSet]:
        with self._changed:
            ended = self._changed.wait_for(
                lambda: self._finished_round == self.orders.round or self._stopped, timeout
            )
            if not ended:
                raise TimeoutError(f"training did not end within {timeout} s")
            if self._finished_round != self.orders.round:
                raise RunError("the flowgraph stopped before training ended")
            if self._failure:
                raise self._failure
            return dict(self.results)

    def run(self, tap: Tap) -> None:
        self._set_stopped(False)
        try:
            while True:
                orders = self.orders
                try:
                    self._follow(tap, orders)
                except _Superseded:
                    continue
                except Stopped:
                    raise
                except Exception as fault:
                    self._log.error(f"training failed: {type(fault).__name__}: {fault}")
                    self._reference = None
                    self._finish(orders, fault)
                    self._report(tap, Progress("failed", message=str(fault)))
        finally:
            self._set_stopped(True)

    def _follow(self, tap: Tap, orders: Orders) -> None:
        """Ends only by an exception."""
        paused = orders.frozen or orders.bypass
        if not paused and self._finished_round != orders.round:
            self._train(tap, orders)
        held = replace(self.best, bypass=self.best.bypass or orders.bypass)
        number = self._publish(tap, held.with_beams(orders.array.beams_deg))
        if paused or not self._failure:
            self._report(tap, Progress("frozen" if paused else "watching", self.best.scheme))
        while True:
            self._check(tap, orders, WATCH_SECONDS if self._track else POLL_SECONDS)
            if self._track and not paused and self._reference:
                self._watch(tap, orders, number)

    @cached_property
    def _amplifiers(self) -> AmplifierBank:
        return identify_amplifiers(self._probes)

    def _train(self, tap: Tap, orders: Orders) -> None:
        scheme = orders.schemes[0]

        def observe(coefficients: CoefficientSet) -> Observation:
            seen = self._observe(tap, orders, replace(coefficients, scheme=scheme))
            errors = decibels(seen.errors(seen.gains() + 1e-30))
            self._report(tap, Progress("observed", scheme, tuple(map(float, errors))))
            return seen

        self._report(tap, Progress("identifying"))
        model = CoupledArray(self._amplifiers, orders.array.coupling)
        training = Training(orders.array, model, self.terms, orders.network, observe)
        training.checkpoint = lambda: self._check(tap, orders)
        training.on_refined = lambda history: self._report(
            tap, Progress("refined", scheme, tuple(map(float, decibels(history))))
        )
        results = {}
        for scheme in orders.schemes:
            self._report(tap, Progress("training", scheme))
            results[scheme] = train_scheme(training, scheme)
            seen = observe(results[scheme])
            self._report(tap, Progress("trained", scheme))
        powers = mean_power(training.untreated.streams)
        self._reference = (powers, seen.gains(), seen.errors(seen.gains()))
        training.checkpoint = lambda: None
        self.results, self.best, self.training = results, results[scheme], training
        if self.save_to:
            save_coefficients(self.best, self.save_to)
        self._finish(orders, None)

    def _watch(self, tap: Tap, orders: Orders, number: int) -> None:
        """Orders a new training if the streams' power or the beams have changed."""
        assert self._reference
        powers, gains, errors = self._reference
        captured = tap.capture(self._length, None, MARGIN, lambda: self._check(tap, orders))
        seen = self._as_observation(captured)
        # A set that someone else loaded is theirs to keep, and silence is nothing to train on.
        ours = captured.coefficients and captured.coefficients.number == number
        if not ours or seen is None or not mean_power(seen.streams).all():
            return
        moved = np.abs(decibels(mean_power(seen.streams) / powers)) > POWER_CHANGE_DB
        # Below -80 dB the error is the solver's rounding, which comes and goes.
        worse = seen.errors(gains) > np.maximum(errors * 10 ** (ERROR_RISE_DB / 10), 1e-8)
        if moved.any() or worse.any():
            self.amend(retrain=True)

    def _observe(self, tap: Tap, orders: Orders, coefficients: CoefficientSet) -> Observation:
        number, sent_at = self._publish(tap, coefficients), time.monotonic()

        def meanwhile() -> None:
            nonlocal sent_at
            self._check(tap, orders)
            # Another message may have taken the place of ours before it took effect.
            if time.monotonic() - sent_at > _RESEND_SECONDS:
                sent_at = time.monotonic()
                if (tap.sink.current_set() or {}).get("number") != number:
                    self._publish(tap, coefficients, number)

        for _ in range(_CAPTURE_TRIES):
            self._check(tap, orders)
            seen = self._as_observation(tap.capture(self._length, number, MARGIN, meanwhile))
            if seen is not None:
                return seen
        raise RunError("the streams or the observation keep holding samples that are not finite")

    def _as_observation(self, captured: Captured) -> Observation | None:
        rows = np.concatenate(captured.inputs)
        if self._period:
            rows = rows[:, (np.arange(self._length) - captured.start) % self._period]
        return Observation(*np.split(rows, 2)) if np.isfinite(rows).all() else None

    def _publish(self, tap: Tap, coefficients: CoefficientSet, number: int | None = None) -> int:
        number = number or next(_set_numbers)
        message = replace(coefficients.widened(self.terms), number=number).to_message()
        tap.sink.publish("coefficients", message)
        return number

    def _check(self, tap: Tap, orders: Orders, pause: float = 0) -> None:
        tap.pause(pause)
        if self.orders is not orders:
            raise _Superseded

    def _report(self, tap: Tap, progress: Progress) -> None:
        fields = {**progress._asdict(), "levels_db": list(progress.levels_db)}
        tap.sink.publish("status", pmt.to_pmt(fields))
        if self._on_progress:
            self._on_progress(progress)

    def _finish(self, orders: Orders, failure: Exception | None) -> None:
        with self._changed:
            self._finished_round, self._failure = orders.round, failure
            self._changed.notify_all()

    def _set_stopped(self, stopped: bool) -> None:
        with self._changed:
            self._stopped = stopped
            self._changed.notify_all()
