"""What a receiver's band leaves of the couplers' signals, and what stands in for the rest."""

from collections.abc import Callable

from ..capture.aligner import Aligned
from ..capture.band import OUTER_EDGE, Band, find_band
from ..model.units import Array
from ..modelling.smooth_model import SmoothModel
from ..settings import NetworkSettings


class Hearing:
    def __init__(self, settings: NetworkSettings) -> None:
        self._settings, self.looked = settings, False
        self._models: dict[int, SmoothModel] = {}
        told = settings.heard_bandwidth and Band.around_zero(settings.heard_bandwidth)
        #: None while it holds the adjacent channels.
        self.band = told if told and not told.holds_adjacent_channels(settings.bandwidth) else None

    def afresh(self) -> "Hearing":
        """With the band, and nothing of the signals that showed it."""
        made = Hearing(self._settings)
        made.band, made.looked = self.band, self.looked
        return made

    def look(self, stream: Array, untreated: Array, warn: Callable[[str], None]) -> None:
        """For the band, in the first capture with no predistortion. What the user has said holds."""
        if self.looked:
            return
        self.looked, bandwidth, told = (
            True,
            self._settings.bandwidth,
            self._settings.heard_bandwidth,
        )
        found = find_band(stream, untreated, bandwidth)
        if not told:
            self.band = found
        elif found and min(-found.low, found.high) < 0.4 * min(told, 2 * OUTER_EDGE * bandwidth):
            warn(
                f"the captures end {found.in_channels(bandwidth)}, short of observation.bandwidth_hz"
            )
        if self.band:
            warn(
                f"the receiver's band ends {self.band.in_channels(bandwidth)}, inside the adjacent "
                "channels; beyond it, training and the ACLR go by a model of each amplifier"
            )

    def completed(self, number: int, drive: Array, aligned: Aligned, others: Array) -> Array:
        """`others` are the streams that may leak into that channel."""
        if self.band is None:
            return aligned.samples
        if number not in self._models:
            self._models[number] = SmoothModel(self._settings.bandwidth, self.band)
        signals = drive, aligned.samples, aligned.covered
        self._models[number].learn(*signals, others)
        return self._models[number].completed(*signals)
