"""Feedback of each amplifier's output, through a coupler of unknown gain, phase and delay."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...measure.spectra import band_powers, worse_side_db
from ...model import bursts
from ...model.channels import Channel, Channels, corrections_for
from ...model.coefficients import CoefficientSet
from ...model.terms import LINEAR
from ...model.units import Array, mean_power
from ..aligning.channels import Followed
from ..aligning.response import without_notches
from ..fitting.drive_fit import beam_weight
from ..fitting.lessons import Lesson, Outputs, lesson_of
from ..least_squares import STEADY
from ..modelling.converters import converter_faults, without_small_skews
from ..output_training import OutputTraining
from .brief import Brief
from .feedback import Capture, Feedback
from .listening import Listening
from .observer import Look, Observer
from .status import Listener
from .verdict import Figures, Miss, band_samples, furthest_db

_CALIBRATING_TURNS = 2


class Heard(NamedTuple):
    """Of some elements of one subarray, where the streams carry signal."""

    lesson: Lesson
    samples: Array
    covered: Array
    #: As they were aligned, silence and all.
    followed: list[Followed]
    kept: Array | slice


@dataclass(frozen=True, eq=False)
class CouplerLook(Look):
    seen: Outputs
    #: Kept only of the look that calibrates.
    heard: tuple[Heard, ...] = ()


class Couplers(Observer[CouplerLook]):
    noun = "coupler"

    def __init__(self, brief: Brief, feedback: Feedback, listener: Listener) -> None:
        super().__init__(brief.without_coupling(), feedback, listener)
        self._listening = Listening(self.noun, brief.network.bandwidth, self.warn)
        taps = any(t._replace(delay=0) == LINEAR and t.delay for t in brief.terms)
        # A response that no term can undo would only be noise to the fit.
        self._equalise = brief.equalise or not (taps or brief.network.search)
        self._calibrating = bool(brief.radio and brief.radio.calibrate)

    def look(self, coefficients: CoefficientSet | None) -> CouplerLook:
        captures, bandwidth = self.hear(coefficients), self.brief.network.bandwidth
        count, misses, lessons, kept = self.brief.array.subarrays, {}, [], []
        errors, bands, rows = np.zeros(count), np.zeros((count, 3)), np.zeros(count)
        radiated, samples = np.zeros(3), 0.0
        for heard in (heard for capture in captures for heard in self.heard(capture)):
            k, streams = heard.lesson.subarray, heard.lesson.streams
            miss, stream = (heard.samples - streams[k])[:, STEADY], streams[k, STEADY]
            scale = 1 / (mean_power(stream) * heard.covered[:, STEADY].mean())
            errors[k] += scale * mean_power(miss).sum()
            bands[k] += scale * band_powers(miss, bandwidth)
            radiated += len(miss) * band_powers(stream, bandwidth) / mean_power(stream)
            rows[k] += len(miss)
            samples += band_samples(heard.samples, bandwidth) * heard.covered.mean()
            misses[k] = Miss(streams, heard.samples.mean(axis=0) - streams[k])
            lessons.append(heard.lesson)
            kept += [heard] * self._calibrating
        made_by = captures[0].made_by
        assert made_by
        seen, aclr = Outputs(coefficients or made_by, tuple(lessons)), radiated + bands.sum(axis=0)
        sides = bands[:, [0, 2]].max(axis=1) / rows
        figures = Figures(
            errors / rows, sides, worse_side_db(aclr), samples, furthest_db(seen.gains)
        )
        each = tuple(misses[k] for k in range(count))
        return CouplerLook(made_by, lessons[0].streams, figures, each, seen, tuple(kept))

    def calibrate(self, before: CouplerLook, look: Callable[[CoefficientSet], CouplerLook]) -> None:
        """From the user's own signal. Only a radio's own receivers can show the channels' delays."""
        if self._calibrating and before.made_by and before.made_by.is_untrained:
            faults = self._faults(before)
            # Crosstalk carries a channel's faults to its neighbours' couplers, so it takes turns.
            for _ in range(_CALIBRATING_TURNS if len(faults) > 1 else 0):
                if not (made := corrections_for(without_small_skews(faults))):
                    break
                left = self._faults(look(replace(before.made_by, channels=made)))
                faults = tuple(
                    Channel(
                        new.delay - own.delay * self.feedback.own_receivers,
                        old.image + new.image,
                        old.offset + new.offset,
                    )
                    for old, own, new in zip(faults, made, left)
                )
            self.correct(corrections_for(without_small_skews(faults)))
        self._calibrating = False

    def _faults(self, look: CouplerLook) -> Channels:
        array, radio, faults = self.brief.array, self.feedback.own_receivers, []
        for lesson, samples, _, followed, kept in look.heard:
            others = lesson.streams[array.nearest_subarrays()[lesson.subarray, :2]]
            for place, sent, output, one in zip(lesson.elements, lesson.sent, samples, followed):
                self.listener.checkpoint()
                number = int(lesson.subarray * array.elements + place)
                times = (np.arange(len(one.samples)) + one.path.delay)[kept]
                turns = np.exp(
                    -2j * (np.angle(one.path.gain) + 2 * np.pi * one.path.frequency * times)
                )
                image, leak, own = converter_faults(sent, others, output, turns if radio else None)
                late = one.path.position(len(one.samples) / 2) - len(one.samples) / 2
                shifter = complex(array.phase_shifters[number])
                faults.append(Channel(radio * late, image * shifter**2, leak * shifter))
                self._listening.images[number] = self._listening.images.get(number, 0) + own
        return tuple(faults)

    def training(
        self, before: CouplerLook, look: Callable[[CoefficientSet], CouplerLook]
    ) -> OutputTraining:
        brief = self.brief
        full_scale = brief.radio.full_scale if brief.radio else None
        return OutputTraining(
            brief.array, brief.terms, brief.network, lambda c: look(c).seen, full_scale
        )

    def heard(self, capture: Capture) -> Iterator[Heard]:
        """For each subarray that the capture has couplers of."""
        array, drives = self.brief.array, capture.drives
        assert capture.made_by
        drives = capture.made_by.drives(capture.streams) if drives is None else drives
        kept = slice(None) if capture.periodic else bursts.carrying(capture.streams)
        streams, weight = capture.streams[:, kept], beam_weight(self.brief.network)
        for k, numbers, driven, places in self._channels(capture):
            followed, rows = [], []
            for number in map(int, numbers):
                self.listener.checkpoint()
                followed.append(one := self._listening.followed(capture, number, k))
                rows.append(self._cleaned(one, number, capture.streams[k])[kept])
            samples, covered = np.array(rows), np.array([one.covered[kept] for one in followed])
            back = array.phase_shifters[driven, None].conj().astype(np.complex64)
            sent = drives[driven][:, kept] * back
            lesson = lesson_of(array, weight, k, places, streams, sent, samples, covered)
            yield Heard(lesson, samples, covered, followed, kept)

    def _channels(self, capture: Capture) -> Iterator[tuple[int, Array, Array, Array]]:
        """A subarray, its channels of feedback, the drive of each, and the elements that they teach."""
        elements, numbers = self.brief.array.elements, capture.first + np.arange(len(capture.heard))
        for k in np.unique(numbers // elements):
            own = numbers[numbers // elements == k]
            yield int(k), own, own, own % elements

    def _cleaned(self, followed: Followed, number: int, stream: Array) -> Array:
        centres = (0, -followed.path.frequency)
        samples = without_notches(followed.samples, stream, self.brief.network.bandwidth, centres)
        if self._equalise:
            samples = self._listening.equalisers[number].toward_stream(stream, samples)
        return samples


class BeamsAlone(Couplers):
    """With no model, a subarray's beam is all that can be made linear, as if it were one amplifier."""

    noun = "observation"

    def stand_in(self, scheme: str) -> str:
        return scheme if scheme == "none" else "bo-noctp" if scheme.endswith("-noctp") else "bo"

    def _channels(self, capture: Capture) -> Iterator[tuple[int, Array, Array, Array]]:
        elements = self.brief.array.elements
        for k in range(len(capture.heard)):
            yield k, np.array([k]), np.array([k * elements]), np.arange(elements)
