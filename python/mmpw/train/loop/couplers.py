"""Feedback of each amplifier's output, through a coupler of unknown gain, phase and delay."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...measure.spectra import band_powers, worse_side_db
from ...model.coefficients import CoefficientSet
from ...model.signal_path import SignalPath
from ...model.units import Array, mean_power
from ..aligning.channels import Followed, follow
from ..aligning.reception import Trouble, clipped_share
from ..fitting.drive_fit import beam_weight
from ..fitting.lessons import Lesson, Outputs, lesson_of
from ..least_squares import STEADY
from ..output_training import OutputTraining
from .brief import Brief
from .feedback import Capture, Feedback
from .observer import Look, Observer

#: A capture must cover this share of what was sent, or the rest would go unchecked.
_LEAST_COVER = 0.5


@dataclass(frozen=True, eq=False)
class CouplerLook(Look):
    seen: Outputs


class Couplers(Observer[CouplerLook]):
    def __init__(self, brief: Brief, feedback: Feedback, checkpoint: Callable[[], None]) -> None:
        super().__init__(brief.without_coupling(), feedback, checkpoint)
        self._like: SignalPath | None = None

    def look(self, coefficients: CoefficientSet | None) -> CouplerLook:
        captures, bandwidth = self.hear(coefficients), self.brief.network.bandwidth
        lessons, errors, bands = [], np.zeros(self.brief.array.subarrays), np.zeros(3)
        for capture in captures:
            for lesson, followed in self.lessons(capture):
                stream = lesson.streams[lesson.subarray, STEADY]
                for samples, covered, _ in followed:
                    miss = mean_power(samples[STEADY] - stream) / covered[STEADY].mean()
                    errors[lesson.subarray] += miss / mean_power(stream)
                    bands += band_powers(samples[covered][STEADY], bandwidth)
                lessons.append(lesson)
        made_by = captures[0].made_by
        assert made_by
        errors /= self.brief.array.elements
        seen = Outputs(coefficients or made_by, tuple(lessons))
        return CouplerLook(made_by, captures[0].streams, errors, worse_side_db(bands), seen)

    def training(
        self, before: CouplerLook, look: Callable[[CoefficientSet], CouplerLook]
    ) -> OutputTraining:
        brief = self.brief
        full_scale = brief.radio.full_scale if brief.radio else None
        return OutputTraining(
            brief.array, brief.terms, brief.network, lambda c: look(c).seen, full_scale
        )

    def lessons(self, capture: Capture) -> Iterator[tuple[Lesson, list[Followed]]]:
        """For each subarray that the capture has couplers of."""
        array, drives = self.brief.array, capture.drives
        if drives is None:
            if capture.made_by is None:
                raise Trouble(
                    "the feedback does not say which set made it; "
                    "the blocks between the transmitter and the trainer must pass tags on"
                )
            drives = capture.made_by.drives(capture.streams)
        numbers, weight = (
            capture.first + np.arange(len(capture.heard)),
            beam_weight(self.brief.network),
        )
        for k in np.unique(numbers // array.elements):
            own = numbers[numbers // array.elements == k]
            followed = [self._followed(capture, int(number)) for number in own]
            heard, covered = (np.array([one[field] for one in followed]) for field in (0, 1))
            sent = drives[own] * array.phase_shifters[own, None].conj().astype(np.complex64)
            places = own % array.elements
            yield (
                lesson_of(array, weight, k, places, capture.streams, sent, heard, covered),
                followed,
            )

    def _followed(self, capture: Capture, number: int) -> Followed:
        self.checkpoint()
        raw, own = capture.heard[number - capture.first], number // self.brief.array.elements
        if share := clipped_share(raw):
            raise Trouble(
                f"coupler {number} clips its receiver on {share:.2%} of the samples; "
                "lower the receiver's gain, or add attenuation in front of it"
            )
        followed = follow(capture.streams[own], raw, capture.periodic, self._like)
        if followed is None:
            raise _absence(capture, raw, number, own)
        if (cover := followed.covered.mean()) < _LEAST_COVER:
            raise Trouble(
                f"coupler {number} shows only {cover:.0%} of what was sent; capture for longer"
            )
        self._like = followed.path
        return followed


def _absence(capture: Capture, raw: Array, number: int, own: int) -> Trouble:
    if np.all(raw == raw[0]):
        return Trouble(f"coupler {number} is silent or constant; check its cable and its receiver")
    for k, stream in enumerate(capture.streams):
        if k != own and follow(stream, raw, capture.periodic):
            return Trouble(
                f"coupler {number} carries stream {k}, and should carry stream {own}; "
                "the couplers must come in the order of the amplifiers"
            )
    return Trouble(
        f"coupler {number} does not follow stream {own} at any delay or frequency; "
        "check its cable, the carrier and the sample rate"
    )
