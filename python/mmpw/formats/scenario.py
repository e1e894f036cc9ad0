"""A scenario: its keys made into the values that blocks and fits take."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.amplifiers import AmplifierBank, CoupledArray
from ..model.antennas import AntennaArray
from ..model.coefficients import CoefficientSet
from ..model.networks import GivenWiring
from ..model.ofdm import MAX_BANDWIDTH, MIN_BANDWIDTH, Ofdm
from ..model.predistorter import array_terms
from ..model.probes import Probes, simulate_probes
from ..model.settings import NetworkSettings
from ..model.synthetic import synthetic_bank
from ..model.terms import Term, Terms, crosstalk_inputs, named_terms
from ..model.units import Array, amplitude, complex_noise
from .banks import load_amplifiers
from .scenario_file import read_keys
from .scenario_keys import ScenarioKeys

TEST_SYMBOLS = 8


@dataclass(frozen=True, eq=False)
class Scenario:
    keys: ScenarioKeys
    array: AntennaArray
    #: The simulator's truth, which no trainer is given.
    amplifiers: AmplifierBank
    terms: Terms
    network: NetworkSettings
    ofdm: Ofdm

    @property
    def untrained(self) -> CoefficientSet:
        return CoefficientSet.untrained(self.array, self.terms)

    def __str__(self) -> str:
        return f"{self.array}, {self.amplifiers.description}"

    def training_streams(self) -> Array:
        symbols = self.keys.training.symbols
        return self.ofdm.streams(self.array.subarrays, symbols, self.keys.signal.seed, purpose=0)

    def test_streams(self) -> Array:
        """Signals that training never sees."""
        return self.ofdm.streams(
            self.array.subarrays, TEST_SYMBOLS, self.keys.signal.seed, purpose=1
        )

    def probes(self) -> Probes:
        keys = self.keys.training
        snr_db = self.keys.observation.snr_db if keys.probe_snr_db is None else keys.probe_snr_db
        error_db = -np.inf if keys.probe_error_db is None else keys.probe_error_db
        return simulate_probes(self.amplifiers, snr_db, self.ofdm.bandwidth, keys.seed, error_db)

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
    with _about("[array]"):
        array = AntennaArray.uniform(**dict(keys.array), **dict(keys.coupling))
    ofdm = _signal(keys)
    with _about("amplifiers.file" if keys.amplifiers.file else "[amplifiers]"):
        amplifiers = _amplifiers(keys, array.size)
    with _about("[coupling] with amplifiers.reverse_gain_db"):
        CoupledArray(amplifiers, array.coupling)
    with _about("[dpd]"):
        terms = _terms(keys, array)
        CoefficientSet.untrained(array, terms)
    with _about("[post_weighting]"):
        network = _network(keys, ofdm.bandwidth)
        if network.wiring:
            network.wiring.wiring(terms, array.elements)
    return Scenario(keys, array, amplifiers, terms, network, ofdm)


@contextmanager
def _about(subject: str) -> Iterator[None]:
    try:
        yield
    except InputError as fault:
        raise InputError(f"{subject}: {fault}") from None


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
        if bank.has_memory and "memory" not in chosen.model_fields_set:
            warnings.warn(
                f"{chosen.file} has memory, which is left out; set amplifiers.memory to choose",
                stacklevel=1,
            )
    return bank.in_array(
        count, chosen.first, chosen.memory, chosen.reverse_gain_db, chosen.max_input
    )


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
