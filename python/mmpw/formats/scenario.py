"""A scenario: its keys made into the values that blocks and fits take."""

import math
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError, about
from ..model.amplifiers import AmplifierBank, CoupledArray
from ..model.antennas import AntennaArray
from ..model.coefficients import CoefficientSet
from ..model.networks import GivenWiring
from ..model.ofdm import MAX_BANDWIDTH, MIN_BANDWIDTH, Ofdm
from ..model.predistorter import array_terms
from ..model.probes import Probes, simulate_probes
from ..model.settings import MAX_DELAY_SAMPLES, NetworkSettings, RadioSettings
from ..model.synthetic import synthetic_bank
from ..model.terms import CROSSTALK, Term, Terms, crosstalk_inputs, named_terms
from ..model.units import Array, amplitude, complex_noise, rates_differ
from .banks import load_amplifiers
from .coupling import load_coupling
from .scenario_file import read_keys
from .scenario_keys import ScenarioKeys
from .waveforms import Waveforms, load_waveforms

TRAINING_SYMBOLS, TEST_SYMBOLS = 4, 8


@dataclass(frozen=True, eq=False)
class Scenario:
    keys: ScenarioKeys
    array: AntennaArray
    #: The simulator's truth, which no trainer is given.
    amplifiers: AmplifierBank
    terms: Terms
    network: NetworkSettings
    #: The test signal, unless the user's own recordings take its place.
    ofdm: Ofdm | None
    recorded: Waveforms | None = None

    @property
    def untrained(self) -> CoefficientSet:
        return CoefficientSet.untrained(self.array, self.terms)

    @property
    def radio(self) -> RadioSettings:
        """By default the receiver is on the first beam, and the limit 3 dB above the streams."""
        radio, signal, angle = self.keys.radio, self.keys.signal, self.keys.observation.angle_deg
        return RadioSettings(
            self.array.beams_deg[0] if angle is None else angle,
            radio.full_scale,
            3 - signal.backoff_db if radio.max_power_db is None else radio.max_power_db,
            int(min(radio.max_delay_s * signal.sample_rate_hz, MAX_DELAY_SAMPLES)),
        )

    def __str__(self) -> str:
        return f"{self.array}, {self.amplifiers.description}"

    def training_streams(self, symbols: int | None = None) -> Array:
        return self._streams(symbols or self.keys.training.symbols or TRAINING_SYMBOLS, purpose=0)

    def test_streams(self) -> Array:
        """Signals that training never sees."""
        return self._streams(TEST_SYMBOLS, purpose=1)

    def _streams(self, symbols: int, purpose: int) -> Array:
        if self.recorded:
            return self.recorded[purpose]
        assert self.ofdm
        return self.ofdm.streams(self.array.subarrays, symbols, self.keys.signal.seed, purpose)

    def probes(self) -> Probes:
        keys = self.keys.training
        snr_db = self.keys.observation.snr_db if keys.probe_snr_db is None else keys.probe_snr_db
        error_db = -np.inf if keys.probe_error_db is None else keys.probe_error_db
        return simulate_probes(self.amplifiers, snr_db, self.network.bandwidth, keys.seed, error_db)

    def believed_array(self) -> AntennaArray:
        """The array as the trainer is told it: each coupling path off by a random fraction."""
        keys, coupling = self.keys.training, self.array.coupling
        if keys.coupling_error_db is None:
            return self.array
        errors = complex_noise(np.random.default_rng([keys.seed, 0xC0]), *coupling.shape)
        # A path is measured once for both directions.
        errors = np.triu(errors) + np.triu(errors, 1).T
        return replace(
            self.array, coupling=coupling * (1 + amplitude(keys.coupling_error_db) * errors)
        )


