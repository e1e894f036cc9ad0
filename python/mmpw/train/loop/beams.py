"""Feedback of each subarray's beam, with bench probes of each amplifier."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...errors import InputError
from ...measure.spectra import aclr_db
from ...model.amplifiers import CoupledArray
from ...model.coefficients import CoefficientSet
from ..fitting.dpd import Observation
from ..least_squares import STEADY
from ..modelling.from_probes import identify_amplifiers
from ..training import Training
from .observer import Look, Observer

_identified = lru_cache(maxsize=1)(identify_amplifiers)


@dataclass(frozen=True, eq=False)
class BeamLook(Look):
    seen: Observation


class Beams(Observer[BeamLook]):
    def identify(self) -> None:
        if self.brief.probes is None:
            raise InputError("training on beams needs probes of the amplifiers")
        self._model = CoupledArray(_identified(self.brief.probes), self.brief.array.paths)

    def look(self, coefficients: CoefficientSet | None) -> BeamLook:
        (capture,) = self.hear(coefficients)
        seen = Observation(capture.streams, capture.heard)
        aclr = aclr_db(seen.beams[:, STEADY], self.brief.network.bandwidth)
        return BeamLook(
            capture.made_by, seen.streams, seen.errors(seen.gains() + 1e-30), aclr, seen
        )

    def training(self, before: BeamLook, look: Callable[[CoefficientSet], BeamLook]) -> Training:
        brief = self.brief
        return Training(
            brief.array, self._model, brief.terms, brief.network, lambda c: look(c).seen
        )

    def drifted(self, look: BeamLook, reference: BeamLook) -> bool:
        """A change of gain counts as error too."""
        errors = np.maximum(look.errors, look.seen.errors(reference.seen.gains() + 1e-30))
        moved = BeamLook(look.made_by, look.streams, errors, look.aclr_db, look.seen)
        return super().drifted(moved, reference)
