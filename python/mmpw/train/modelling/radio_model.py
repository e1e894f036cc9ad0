"""What lies between a radio's converters and its one receiver, as far as it has been identified."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...model.amplifiers import CoupledArray
from ...model.channels import Channels, changed, filter_delay
from ...model.units import Array
from ..aligning.reception import Reception
from ..aligning.response import Equaliser, without_notches


class Compared(NamedTuple):
    reception: Reception
    #: In the time and units of the field that was expected.
    observed: Array


@dataclass(frozen=True, eq=False)
class RadioModel:
    array: CoupledArray
    #: From each element to the receiver.
    toward: Array
    faults: Channels = ()
    #: The receiver's own response, or None to take it as flat and without a notch.
    equaliser: Equaliser | None = None

    @property
    def span(self) -> int:
        """How many samples the faults reach back."""
        latest = max((fault.delay for fault in self.faults), default=0)
        return int(latest) + 2 * filter_delay(self.faults)

    def field(self, drives: Array) -> Array:
        return self.toward @ self.array.amplify(changed(self.faults, drives))

    def unequalised(self, reception: Reception, field: Array) -> Array:
        """What was heard, with the receiver's response still in it."""
        equaliser, span = self.equaliser, self.span
        filtered = equaliser.filtered(field) if equaliser else field
        observed = reception.observed(filtered)
        observed[:span] = filtered[:span]
        if equaliser is None:
            return observed
        return without_notches(
            observed, filtered, equaliser.bandwidth, (0, -reception.path.frequency)
        )

    def compared(self, reception: Reception, field: Array) -> Compared:
        equaliser = self.equaliser
        reception = reception.refined(equaliser.filtered(field) if equaliser else field, self.span)
        observed = self.unequalised(reception, field)
        observed = equaliser.undone(observed, field) if equaliser else observed
        return Compared(reception, observed.astype(np.complex64))
