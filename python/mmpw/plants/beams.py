"""Feedback of each subarray's beam, with bench probes of each amplifier."""

from functools import lru_cache

import numpy as np

from ..capture.aligner import Aligned
from ..datapath.coefficients import CoefficientSet
from ..errors import InputError
from ..fitting.least_squares import STEADY, correlate, project
from ..learn.brief import Brief
from ..learn.measurement import Measurement, of_beams
from ..learn.plant import Plant
from ..learn.schemes import runs_on_beams_alone
from ..model import bursts
from ..model.amplifiers import CoupledArray
from ..model.terms import LINEAR, polynomial_terms, term_values
from ..model.units import Array, decibels, mean_power
from ..modelling.from_probes import identify_amplifiers
from ..paper.dpd import Observation
from .couplers import BeamsAlone
from .feedback import Capture, FeedbackPlant
from .receivers import Receivers

_identified = lru_cache(maxsize=1)(identify_amplifiers)
#: The share of a beam's distortion that a model may miss. With one amplifier it is not needed.
_TOLERATED, _TOLERATED_OF_ONE = 0.1, 0.003
#: Beams need no aligning while their delay, frequency and gain are off by less than these.
_PLAIN = (0.01, 1e-7, 0.1)
#: The model misses a little by itself, so a receiver's response must explain this share of the error.
_WORTH_EQUALISING, _EQUALISING_TURNS = 0.3, 3
#: Noise alone explains no more than so many samples' worth.
_BY_CHANCE = 100
#: A model is judged on so much of a beam. The rest is too faint to tell from noise.
_OWN_DISTORTION = polynomial_terms(7, 0)


def check_probes(brief: Brief, schemes: tuple[str, ...]) -> None:
    for name in schemes if brief.probes is None and brief.array.elements > 1 else ():
        if not runs_on_beams_alone(name, brief.array):
            raise InputError(
                f"{name} needs probes of the amplifiers, or a coupler on each, since a beam does "
                "not show how they differ; with beams alone, choose bo or tables"
            )


class Beams(FeedbackPlant):
    model: CoupledArray
    #: Whether the beams come just as the model has them, and can be used as they are.
    _plain = True
    _untreated_gains: Array | None = None

    def identified(self) -> Plant:
        brief = self.brief
        if brief.probes is None:
            return BeamsAlone(brief, self.feedback, self.listener)
        self.model = CoupledArray(_identified(brief.probes), brief.array.paths)
        if brief.trusting:
            return self
        self._receivers = Receivers(BeamsAlone.noun, brief.network.bandwidth, self.warn)
        (capture,) = self.hear(CoefficientSet.untrained(brief.array, [LINEAR]))
        seen, expected, aligned = self._aligned(capture)
        tolerated = _TOLERATED if brief.array.elements > 1 else _TOLERATED_OF_ONE
        if (share := _missed_share(seen, expected)) > tolerated:
            limit = ", which allows bo and no network" * (brief.array.elements > 1)
            self.warn(
                f"the probes are not of these amplifiers: their model misses the observed distortion "
                f"by {decibels(share):+.0f} dB of it, so only the observation is learnt from{limit}"
            )
            return BeamsAlone(brief, self.feedback, self.listener)
        flat = all(e.taps is None for e in self._receivers.equalisers.values())
        whole = seen.streams.shape == capture.streams.shape
        self._plain = flat and whole and all(map(_is_plain, aligned))
        return self

    def play(self, coefficients: CoefficientSet | None) -> Measurement:
        (capture,) = self.hear(coefficients)
        raw = Observation(capture.streams, capture.heard)
        seen = raw if self._plain else self._aligned(capture)[0]
        if coefficients and coefficients.is_untrained:
            self._untreated_gains = seen.gains() + 1e-30
        return of_beams(self.brief, capture.made_by, seen, self._untreated_gains)

    def drifted(self, now: Measurement, reference: Measurement) -> bool:
        """A change of gain counts as error too."""
        assert now.beams and reference.beams
        errors = now.beams.errors(reference.beams.gains() + 1e-30)
        return super().drifted(now, reference) or self._has_risen(errors, reference.figures.errors)

    def _aligned(self, capture: Capture) -> tuple[Observation, Array, list[Aligned]]:
        """Onto the model's own beams, which also shows what is the receiver's response."""
        assert capture.made_by
        streams, kept = capture.streams, bursts.carrying(capture.streams)
        array = self.brief.array.pointed(capture.made_by.pointing)
        expected = array.beams(self.model.amplify(capture.made_by.drives(streams)))
        aligned = [self._receivers.aligned(capture, k, k, row) for k, row in enumerate(expected)]
        beams, expected = [one.samples[kept] for one in aligned], expected[:, kept]
        for k, row in enumerate(expected):
            equaliser = self._receivers.equalisers[k]
            for _ in range(_EQUALISING_TURNS):
                equaliser.learn(row, beams[k], worth=_WORTH_EQUALISING)
            beams[k] = equaliser.undone(beams[k], row)
        return Observation(streams[:, kept], np.array(beams)), expected, aligned


def _is_plain(aligned: Aligned) -> bool:
    path = aligned.path
    return bool(np.all(np.abs([path.delay, path.frequency, path.gain - 1]) < _PLAIN))


def _missed_share(seen: Observation, expected: Array) -> float:
    """Of the distortion that each beam's own stream explains, in the worst subarray."""
    shares = []
    for stream, beam, modelled in zip(*seen, expected):
        basis = term_values(_OWN_DISTORTION, stream)[:, STEADY]
        rows, gram = np.array([beam, modelled, beam - modelled])[:, STEADY], correlate(basis)
        cross = correlate(rows, basis)
        linear = np.abs(cross[:, 0]) ** 2 / gram[0, 0].real
        heard, own, missed = np.sum(project(cross, gram) * cross.conj(), axis=1).real - linear
        by_chance = _BY_CHANCE * mean_power(rows[2]) / rows.shape[1]
        shares.append((missed - by_chance) / max(heard, own, 1e-300))
    return max(shares)
