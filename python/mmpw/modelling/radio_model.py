"""What lies between a radio's converters and its one receiver, as far as it has been identified."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..capture.aligner import Aligner
from ..capture.response import Equaliser, without_notches
from ..model.amplifiers import CoupledArray
from ..model.channels import Channels, changed, filter_delay
from ..model.units import Array


class Compared(NamedTuple):
    aligner: Aligner
    #: In the time and units of the field that was expected.
    observed: Array


@dataclass(frozen=True, eq=False)
class RadioModel:
    array: CoupledArray
    #: From each element to the receiver.
    toward: Array
    impairments: Channels = ()
    #: The receiver's own response, or None to take it as flat and without a notch.
    equaliser: Equaliser | None = None

    @property
    def span(self) -> int:
        """How many samples the impairments reach back."""
        latest = max((impairment.delay for impairment in self.impairments), default=0)
        return int(latest) + 2 * filter_delay(self.impairments)

    def field(self, drives: Array) -> Array:
        return self.toward @ self.array.amplify(changed(self.impairments, drives))

    def unequalised(self, aligner: Aligner, field: Array) -> Array:
        """What was heard, with the receiver's response still in it."""
        equaliser = self.equaliser
        filtered = equaliser.filtered(field) if equaliser else field
        observed = aligner.observed(filtered, self.span)
        if equaliser is None:
            return observed
        centres = 0, -aligner.path.frequency
        return without_notches(observed, filtered, equaliser.bandwidth, centres)

    def compared(self, aligner: Aligner, field: Array) -> Compared:
        equaliser = self.equaliser
        aligner = aligner.refined(equaliser.filtered(field) if equaliser else field, self.span)
        observed = self.unequalised(aligner, field)
        observed = equaliser.undone(observed, field) if equaliser else observed
        return Compared(aligner, observed.astype(np.complex64))