def load_scenario(
    file: str | os.PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Keys that neither the file nor `overrides`, as {"dpd.order": 9}, sets take their defaults."""
    try:
        return build_scenario(read_keys(file, overrides))
    except InputError as fault:
        if file is None or os.fspath(file) in str(fault):
            raise
        raise InputError(f"{os.fspath(file)}: {fault}") from None


def build_scenario(keys: ScenarioKeys) -> Scenario:
    array, ofdm = _array(keys), _signal(keys)
    with about("signal.files"):
        recorded = load_waveforms(keys, array.subarrays) if keys.signal.files else None
    with about("amplifiers.file" if keys.amplifiers.file else "[amplifiers]"):
        amplifiers = _amplifiers(keys, array.size)
    if eased := _eased_keys(keys, array, amplifiers):
        keys, amplifiers = eased, _amplifiers(eased, array.size)
    with about("[coupling] with amplifiers.reverse_gain_db"):
        CoupledArray(amplifiers, array.coupling)
    with about("[dpd]"):
        terms = _terms(keys, array)
        CoefficientSet.untrained(array, terms)
    with about("[post_weighting]"):
        network = _network(keys, ofdm.bandwidth)
        if network.wiring:
            network.wiring.wiring(terms, array.elements)
    _check_radio(keys, array.size)
    return Scenario(keys, array, amplifiers, terms, network, None if recorded else ofdm, recorded)


def _array(keys: ScenarioKeys) -> AntennaArray:
    coupling = keys.coupling
    with about("[array]"):
        array = AntennaArray.uniform(
            **dict(keys.array), adjacent_db=coupling.adjacent_db, decay=coupling.decay
        )
    if coupling.file is None:
        if coupling.ports is not None or coupling.frequency_hz is not None:
            raise InputError("coupling.ports and coupling.frequency_hz need coupling.file")
        return array
    if {"adjacent_db", "decay"} & set(coupling.model_dump(exclude_defaults=True)):
        warnings.warn(
            "with coupling.file, coupling.adjacent_db and decay have no effect", stacklevel=1
        )
    with about("coupling.file"):
        matrix = load_coupling(coupling.file, array.size, coupling.frequency_hz, coupling.ports)
    return replace(array, coupling=matrix)


def _check_radio(keys: ScenarioKeys, size: int) -> None:
    radio = keys.radio
    for name in ("tx_gain_db", "tx_channels", "tx_phases_deg"):
        if isinstance(values := getattr(radio, name), list) and len(values) != size:
            raise InputError(f"radio.{name} needs a value for each of {size} amplifiers")
    if radio.tx_channels and len(set(radio.tx_channels)) < size:
        raise InputError("radio.tx_channels names a channel twice")
    if radio.max_power_db is not None and radio.max_power_db < 0.5 - keys.signal.backoff_db:
        raise InputError(
            f"radio.max_power_db = {radio.max_power_db:g} leaves the streams no room; raise it to "
            f"{0.5 - keys.signal.backoff_db:g}, or raise signal.backoff_db"
        )


def _signal(keys: ScenarioKeys) -> Ofdm:
    signal = keys.signal
    bandwidth = signal.bandwidth_hz / signal.sample_rate_hz
    if not MIN_BANDWIDTH <= bandwidth <= MAX_BANDWIDTH:
        raise InputError(
            f"signal.sample_rate_hz must be from {1 / MAX_BANDWIDTH:.5g} to {1 / MIN_BANDWIDTH:g} "
            f"times signal.bandwidth_hz, to hold the adjacent channels, not {1 / bandwidth:.4g} times"
        )
    return Ofdm(bandwidth, signal.backoff_db, signal.papr_db)


def _amplifiers(keys: ScenarioKeys, count: int) -> AmplifierBank:
    chosen = keys.amplifiers
    if chosen.file is None:
        bank = synthetic_bank(chosen.first + count, chosen.seed)
    else:
        bank = load_amplifiers(chosen.file)
        for doubt in _doubts(bank, keys):
            warnings.warn(f"{chosen.file} {doubt}", stacklevel=1)
    return bank.in_array(
        count, chosen.first, chosen.memory, chosen.reverse_gain_db, chosen.max_input
    )


def _eased_keys(
    keys: ScenarioKeys, array: AntennaArray, bank: AmplifierBank
) -> ScenarioKeys | None:
    """The default coupling adds up along a line, until near 200 elements the loop is unstable.

    If the user has chosen nothing of that loop, the synthetic amplifiers get more isolation.
    """
    chosen = keys.coupling.model_fields_set | keys.amplifiers.model_fields_set
    if array.size < 128 or chosen & {"adjacent_db", "decay", "file", "reverse_gain_db"}:
        return None
    bound = np.abs(array.coupling * bank.small_signal_gain(CROSSTALK)).sum(axis=1).max()
    level_db = math.floor(keys.amplifiers.reverse_gain_db + 20 * math.log10(0.7 / bound))
    warnings.warn(
        f"on {array.size} elements the default crosstalk loop is unstable or nearly so; using "
        f"amplifiers.reverse_gain_db = {level_db}, unless you set it or [coupling]",
        stacklevel=1,
    )
    eased = keys.amplifiers.model_copy(update={"reverse_gain_db": float(level_db)})
    return keys.model_copy(update={"amplifiers": eased})


def _doubts(bank: AmplifierBank, keys: ScenarioKeys) -> Iterator[str]:
    chosen, rate = keys.amplifiers, keys.signal.sample_rate_hz
    if bank.has_memory and "memory" not in chosen.model_fields_set:
        yield "has memory, which is left out; set amplifiers.memory to choose"
    if rates_differ(bank.sample_rate_hz, rate):
        yield (
            f"was measured at a sample rate of {bank.sample_rate_hz:g} Hz, but "
            f"signal.sample_rate_hz is {rate:g}, which stretches its memory"
        )
    if chosen.max_input and chosen.max_input > bank.max_input.min() * 1.001:
        yield f"holds only up to an input of {bank.max_input.min():.3g}, below amplifiers.max_input"


def _terms(keys: ScenarioKeys, array: AntennaArray) -> Terms:
    dpd = keys.dpd
    if not isinstance(dpd.terms, list):
        return array_terms(array, dpd.order, dpd.crosstalk_order, dpd.taps, dpd.neighbours)
    terms = named_terms(dpd.terms)
    if crosstalk_inputs(terms) >= array.subarrays:
        raise InputError(
            f"terms name {crosstalk_inputs(terms)} crosstalk inputs, "
            f"but a subarray has only {array.subarrays - 1} neighbours"
        )
    return terms


def _network(keys: ScenarioKeys, bandwidth: float) -> NetworkSettings:
    fields = dict(keys.post_weighting)
    fields["sector_deg"] = tuple(fields["sector_deg"])
    fields["angle_weights"] = tuple(map(tuple, fields["angle_weights"]))
    if given := keys.post_weighting.wiring:
        fields["wiring"] = GivenWiring(
            tuple(given.chain_of_element),
            tuple((tuple(map(Term.parse, m.terms)), tuple(m.chains)) for m in given.multipliers),
        )
    max_terms = keys.dpd.terms if isinstance(keys.dpd.terms, int) else None
    return NetworkSettings(**fields, bandwidth=bandwidth, max_terms=max_terms)
