"""An amplifier's raw captures, brought onto one time base."""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage, optimize

from ..errors import InputError, caution
from ..fitting.least_squares import correlate, project
from ..model.amplifiers import AmplifierBank
from ..model.signal_path import REACH, Bench, SignalPath, reader
from ..model.terms import CROSSTALK, Term, Terms, in_order, polynomial_terms, term_values
from ..model.units import Array, mean_power
from . import paths
from .aligner import Aligner
from .damage import mended
from .tracing import ROUGH_TERMS

#: Below this share of the output's power explained by the input, they are taken to be unrelated.
MIN_COHERENCE = 0.15
#: And it must be so many samples' worth, which chance does not reach.
_LEAST_EXPLAINED = 200
#: A delay this near a whole number of samples is that number.
_WHOLE_DELAY = 2e-3
#: Another delay must bring the error down to the first share, and an incident wave to the second.
_WORTH_A_SLIDE, _WORTH_A_WAVE = 0.8, 0.9
#: An incident wave may have its own timing from this coherence, if that is better by this factor.
_WAVE_COHERENCE, _WORTH_A_TIMING = 0.05, 1.05
#: The drive is silent where its power over so many samples is below this share of its mean.
_SILENCE_SAMPLES, _SILENT = 256, 1e-3
_ROUGH_SAMPLES = 1 << 16


