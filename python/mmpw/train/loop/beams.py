"""Feedback of each subarray's beam, with bench probes of each amplifier."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...errors import InputError
from ...measure.spectra import aclr_db
from ...model import bursts
from ...model.amplifiers import CoupledArray
from ...model.coefficients import CoefficientSet
from ...model.terms import LINEAR, polynomial_terms, term_values
from ...model.units import Array, decibels, mean_power
from ..aligning.channels import Followed
from ..fitting.dpd import Observation
from ..least_squares import STEADY, correlate, project
from ..modelling.from_probes import identify_amplifiers
from ..training import Training
from .brief import Brief
from .couplers import BeamsAlone
from .feedback import Capture
from .listening import Listening
from .observer import Look, Observer, risen
from .verdict import Figures, Miss, band_samples, beside, furthest_db

_identified = lru_cache(maxsize=1)(identify_amplifiers)
#: The share of a beam's distortion that a model may miss. With one amplifier it is not needed.
_TOLERATED, _TOLERATED_OF_ONE = 0.1, 0.003


@dataclass(frozen=True, eq=False)
class BeamLook(Look):
    seen: Observation


def check_probes(brief: Brief, schemes: tuple[str, ...]) -> None:
    for name in schemes if brief.probes is None and brief.array.elements > 1 else ():
        if name not in ("none", "bo", "bo-noctp"):
            raise InputError(
                f"{name} needs probes of the amplifiers, or a coupler on each, since a beam does "
                "not show how they differ; with beams alone, choose bo"
            )


class Beams(Observer[BeamLook]):
    #: Whether the beams come just as the model has them, and can be used as they are.
    _plain = True
    _untreated_gains: Array | None = None

    def identify(self) -> Observer[Any]:
        brief = self.brief
        if brief.probes is None:
            return BeamsAlone(brief, self.feedback, self.listener)
        self._model = CoupledArray(_identified(brief.probes), brief.array.paths)
        if brief.trusting:
            return self
        self._listening = Listening(BeamsAlone.noun, brief.network.bandwidth, self.warn)
        (capture,) = self.hear(CoefficientSet.untrained(brief.array, [LINEAR]))
        seen, expected, followed = self._aligned(capture)
        tolerated = _TOLERATED if brief.array.elements > 1 else _TOLERATED_OF_ONE
        if (share := _missed_share(seen, expected)) > tolerated:
            self.warn(
                f"the probes are not of these amplifiers: their model misses the observed distortion "
                f"by {decibels(share):+.0f} dB of it, so only the observation is learnt from"
                + ", which allows bo and no network"
                * (brief.array.elements > 1)
            )
            return BeamsAlone(brief, self.feedback, self.listener)
        flat = all(e.taps is None for e in self._listening.equalisers.values())
        whole = seen.streams.shape == capture.streams.shape
        self._plain = flat and whole and all(map(_is_plain, followed))
        return self

    def look(self, coefficients: CoefficientSet | None) -> BeamLook:
        (capture,) = self.hear(coefficients)
        seen = Observation(capture.streams, capture.heard)
        if not self._plain:
            seen = self._aligned(capture)[0]
        gains, bandwidth = seen.gains() + 1e-30, self.brief.network.bandwidth
        if coefficients and coefficients.is_untrained:
            self._untreated_gains = gains
        misses = (seen.beams / gains[:, None] - seen.streams).astype(np.complex64)
        figures = Figures(
            seen.errors(gains),
            np.array([beside(*pair, bandwidth) for pair in zip(misses, mean_power(seen.streams))]),
            aclr_db(seen.beams[:, STEADY], bandwidth),
            band_samples(misses, bandwidth),
            0 if self._untreated_gains is None else furthest_db(gains / self._untreated_gains),
        )
        each = tuple(Miss(seen.streams, miss) for miss in misses)
        return BeamLook(capture.made_by, seen.streams, figures, each, seen)

    def training(self, before: BeamLook, look: Callable[[CoefficientSet], BeamLook]) -> Training:
        brief = self.brief
        return Training(
            brief.array, self._model, brief.terms, brief.network, lambda c: look(c).seen
        )

    def drifted(self, look: BeamLook, reference: BeamLook) -> bool:
        """A change of gain counts as error too."""
        errors = look.seen.errors(reference.seen.gains() + 1e-30)
        return super().drifted(look, reference) or risen(errors, reference.figures.errors)

    def _aligned(self, capture: Capture) -> tuple[Observation, Array, list[Followed]]:
        """Onto the model's own beams, which also shows what is the receiver's response."""
        assert capture.made_by
        streams, kept = capture.streams, bursts.carrying(capture.streams)
        expected = self.brief.array.beams(self._model.amplify(capture.made_by.drives(streams)))
        followed = [self._listening.followed(capture, k, k, row) for k, row in enumerate(expected)]
        beams, expected = [one.samples[kept] for one in followed], expected[:, kept]
        for k, row in enumerate(expected):
            equaliser = self._listening.equalisers[k]
            for _ in range(3):
                equaliser.learn(row, beams[k], worth=0.3)
            beams[k] = equaliser.undone(beams[k], row)
        return Observation(streams[:, kept], np.array(beams)), expected, followed


def _is_plain(followed: Followed) -> bool:
    path = followed.path
    return abs(path.delay) < 0.01 and abs(path.frequency) < 1e-7 and abs(path.gain - 1) < 0.1


def _missed_share(seen: Observation, expected: Array) -> float:
    """Of the distortion that each beam's own stream explains, in the worst subarray."""
    shares = []
    for stream, beam, modelled in zip(*seen, expected):
        basis = term_values(polynomial_terms(7, 0), stream)[:, STEADY]
        rows, gram = np.array([beam, modelled, beam - modelled])[:, STEADY], correlate(basis)
        cross = correlate(rows, basis)
        linear = np.abs(cross[:, 0]) ** 2 / gram[0, 0].real
        heard, own, missed = np.sum(project(cross, gram) * cross.conj(), axis=1).real - linear
        by_chance = 100 * mean_power(rows[2]) / rows.shape[1]
        shares.append((missed - by_chance) / max(heard, own, 1e-300))
    return max(shares)
