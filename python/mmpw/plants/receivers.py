"""Each channel of feedback, laid over what it should carry, and what is said when it is not there."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np

from ..capture.aligner import Aligned, align
from ..capture.failures import BadCapture
from ..capture.reception import clipped_share
from ..capture.response import Equaliser
from ..fitting.slow_states import candidate_states, levels_of, states_in
from ..model import bursts
from ..model.signal_path import SignalPath
from ..model.units import Array
from .feedback import Capture

#: A capture must cover this share of what was sent, or the rest would go unchecked.
_LEAST_COVER = 0.5


class Receivers:
    def __init__(self, noun: str, bandwidth: float, warn: Callable[[str], None]) -> None:
        self._noun, self._warn = noun, warn
        self._like: SignalPath | None = None
        self.equalisers: dict[int, Equaliser] = defaultdict(lambda: Equaliser(bandwidth))
        #: Of each channel's receiver, once it is known.
        self.images: dict[int, complex] = {}

    def aligned(
        self, capture: Capture, number: int, own: int, expected: Array | None = None
    ) -> Aligned:
        """Channel `number` carries stream `own`, and is laid over that or over `expected`."""
        raw, name = capture.heard[number - capture.first], f"{self._noun} {number}"
        if image := self.images.get(number):
            raw = raw - np.complex64(image) * raw.conj()
        wanted = capture.streams[own] if expected is None else expected
        if share := self._clipped(raw, capture.streams[own]):
            raise BadCapture(
                f"{name} clips its receiver on {share:.2%} of the samples",
                "lower the receiver's gain, or add attenuation in front of it",
            )
        if np.all(raw == raw[0]):
            cause = f"{name} is silent, or frozen at one value"
            raise BadCapture(cause, "check its cable and its receiver")
        if (aligned := self._with_slow_phase(capture, own, wanted, raw)) is None:
            raise self._absence(capture, raw, name, own)
        if (cover := aligned.covered.mean()) < _LEAST_COVER:
            cause = f"{name} shows only {cover:.0%} of what was sent"
            raise BadCapture(cause, "capture for longer")
        if aligned.damage:
            self._warn(f"{name} was damaged, and only its intact parts are used: {aligned.damage}")
        # Always of one channel, so that no result depends on the order of the others.
        self._like = aligned.path if number == capture.first else self._like
        return aligned

    def _with_slow_phase(
        self, capture: Capture, own: int, wanted: Array, raw: Array
    ) -> Aligned | None:
        """Under a load that varies, an amplifier's phase wanders much as an oscillator's does."""
        stream, tables = capture.streams[own], capture.made_by.tables if capture.made_by else ()
        states = [signal.state for signal in tables[own].slow] if tables else []
        laid_over = partial(align, wanted, raw, capture.periodic, self._like)
        if not states and not bursts.load_varies(stream):
            return laid_over()
        # Or a first guess at the heat's time constant would leave no trace of a better one.
        states += [s._replace(samples=max(s.samples / 2, 2)) for s in states if not s.peak]
        aligned = laid_over(levels_of(states, stream))
        if states or aligned is None:
            return aligned
        every = candidate_states(stream, capture.periodic)
        shown = states_in(wanted, aligned.samples, aligned.covered, every, levels_of(every, stream))
        return laid_over(levels_of(shown, stream)) if shown else aligned

    @staticmethod
    def _clipped(raw: Array, stream: Array) -> float:
        """A stream that repeats within a capture piles its own peaks up, as a rail would."""
        share = clipped_share(raw)
        return share if share and share > 2 * clipped_share(stream) else 0

    def _absence(self, capture: Capture, raw: Array, name: str, own: int) -> BadCapture:
        for k, stream in enumerate(capture.streams):
            if k != own and align(stream, raw, capture.periodic):
                return BadCapture(
                    f"{name} carries stream {k}, and should carry stream {own}",
                    f"the {self._noun}s are swapped, and must come in the order of the amplifiers",
                )
        return BadCapture(
            f"{name} does not follow stream {own} at any delay or frequency, so it is unrelated or frozen",
            "check the wiring, the carrier and the sample rate",
        )
