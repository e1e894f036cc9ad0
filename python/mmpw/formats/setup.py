"""What a scenario says of the transmitter and its signals, with no simulated amplifiers."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from ..datapath.candidates import array_terms, room_for_search
from ..datapath.coefficients import CoefficientSet
from ..datapath.networks import GivenWiring
from ..errors import InputError, about, keeping_cautions
from ..measure.carriers import find_carriers
from ..model import bursts
from ..model.antennas import AntennaArray, sector_angles
from ..model.ofdm import MAX_BANDWIDTH, MIN_BANDWIDTH, Ofdm
from ..model.terms import Term, Terms, crosstalk_inputs, named_terms
from ..model.units import Array, amplitude, complex_noise, decibels
from ..model.users import for_any_users, held_to
from ..nr.excerpt import Excerpt
from ..nr.waveform import carrier_rows
from ..settings import MAX_DELAY_SAMPLES, Hardware, NetworkSettings, RadioSettings, Tuning
from .array_keys import build_array
from .cores import load_core
from .scenario_file import read_keys
from .scenario_keys import ScenarioKeys
from .standard_keys import for_standard, nr_signal
from .waveforms import Waveforms, load_waveforms, loaded_frames, standard_waveforms

TRAINING_SYMBOLS, TEST_SYMBOLS = 4, 8
#: Under a scan range there are ten times as many captures.
_SYMBOLS_OF_EACH_BEAM = 2
POWER_NEEDS_A_MODEL = (
    "signal.power_dbm is for simulated amplifiers; for real ones set signal.backoff_db, and their "
    "level at the generator or the radio"
)
Built = TypeVar("Built")


class Setup:
    """What a simulation and a bench share."""

    keys: ScenarioKeys
    array: AntennaArray
    terms: Terms
    network: NetworkSettings
    #: The test signal, unless the user's own recordings take its place.
    ofdm: Ofdm | None
    recorded: Waveforms | None
    #: What the user was warned of as it was loaded.
    cautions: tuple[str, ...]

    @property
    def excerpt(self) -> Excerpt | None:
        """Of the test model, if the scenario names one."""
        return self.recorded.excerpt if self.recorded else None

    @property
    def has_seams(self) -> bool:
        """Whether its streams would click if they were repeated."""
        return bool(self.recorded) and not self.excerpt

    @property
    def untrained(self) -> CoefficientSet:
        """With room for any set that the scenario can lead to."""
        terms, search = self.terms, self.network.search
        room = room_for_search(self.array, search, terms) if search else terms
        return CoefficientSet.untrained(self.array, room)

    @property
    def radio(self) -> RadioSettings:
        bursts_db = max(
            map(bursts.excess_db, self.recorded[:2] if self.recorded else ()), default=0
        )
        return radio_of(self.keys, self.array.beams_deg[0], self.array.elevations_deg[0], bursts_db)

    @property
    def amplifier_description(self) -> str:
        return "on a bench"

    def __str__(self) -> str:
        return f"{self.array}, {self.amplifier_description}"

    def believed_array(self) -> AntennaArray:
        """The array as the trainer is told it: each coupling path off by a random fraction."""
        return _believed(self.keys, self.array)

    def training_streams(self, symbols: int | None = None) -> Array:
        """One for each subarray. With users, they are those of no users in particular."""
        array = self.array
        usual = _SYMBOLS_OF_EACH_BEAM if array.scan and not array.users else TRAINING_SYMBOLS
        streams = self._streams(array.subarrays, symbols or self.keys.training.symbols or usual, 0)
        if not array.users:
            return streams
        # Each antenna takes another part of a recording.
        shifts = np.arange(array.size) // len(streams) * (streams.shape[1] // array.size)
        apart = np.array([np.roll(streams[n % len(streams)], m) for n, m in enumerate(shifts)])
        papr_db = (
            decibels(len(array.users) * np.abs(streams).max() ** 2) + self.keys.signal.backoff_db
        )
        crowd = for_any_users(apart, array.positions, array.scan)
        found = find_carriers(streams, self.network.bandwidth) if self.has_seams else []
        return held_to(
            crowd, float(papr_db), self.network.bandwidth, self.network.carriers or found
        )

    def test_streams(self, symbols: int = TEST_SYMBOLS) -> Array:
        """Signals that training never sees: one for each subarray, or for each user."""
        return self._streams(self.array.streams, symbols, purpose=1)

    def _streams(self, count: int, symbols: int, purpose: int) -> Array:
        if self.recorded:
            return self.recorded.test if purpose else self.recorded.training
        assert self.ofdm
        return self.ofdm.streams(count, symbols, self.keys.signal.seed, purpose)


@dataclass(frozen=True, eq=False)
class BenchSetup(Setup):
    keys: ScenarioKeys
    array: AntennaArray
    terms: Terms
    network: NetworkSettings
    ofdm: Ofdm | None
    recorded: Waveforms | None
    cautions: tuple[str, ...] = ()


def radio_of(
    keys: ScenarioKeys,
    first_beam_deg: float = 0,
    first_elevation_deg: float = 0,
    bursts_db: float = 0,
) -> RadioSettings:
    """By default the receiver is on the first beam, and the limit 3 dB above the streams.

    Their bursts, if they have any, lie `bursts_db` above their mean.
    """
    radio, signal, angle = keys.radio, keys.signal, keys.observation.angle_deg
    height = keys.observation.elevation_deg
    return RadioSettings(
        first_beam_deg if angle is None else angle,
        radio.full_scale,
        3 + bursts_db - signal.backoff_db if radio.max_power_db is None else radio.max_power_db,
        int(min(radio.max_delay_s * signal.sample_rate_hz, MAX_DELAY_SAMPLES)),
        tuple(radio.tx_phases_deg or ()),
        first_elevation_deg if height is None else height,
        radio.calibrate,
    )


def load_with(
    build: Callable[[ScenarioKeys], Built],
    file: str | os.PathLike[str] | None,
    overrides: Mapping[str, Any] | None,
) -> Built:
    try:
        return build(read_keys(file, overrides))
    except InputError as error:
        if file is None or os.fspath(file) in str(error):
            raise
        raise InputError(f"{os.fspath(file)}: {error}") from None


def build_bench_setup(keys: ScenarioKeys) -> BenchSetup:
    """It reads no file of amplifiers, and with couplers none of the coupling."""
    if keys.signal.power_dbm is not None:
        raise InputError(POWER_NEEDS_A_MODEL)
    keys = _for_users(keys)
    return build_setup(keys, with_coupling=not keys.observation.feedback.each_output)


def build_setup(keys: ScenarioKeys, with_coupling: bool = True) -> BenchSetup:
    with keeping_cautions() as said:
        setup = _setup(for_standard(_for_users(keys)), with_coupling)
    return replace(setup, cautions=tuple(said))


def _for_users(keys: ScenarioKeys) -> ScenarioKeys:
    """Each antenna is learnt by itself, so its feedback is a coupler, which is then the default."""
    observation, converters = keys.observation, keys.hardware.converters
    if not keys.array.users:
        return keys
    if converters and converters < keys.array.elements:
        raise InputError(
            f"with array.users each of a subarray's {keys.array.elements} antennas has a converter, "
            f"so hardware.converters = {converters} is too few; leave it out"
        )
    if observation.feedback.one_receiver:
        raise InputError(
            'array.users needs a coupler on each amplifier; set observation.kind to "couplers"'
        )
    return keys.model_copy(
        update={"observation": observation.model_copy(update={"kind": "couplers"})}
    )


def _setup(keys: ScenarioKeys, with_coupling: bool) -> BenchSetup:
    ofdm = _signal(keys)
    array = build_array(keys, with_coupling)
    with about("signal.files"):
        recorded = load_waveforms(keys, array.streams) if keys.signal.files else None
    if keys.signal.loads:
        with about("signal.loads"):
            recorded = loaded_frames(keys, ofdm, array.streams)
    carriers = []
    if model := nr_signal(keys.signal):
        with about("signal.standard"):
            recorded = standard_waveforms(keys, model, array.streams)
        carriers = carrier_rows(model.cells, keys.signal.sample_rate_hz)
    with about("[dpd]"):
        # With couplers the trainer knows only which subarrays stand near each other.
        blind = AntennaArray.uniform(array.subarrays, array.elements)
        known = blind if keys.observation.feedback.each_output else _believed(keys, array)
        terms = _terms(keys, known)
        CoefficientSet.untrained(array, terms)
    with about("[tuning]"):
        tuning = Tuning(**dict(keys.tuning))
    with about("[post_weighting]"):
        network = replace(_network(keys, ofdm.bandwidth), tuning=tuning, carriers=tuple(carriers))
        if network.wiring:
            network.wiring.wiring(terms, array.elements)
        heights = sector_angles(array.sector_heights(network.sector_elevation_deg))
        for elevation in heights if keys.array.patterns else ():
            array.check_reach("the sector", sector_angles(network.sector_deg), elevation)
    _check_radio(keys, array.size)
    if keys.observation.feedback.one_receiver:
        radio = radio_of(keys, array.beams_deg[0], array.elevations_deg[0])
        array.check_reach("the receiver", [radio.angle_deg], radio.elevation_deg)
    return BenchSetup(keys, array, terms, network, None if recorded else ofdm, recorded)


def _believed(keys: ScenarioKeys, array: AntennaArray) -> AntennaArray:
    if (error_db := keys.training.coupling_error_db) is None:
        return array
    rng = np.random.default_rng([keys.training.seed, 0xC0])
    errors = complex_noise(rng, array.size, array.size)
    # A path is measured once for both directions.
    off = 1 + amplitude(error_db) * (np.triu(errors) + np.triu(errors, 1).T)
    band = array.band and replace(array.band, taps=array.band.taps * off)
    return replace(array, coupling=array.coupling * off, band=band)


def _signal(keys: ScenarioKeys) -> Ofdm:
    signal = keys.signal
    bandwidth = signal.bandwidth_hz / signal.sample_rate_hz
    if not MIN_BANDWIDTH <= bandwidth <= MAX_BANDWIDTH:
        width = "the span of signal.carriers" if signal.carriers else "signal.bandwidth_hz"
        raise InputError(
            f"signal.sample_rate_hz must be from {1 / MAX_BANDWIDTH:.5g} to {1 / MIN_BANDWIDTH:g} "
            f"times {width}, to hold the adjacent channels, not {1 / bandwidth:.4g} times"
        )
    if (heard_hz := keys.observation.bandwidth_hz) and heard_hz < signal.bandwidth_hz:
        raise InputError(
            f"observation.bandwidth_hz = {heard_hz:g} does not hold the channel of "
            f"{signal.bandwidth_hz:g} Hz; it is the receiver's whole band, in Hz"
        )
    return Ofdm(bandwidth, signal.backoff_db, signal.papr_db)


def _terms(keys: ScenarioKeys, array: AntennaArray) -> Terms:
    dpd = keys.dpd
    if dpd.search and dpd.terms is not None:
        raise InputError("search finds the terms itself; leave out either it or terms")
    if not isinstance(dpd.terms, list):
        return array_terms(array, dpd.order, dpd.crosstalk_order, dpd.taps, dpd.neighbours)
    terms = named_terms(dpd.terms)
    if crosstalk_inputs(terms) >= array.subarrays:
        raise InputError(
            f"terms name {crosstalk_inputs(terms)} crosstalk inputs, "
            f"but a subarray has only {array.subarrays - 1} neighbours"
        )
    return terms


def hardware_of(keys: ScenarioKeys) -> Hardware:
    core = load_core(keys.hardware.core) if keys.hardware.core else None
    return Hardware(**(dict(keys.hardware) | {"core": core}))


def _network(keys: ScenarioKeys, bandwidth: float) -> NetworkSettings:
    fields = dict(keys.post_weighting)
    fields["sector_deg"] = tuple(fields["sector_deg"])
    if heights := fields["sector_elevation_deg"]:
        fields["sector_elevation_deg"] = tuple(heights)
    fields["angle_weights"] = tuple(map(tuple, fields["angle_weights"]))
    if given := keys.post_weighting.wiring:
        fields["wiring"] = GivenWiring(
            tuple(given.chain_of_element),
            tuple((tuple(map(Term.parse, m.terms)), tuple(m.chains)) for m in given.multipliers),
        )
    max_terms = keys.dpd.terms if isinstance(keys.dpd.terms, int) else None
    fields |= {"bandwidth": bandwidth, "search": keys.dpd.search}
    if heard_hz := keys.observation.bandwidth_hz:
        fields["heard_bandwidth"] = heard_hz / keys.signal.sample_rate_hz
    fields["hardware"] = hardware_of(keys)
    return NetworkSettings(**fields, max_terms=max_terms)


def _check_radio(keys: ScenarioKeys, size: int) -> None:
    radio = keys.radio
    for name in ("tx_gain_db", "tx_channels", "rx_channels", "tx_phases_deg"):
        if isinstance(values := getattr(radio, name), list) and len(values) != size:
            raise InputError(f"radio.{name} needs a value for each of {size} amplifiers")
    for name in ("tx_channels", "rx_channels"):
        if (channels := getattr(radio, name)) and len(set(channels)) < size:
            raise InputError(f"radio.{name} names a channel twice")
    if (
        radio.max_power_db is not None
        and keys.signal.power_dbm is None
        and radio.max_power_db < 0.5 - keys.signal.backoff_db
    ):
        raise InputError(
            f"radio.max_power_db = {radio.max_power_db:g} leaves the streams no room; raise it to "
            f"{0.5 - keys.signal.backoff_db:g}, or raise signal.backoff_db"
        )
