"""What a trainer is told."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..model.antennas import AntennaArray
from ..model.probes import Probes
from ..model.terms import Terms
from ..settings import NetworkSettings, RadioSettings


@dataclass(frozen=True, eq=False, slots=True)
class Brief:
    """Only what a lab could know. It has no place for an amplifier's coefficients."""

    #: The geometry, the beams, and the coupling as it was measured.
    array: AntennaArray
    terms: Terms
    network: NetworkSettings
    probes: Probes | None = None
    radio: RadioSettings | None = None
    #: A linear response in the feedback is the receiver's, and not for the transmitter to undo.
    equalise: bool = False
    #: The beams come aligned, and the probes are of these amplifiers. Neither is checked.
    trusting: bool = False

    def __post_init__(self) -> None:
        for name, kind in (
            ("array", AntennaArray),
            ("network", NetworkSettings),
            ("probes", Probes | None),
            ("radio", RadioSettings | None),
        ):
            if not isinstance(value := getattr(self, name), kind):
                raise InputError(f"a trainer cannot take {type(value).__name__} as its {name}")
        if self.probes and len(self.probes.outputs) != self.array.size:
            raise InputError(
                f"the probes are of {len(self.probes.outputs)} amplifiers, not {self.array.size}"
            )

    @property
    def has_few_converters(self) -> bool:
        return self.network.hardware.is_short_of(self.array.elements)

    @property
    def calibrates(self) -> bool:
        """A correction for each antenna needs a converter for each."""
        return bool(self.radio and self.radio.calibrate) and not self.has_few_converters

    def without_coupling(self) -> "Brief":
        blank = np.zeros_like(self.array.coupling)
        return replace(self, array=replace(self.array, coupling=blank, band=None))
