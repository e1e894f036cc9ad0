"""A scenario on a generator and an analyser: their levels and settings, and what they cannot do."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..capture.band import OUTER_EDGE, Band
from ..errors import InputError, RunError, caution
from ..formats.documents import document
from ..formats.setup import Setup
from ..instruments.bench import InstrumentBench
from ..learn.schemes import SCHEMES, BeamScheme
from ..model.units import Array, amplitude, decibels
from ..plants.limits import for_converters


class Levels(NamedTuple):
    """At the generator's output: the limit, the drives' full scale, and the streams' mean."""

    max_dbm: float
    full_scale_dbm: float
    mean_dbm: float


def levels_for(setup: Setup, max_dbm: float, mean_dbm: float | None) -> Levels:
    full_scale = setup.keys.radio.full_scale
    below_db = float(decibels(full_scale**2)) + setup.keys.signal.backoff_db
    if mean_dbm is None:
        return Levels(max_dbm, max_dbm, max_dbm - below_db)
    if (over_db := mean_dbm + below_db - max_dbm) > 1e-9:
        raise InputError(
            f"at --mean-dbm {mean_dbm:g} the drives' peaks may reach {mean_dbm + below_db:.2f} dBm, "
            f"past --max-dbm {max_dbm:g}; lower the mean, or cut the peaks with "
            f"radio.full_scale = {0.9995 * full_scale * amplitude(-over_db):.4g}"
        )
    return Levels(max_dbm, min(mean_dbm + below_db, max_dbm), mean_dbm)


def check_scenario(setup: Setup, schemes: Sequence[str], switched: bool) -> None:
    if (size := setup.array.size) == 1:
        return
    if setup.keys.observation.feedback.one_receiver:
        raise InputError(
            f"one receiver in the air needs {size} drives at once, and a generator gives one; "
            'set observation.kind = "couplers", or use --bench'
        )
    if not switched:
        raise InputError(
            f"the scenario has {size} amplifiers, so --switch must select their couplers; "
            "for one, set array.subarrays and array.elements to 1"
        )
    alike = all(isinstance(SCHEMES[name], BeamScheme) for name in schemes)
    if setup.array.subarrays > 1 or not (alike or setup.network.hardware.converters == 1):
        caution(
            "one generator plays each amplifier's drive in turn, so the crosstalk from a neighbour "
            "with another drive is not learnt or measured"
        )


class OnInstruments:
    """Sets both up, and loads the streams to see that they are taken. RF stays off."""

    def __init__(self, bench: InstrumentBench, setup: Setup, levels: Levels) -> None:
        self.bench, self._setup, self._levels = bench, setup, levels
        signal, source, receiver = setup.keys.signal, bench.source, bench.receiver
        given_hz = setup.keys.radio.carrier_hz
        self._carrier_hz = given_hz or source.present_carrier_hz()
        if not given_hz:
            caution(
                f"the carrier is the generator's own, {self._carrier_hz / 1e6:.9g} MHz; "
                "set radio.carrier_hz to be sure of it"
            )
        rms = amplitude(levels.mean_dbm - levels.full_scale_dbm)
        source.prepare(self._carrier_hz, signal.sample_rate_hz, levels.full_scale_dbm, rms)
        self._drive: Array = for_converters(setup.training_streams()[:1], setup.radio)[1][0]
        source.load(self._drive)
        receiver.prepare(self._carrier_hz, signal.sample_rate_hz)
        if receiver.band_hz < signal.bandwidth_hz:
            raise RunError(
                f"{receiver.analyser.link} hears {receiver.band_hz / 1e6:.4g} MHz, less than the "
                f"channel's {signal.bandwidth_hz / 1e6:.4g}; lower signal.bandwidth_hz"
            )

    @property
    def scenario_keys(self) -> dict[str, float]:
        """What the scenario must be told of the analyser."""
        keys, band_hz = self._setup.keys, self.bench.receiver.band_hz
        heard = Band.around_zero(band_hz / keys.signal.sample_rate_hz)
        narrow = not heard.holds_adjacent_channels(self._setup.network.bandwidth)
        narrower = band_hz < (keys.observation.bandwidth_hz or float("inf"))
        return {"observation.bandwidth_hz": band_hz} if narrow and narrower else {}

    @property
    def name(self) -> str:
        """Captures that were kept under another name are of no use."""
        units = self.bench.source.generator, self.bench.receiver.analyser
        made = (",".join(unit.identity.split(",")[:3]) for unit in units)
        level_dbm = self._levels.full_scale_dbm
        return f"{' to '.join(made)} at {self._carrier_hz:.12g} Hz, full scale {level_dbm:.2f} dBm"

    def settings(self) -> dict[str, Any]:
        receiver = self.bench.receiver
        return {
            "generator": self.bench.source.generator.identity,
            "analyser": receiver.analyser.identity,
            "carrier_hz": self._carrier_hz,
            "sample_rate_hz": self._setup.keys.signal.sample_rate_hz,
            **self._levels._asdict(),
            "analyser_rate_hz": receiver.tuning.rate_hz,
            "band_hz": receiver.band_hz,
            "averages": receiver.averages_of(len(self._drive)),
            "attenuation_db": [one.attenuation_db for _, one in sorted(receiver.ranges.items())],
        }

    def check(self, schemes: Sequence[str]) -> dict[str, Any]:
        """With each coupler selected once, and a capture of the noise."""
        couplers = self._setup.array.size
        if switch := self.bench.switch:
            for coupler in range(couplers):
                switch(coupler)
        fields = self.settings() | {
            "schemes": list(schemes),
            "couplers": couplers,
            "samples": len(self._drive),
            "needed_band_hz": 2 * OUTER_EDGE * self._setup.keys.signal.bandwidth_hz,
            "noise_dbm": self.bench.receiver.noise_dbm(len(self._drive)),
        }
        del fields["attenuation_db"]
        return document("bench check", 1, fields)