class AlignedCaptures:
    """`drive`, `output` and `incident` at the model's scale, sample for sample.

    With `model`, the output is aligned to its response, so that it can be tested on them.
    """

    def __init__(
        self,
        drive: Array,
        capture: Array,
        incident: Array | None,
        model: AmplifierBank | None = None,
    ) -> None:
        start = drive[:_ROUGH_SAMPLES]
        #: The distortion of a few tones is more tones, which must not be taken for spurs.
        self.tonal = len(paths.find_spurs(start, np.arange(len(start)))[0]) > 1
        clipped = paths.rail_samples(capture)
        #: What was wrong with the capture in places, if anything.
        self.damage = None if self.tonal else mended(drive, capture, clipped)
        if self.damage:
            capture, spoilt = self.damage.samples, self.damage.spoilt
            caution(
                f"the output is damaged in places: {self.damage}. Its intact stretches are used, "
                f"and {spoilt.sum()} samples are left out"
            )
        self._capture = self._cleaned = capture
        #: The input's file, which `drive` repeats if the capture does.
        self.period, self._period = drive, len(drive)
        match = paths.locate(drive, capture)
        if match.coherence < MIN_COHERENCE or match.explained < _LEAST_EXPLAINED:
            raise InputError(
                "the output does not follow the input at any delay or frequency (at best it "
                f"explains {match.coherence:.0%} of the power); check that the two captures belong "
                "together and have one sample rate"
            )
        self.path, self.periodic = match.path, paths.repeats(drive, capture, match)
        if self.periodic:
            self.path = replace(self.path, delay=-(-self.path.delay % len(drive)))
            drive = np.resize(drive, len(capture) - int(self.path.delay))
            self.path = paths.retuned(self.path, drive, capture)
        self.drive, self._model = drive, model
        self.spurs: list[float] = []
        self._active = active_samples(drive)
        self.incident: Array | None = None
        self._incident_path: SignalPath | None = None
        self._clipped = self.damage.spoilt if self.damage else clipped
        if clipped.any():
            caution(
                f"{clipped.sum()} samples of the output are clipped, and are left out; "
                "the model may be wrong at its peaks, so capture again with less gain"
            )
        self._refine(drive)
        self._refine(drive)
        if model is None:
            self._slide()
        if incident is not None:
            self._place_incident(incident)
        self._refine(self._response())
        self._refine(self._response(), prune=True)

    @property
    def phases(self) -> Array:
        """Each sample's place in the input's file."""
        return np.arange(len(self.drive)) % self._period

    @property
    def bench(self) -> Bench:
        longer = max(len(self._capture) - self._period, 0)
        tail = longer if self.periodic else min(longer, max(math.ceil(self.path.delay - 0.5), 0))
        return Bench(self.path, self._incident_path, self.periodic, tail)

    def _aligner(self, later: float = 0) -> Aligner:
        return Aligner(self._cleaned, replace(self.path, delay=self.path.delay + later), margin=0)

    def _refine(self, expected: Array, prune: bool = False) -> None:
        read, used = reader(expected), self._used_of_capture()
        self.path = self._aligner().refined(expected, used=used).path
        if prune:
            absent = paths.negligible_impairments(self.path, read, self._cleaned, used)
            self.path = self._aligner().refined(expected, without=absent, used=used).path
            if abs(self.path.delay - round(self.path.delay)) < _WHOLE_DELAY:
                self.path = replace(self.path, delay=float(round(self.path.delay)))
        residual = self._capture - self.path.forward(read, 0, len(self._capture))
        if not self.tonal:
            self.spurs, tones = paths.find_spurs(residual, used)
            self._cleaned = self._capture - tones
        self._read_output()

    def _read_output(self) -> None:
        self.output = self._aligner().read(0, len(self.drive))
        places = np.round(self.path.position(np.arange(len(self.drive)))).astype(int)  # type: ignore[arg-type]
        inside = (places >= REACH) & (places < len(self._capture) - REACH)
        #: Which samples both captures cover, and which of those are neither silent nor clipped.
        self.covered = inside & self._off_seams(np.arange(len(self.drive)))
        # Interpolation spreads a clipped sample to its neighbours.
        spoilt = ndimage.maximum_filter1d(self._clipped, 5)
        self.usable = self.covered & self._active & ~spoilt[places.clip(0, len(spoilt) - 1)]
        if self.usable.sum() < paths.MIN_OVERLAP // 2:
            raise InputError(f"the captures share only {self.usable.sum()} unclipped samples")

    def _off_seams(self, samples: Array) -> Array:
        """The start of a file lacks its history, and a waveform may not repeat smoothly."""
        return (samples + REACH) % self._period >= 2 * REACH

    def _used_of_capture(self) -> Array:
        used = paths.shared_samples(self.path, len(self.drive), len(self._capture))
        return used[self._off_seams(used - round(self.path.delay)) & ~self._clipped[used]]

    def _rough_basis(self, terms: Terms, incident: Array | None) -> tuple[Array, Array]:
        """Some usable samples, and the terms on them."""
        places = np.flatnonzero(self.usable)
        places = places[places < places[0] + _ROUGH_SAMPLES]
        wide = slice(places[0] - REACH, places[-1] + REACH)
        values = term_values(terms, self.drive[wide], None if incident is None else incident[wide])
        return places, values[:, places - wide.start]

    def _response(self) -> Array:
        model = self._model
        if model is None:
            extra = () if self.incident is None else polynomial_terms(1, 5)
            terms = in_order([*ROUGH_TERMS, *extra])
            places, basis = self._rough_basis(terms, self.incident)
            fitted = project(correlate(self.output[None, places], basis), correlate(basis))
            model = AmplifierBank(terms, fitted, np.abs(self.drive).max(keepdims=True))
        return model.respond(self.drive, self.incident)[0]

    def _slide(self) -> None:
        """Memory moves the correlation's peak. Where a model plainly wants another delay, it wins."""
        places, basis = self._rough_basis(ROUGH_TERMS, None)
        gram, first, span = correlate(basis), places[0], places[-1] - places[0] + 1

        def left(shift: float) -> float:
            return _unexplained(self._aligner(shift).read(first, span)[places - first], basis, gram)

        best = optimize.minimize_scalar(left, bounds=(-0.5, 0.5), options={"xatol": 1e-3})
        if best.fun < _WORTH_A_SLIDE * left(0):
            self.path = replace(self.path, delay=self.path.delay + float(best.x))
            self._read_output()

    def _place_incident(self, wave: Array) -> None:
        """It may have the input's timing, the output's, or its own. It has the output's units."""
        places, basis = self._rough_basis(ROUGH_TERMS, None)
        before = _unexplained(self.output[places], basis, correlate(basis))
        fitted = project(correlate(self.output[None, places], basis), correlate(basis))[0]
        residual = np.zeros_like(self.output)
        residual[places] = self.output[places] - fitted @ basis
        choices = [SignalPath(gain=self.path.gain), replace(self.path, dc=0)]
        found = paths.locate(residual, wave)
        if found.coherence > _WAVE_COHERENCE:
            used = paths.shared_samples(found.path, places[-1], len(wave))
            own = paths.refine_path(found.path, reader(residual), wave, used, ("clock", "image"))
            choices.append(replace(own, gain=self.path.gain, dc=0))

        def placed(path: SignalPath) -> Array:
            wraps = self.periodic and len(wave) == self._period
            return path.backward(reader(wave, wraps), 0, len(self.drive))

        def left(path: SignalPath) -> float:
            rows = self._rough_basis(in_order([*ROUGH_TERMS, Term(CROSSTALK)]), placed(path))[1]
            return _unexplained(self.output[places], rows, correlate(rows))

        errors = np.array([left(path) for path in choices])
        if errors.min() > _WORTH_A_WAVE * before:
            raise InputError(
                "the incident wave leaves no trace in the output; it must belong to this capture "
                "and be independent of the input"
            )
        self._incident_path = choices[int(np.argmax(errors <= _WORTH_A_TIMING * errors.min()))]
        self.incident = placed(self._incident_path)


def active_samples(drive: Array) -> Array:
    """All but the silence between bursts."""
    power = ndimage.uniform_filter1d(np.abs(drive).astype(float) ** 2, _SILENCE_SAMPLES)
    return power > _SILENT * power.mean()


def _unexplained(target: Array, basis: Array, gram: Array) -> float:
    fitted = project(correlate(target[None], basis), gram)[0].astype(np.complex64)
    return float(mean_power(target - fitted @ basis))
