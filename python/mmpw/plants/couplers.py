"""Feedback of each amplifier's output, through a coupler of unknown gain, phase and delay."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..capture.aligner import Aligned
from ..capture.failures import BadCapture
from ..capture.response import without_notches
from ..capture.skews import check_correctable, lags_at_couplers
from ..datapath.coefficients import CoefficientSet
from ..learn.brief import Brief
from ..learn.measurement import Measurement, of_outputs
from ..learn.plant import Play
from ..learn.status import Listener
from ..learn.target_drives import AlignedCapture, Traffic, crosstalk_streams
from ..model import bursts
from ..model.channels import Channel, Channels, corrections_for
from ..model.terms import LINEAR
from ..model.units import Array
from ..modelling.converters import converter_impairments, without_small_skews
from ..modelling.one_receiver import probe_length
from ..processors import side_by_side
from .feedback import Capture, Feedback, FeedbackPlant
from .probing import probe_drives
from .receivers import Receivers
from .vitals import Vitals

#: Crosstalk carries a channel's impairments to its neighbours' couplers, so calibrating takes turns.
_CALIBRATING_TURNS = 2


class SubarrayCapture(NamedTuple):
    #: Where the streams carry signal.
    capture: AlignedCapture
    #: As they were aligned, silence and all.
    channels: list[Aligned]
    kept: Array | slice


class Couplers(FeedbackPlant):
    noun = "coupler"

    def __init__(self, brief: Brief, feedback: Feedback, listener: Listener | None = None) -> None:
        super().__init__(brief.without_coupling(), feedback, listener)
        self._receivers = Receivers(self.noun, brief.network.bandwidth, self.warn)
        taps = any(t._replace(delay=0) == LINEAR and t.delay for t in brief.terms)
        self._has_taps = bool(taps or brief.network.search)
        self.full_scale = brief.radio.full_scale if brief.radio else None
        self._calibrating = brief.calibrates
        #: The last captures, which are large, and so are kept only to calibrate on.
        self._latest: list[SubarrayCapture] = []
        self._may_be_late = True
        self._vitals, self._gains = Vitals(), dict[int, float]()

    def play(self, coefficients: CoefficientSet | None) -> Measurement:
        captures = self.hear(coefficients)
        try:
            return self._measured(captures)
        except BadCapture:
            self._name_late_channels()
            raise

    def _name_late_channels(self) -> None:
        """Channels that begin far apart look like ones that carry something else."""
        size = self.brief.array.size
        if self.feedback.own_receivers and size > 1 and self._may_be_late:
            probes = partial(probe_drives, self.feedback.rng, self.brief)
            try:
                capture = self.feedback.probe(probe_length(size), probes, lambda drives: drives[0])
            except BadCapture:
                return
            assert capture.drives is not None
            check_correctable(*lags_at_couplers(capture.drives, capture.heard))
            self._may_be_late = False

    def _measured(self, captures: list[Capture]) -> Measurement:
        each = (one for capture in captures for one in self.aligned(capture))
        self._latest = list(each) if self._calibrating else []
        assert captures[0].made_by
        aligned = (one.capture for one in self._latest or each)
        found = of_outputs(self.brief, captures[0].made_by, aligned)
        self._may_be_late = False
        # Live traffic goes on. A bench has stopped before it came to this.
        if self.resolves_elements:
            gains = np.array([gain for _, gain in sorted(self._gains.items())])
            if cause := self._vitals.failure(gains):
                self.warn(f"{cause}, unless a receiver's gain was turned")
        return found

    def calibrate(self, before: Measurement, play: Play) -> None:
        """From the user's own signal. Only a radio's own receivers can show the channels' delays."""
        if self._calibrating and before.made_by and before.made_by.is_untrained:
            found = self._impairments()
            check_correctable(np.ones(len(found), bool), np.array([one.delay for one in found]))
            for _ in range(_CALIBRATING_TURNS if len(found) > 1 else 0):
                if not (made := corrections_for(without_small_skews(found))):
                    break
                play(replace(before.made_by, channels=made))
                radio, left = self.feedback.own_receivers, self._impairments()
                found = tuple(
                    Channel(b.delay - own.delay * radio, a.image + b.image, a.offset + b.offset)
                    for a, own, b in zip(found, made, left)
                )
            self.correct(corrections_for(without_small_skews(found)))
        self._calibrating, self._latest = False, []

    def _impairments(self) -> Channels:
        array, radio, found = self.brief.array, self.feedback.own_receivers, []
        for (k, places, streams, sent, heard, *_), channels, kept in self._latest:
            others = streams[array.nearest_subarrays()[k, :2]]
            numbers = k * array.elements + places
            for number, drive, output, one in zip(numbers, sent, heard, channels):
                self.listener.checkpoint()
                path, length, images = one.path, len(one.samples), self._receivers.images
                times = (np.arange(length) + path.delay)[kept]
                turns = np.exp(-2j * (np.angle(path.gain) + 2 * np.pi * path.frequency * times))
                turns = turns if radio else None
                image, leak, own = converter_impairments(drive, others, output, turns)
                late = path.position(length / 2) - length / 2
                shifter = complex(array.phase_shifters[number])
                found.append(Channel(radio * late, image * shifter**2, leak * shifter))
                images[number] = images.get(number, 0) + own
        return tuple(found)

    def aligned(self, capture: Capture) -> Iterator[SubarrayCapture]:
        """For each subarray that the capture has couplers of."""
        assert capture.made_by
        shifters, drives = capture.made_by.phase_shifters, capture.drives
        drives = capture.made_by.drives(capture.streams) if drives is None else drives
        kept = slice(None) if capture.periodic else bursts.carrying(capture.streams)
        streams, traffic = (
            capture.streams[:, kept],
            Traffic(capture.streams, kept, capture.periodic),
        )
        # A response that no term can undo would only be noise to the fit.
        equalise = self.brief.equalise or not (self._has_taps or capture.made_by.tables)

        def one_channel(k: int, number: int, drive: Array) -> tuple[Aligned, Array]:
            self.listener.checkpoint()
            one = self._receivers.aligned(capture, number, k)
            self._gains[number] = abs(one.path.gain) ** 2
            if capture.made_by and capture.made_by.is_untrained:
                self.hearing.look(capture.streams[k], one.samples, self.warn)
            if self.hearing.band:
                others = capture.streams[list(crosstalk_streams(self.brief.array, k))]
                one = one._replace(samples=self.hearing.completed(number, drive, one, others))
            return one, self._cleaned(one, number, capture.streams[k], equalise)[kept]

        # A bench waits for us, but a running flowgraph needs the other cores.
        each = side_by_side if capture.periodic else map
        for k, numbers, driven, places in self._channels(capture):
            first, *others = numbers.tolist()
            sent = drives[driven] * shifters[driven, None].conj().astype(np.complex64)
            channels, rows = zip(
                one_channel(k, first, sent[0]), *each(partial(one_channel, k), others, sent[1:])
            )
            heard, covered = np.array(rows), np.array([one.covered[kept] for one in channels])
            signals = streams, sent[:, kept], heard, covered, shifters, traffic
            yield SubarrayCapture(AlignedCapture(k, places, *signals), list(channels), kept)

    def _channels(self, capture: Capture) -> Iterator[tuple[int, Array, Array, Array]]:
        """A subarray, its channels of feedback, the drive of each, and the elements that they stand for."""
        elements, numbers = self.brief.array.elements, capture.first + np.arange(len(capture.heard))
        for k in np.unique(numbers // elements):
            own = numbers[numbers // elements == k]
            yield int(k), own, own, own % elements

    def _cleaned(self, aligned: Aligned, number: int, stream: Array, equalise: bool) -> Array:
        centres = (0, -aligned.path.frequency)
        samples = without_notches(aligned.samples, stream, self.brief.network.bandwidth, centres)
        if equalise:
            samples = self._receivers.equalisers[number].toward_stream(stream, samples)
        return samples


class BeamsAlone(Couplers):
    """With no model, a subarray's beam is all that can be made linear, as if it were one amplifier."""

    noun, resolves_elements = "observation", False

    def _channels(self, capture: Capture) -> Iterator[tuple[int, Array, Array, Array]]:
        elements = self.brief.array.elements
        for k in range(len(capture.heard)):
            yield k, np.array([k]), np.array([k * elements]), np.arange(elements)
