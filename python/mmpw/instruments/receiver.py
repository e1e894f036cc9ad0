"""An analyser that finds its own range, and gives quiet captures at the generator's rate."""

import math
from typing import NamedTuple

import numpy as np

from ..capture.averaging import at_rate, mean_of_periods
from ..capture.comparison import differences
from ..errors import RunError
from ..model.units import Array, amplitude, decibels, mean_power
from .kinds import Analyser

#: An analyser is flat over 0.8 of its rate, and all of the generator's is worth hearing.
_FASTER = 1.25
#: Samples beyond whole periods: the first for resampling, the second for alignment.
_EDGE, _OVERLAP = 256, 1024
#: The first look, which no input that the analyser survives can overload.
_SAFE_PEAK_DBM = 30.0
#: Predistortion raises the peaks that the amplifier had compressed.
_HEADROOM_DB = 4.0
#: The mean at the mixer that is tried first.
_MIXER_DBM = -12.0
#: A fit averages noise away, and learns the analyser's distortion. So that must lie so far below.
_BELOW_NOISE_DB = 24.0
#: The step of attenuation that shows it.
_TRIAL_DB = 10
_LEAST_STEP_DB = 4


class Range(NamedTuple):
    peak_dbm: float
    attenuation_db: int


class Receiver:
    def __init__(self, analyser: Analyser, averages: int) -> None:
        self.analyser, self._link, self._averages = analyser, analyser.link, averages
        #: For each coupler that has been heard.
        self.ranges: dict[int, Range] = {}
        self._in_use: Range | None = None

    def prepare(self, carrier_hz: float, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._link.finish("*RST")
        self.tuning = self.analyser.prepare(carrier_hz, _FASTER * rate_hz)
        self._use(self._safe)

    @property
    def band_hz(self) -> float:
        return min(*self.tuning, self._rate_hz)

    def averages_of(self, period: int) -> int:
        room = self.analyser.most_samples * self._rate_hz / self.tuning.rate_hz
        return max(min(self._averages, int((room - 2 * _EDGE - _OVERLAP) // period)), 1)

    def make_ready(self, coupler: int) -> None:
        """Before RF goes on."""
        self._use(self.ranges.get(coupler, self._safe))

    def record(self, coupler: int, drive: Array, pad_db: float = 0) -> Array:
        """With RF on. `mean` makes the capture of it, for which RF can be off."""
        found = self.ranges.get(coupler) or self._found_range(drive)
        periods = self.averages_of(len(drive))
        record, taken = self._unclipped(found or self._safe, len(drive), periods, pad_db)
        if found and not pad_db:
            self.ranges[coupler] = taken
        # The analyser makes up for its attenuator, where a pad would weaken the capture.
        return record * np.float32(amplitude(-pad_db))

    def mean(self, record: Array, period: int) -> Array:
        own = at_rate(record, self.tuning.rate_hz / self._rate_hz, _EDGE)
        return mean_of_periods(own, period, _OVERLAP)

    def noise_dbm(self, period: int) -> float:
        """With RF off, at the range of the first look."""
        return _dbm(mean_power(self._unclipped(self._safe, period, 1)[0]))

    @property
    def _safe(self) -> Range:
        return Range(_SAFE_PEAK_DBM, self._step_up(40))

    def _found_range(self, drive: Array) -> Range | None:
        """By two captures at different attenuations. None if it hears nothing."""
        period, found = len(drive), self._safe
        # A weak signal shows only once the noise has come down.
        for _ in range(2):
            power = np.abs(self._unclipped(found, period, 1)[0]) ** 2
            peak_dbm = math.ceil(_dbm(power.max()) + _HEADROOM_DB)
            found = Range(peak_dbm, self._step_up(_dbm(power.mean()) - _MIXER_DBM))
        periods = self.averages_of(period)
        near, found = self._unclipped(found, period, periods)
        most = self.analyser.most_attenuation_db
        if (trial_db := min(self._step_up(_TRIAL_DB), most - found.attenuation_db)) <= 0:
            return found
        far, _ = self._unclipped(found, period, periods, trial_db)
        both = (self.mean(record, period)[None] for record in (near, far))
        if (difference := differences(drive[None], *both)[0]) is None:
            return None
        weaker = amplitude(-trial_db) ** 2
        own = mean_power(difference.bend) / (1 - weaker) ** 2
        noise = difference.noise / (1 + 1 / weaker)
        # For each dB of attenuation the distortion falls by 2 dB, and the noise rises by 1.
        more_db = max(decibels(own) - decibels(noise) + _BELOW_NOISE_DB, 0) / 3
        return found._replace(attenuation_db=self._step_up(found.attenuation_db + more_db))

    def _unclipped(
        self, tried: Range, period: int, periods: int, pad_db: float = 0
    ) -> tuple[Array, Range]:
        """And the range that it took."""
        analyser, link = self.analyser, self._link
        length = (periods * period + _OVERLAP + 2 * _EDGE) * self.tuning.rate_hz / self._rate_hz
        length = min(math.ceil(length), analyser.most_samples)
        while True:
            padded = self._step_up(tried.attenuation_db + pad_db)
            if padded < tried.attenuation_db + pad_db:
                raise RunError(
                    f"{link} has no {pad_db:g} dB of attenuation left to check itself with; "
                    "put an attenuator in front of it"
                )
            self._use(Range(tried.peak_dbm + pad_db, padded))
            self._overloaded()
            record = analyser.capture(length, self.tuning.rate_hz)
            if not self._overloaded():
                break
            if padded >= self._safe.attenuation_db and tried.peak_dbm >= _SAFE_PEAK_DBM:
                raise RunError(
                    f"{link} is overloaded, even with {padded} dB of attenuation; "
                    "put an attenuator in front of it, or lower the level"
                )
            step_db = max(analyser.step_db, _LEAST_STEP_DB)
            tried = Range(tried.peak_dbm + step_db, self._step_up(tried.attenuation_db + step_db))
        if len(record) < length or not np.isfinite(record).all():
            sound = np.isfinite(record).sum()
            raise RunError(f"{link} gave {sound} sound samples of {length}; lower --averages")
        return record, tried

    def _overloaded(self) -> bool:
        """Asking clears it."""
        flagged = self.analyser.overloaded()
        queued, self._link.overload_queued = self._link.overload_queued, False
        return flagged or queued

    def _use(self, wanted: Range) -> None:
        if wanted != self._in_use:
            self._in_use = None
            self.analyser.set_range(*wanted)
            self._in_use = wanted

    def _step_up(self, attenuation_db: float) -> int:
        step = self.analyser.step_db
        return min(
            max(step * math.ceil(attenuation_db / step), 0), self.analyser.most_attenuation_db
        )


def _dbm(volts_squared: float | Array) -> float:
    return float(decibels(volts_squared / 50)) + 30
