"""A scenario: its keys made into the values that blocks and fits take."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import about, caution, keeping_cautions
from ..model.amplifiers import AmplifierBank, CoupledArray
from ..model.antennas import AntennaArray
from ..model.channels import Channels
from ..model.ofdm import Ofdm
from ..model.probes import Probes
from ..model.terms import CROSSTALK, Terms
from ..model.units import Array
from ..settings import NetworkSettings
from ..simulator.instruments import simulate_probes, simulated_impairments
from .amplifier_keys import build_amplifiers
from .power_keys import backoff_for
from .scenario_keys import ScenarioKeys
from .setup import Setup, build_setup, load_with
from .waveforms import Waveforms


@dataclass(frozen=True, eq=False)
class Scenario(Setup):
    keys: ScenarioKeys
    array: AntennaArray
    #: The simulator's truth, which no trainer is given.
    amplifiers: AmplifierBank
    terms: Terms
    network: NetworkSettings
    ofdm: Ofdm | None
    recorded: Waveforms | None = None
    cautions: tuple[str, ...] = ()
    #: For each amplifier from a file, the drive beyond which its model saw no data.
    fitted_peaks: Array | None = None
    #: Whether signal.power_dbm gave the back-off, which is then that of the simulated amplifiers.
    level_from_model: bool = False

    @property
    def amplifier_description(self) -> str:
        return self.amplifiers.description

    @property
    def impairments(self) -> Channels:
        """Of the simulated transmit channels. They too are the simulator's truth."""
        keys = self.keys.observation
        levels = (-np.inf if level is None else level for level in (keys.tx_image_db, keys.leak_db))
        return simulated_impairments(self.array.size, keys.skew_samples or [0], *levels)

    faults = impairments

    def probes(self) -> Probes:
        keys = self.keys.training
        snr_db = self.keys.observation.snr_db if keys.probe_snr_db is None else keys.probe_snr_db
        error_db = -np.inf if keys.probe_error_db is None else keys.probe_error_db
        return simulate_probes(self.amplifiers, snr_db, self.network.bandwidth, keys.seed, error_db)


def load_scenario(
    file: str | os.PathLike[str] | None = None, overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Keys that neither the file nor `overrides`, as {"dpd.order": 9}, sets take their defaults."""
    return load_with(build_scenario, file, overrides)


def build_scenario(keys: ScenarioKeys) -> Scenario:
    with keeping_cautions() as said:
        scenario = _scenario(keys)
    return replace(scenario, cautions=tuple(said))


def _scenario(keys: ScenarioKeys) -> Scenario:
    setup = build_setup(keys)
    keys, array = setup.keys, setup.array
    with about("amplifiers.file" if keys.amplifiers.file else "[amplifiers]"):
        amplifiers, peaks = build_amplifiers(keys, array.size)
    if eased := _eased(keys, array, amplifiers):
        keys, amplifiers = eased, build_amplifiers(eased, array.size)[0]
    with about("[coupling] with amplifiers.reverse_gain_db"):
        CoupledArray(amplifiers, array.paths)
    errors = keys.array.gain_error_db, keys.array.phase_error_deg, keys.array.seed
    amplifiers = amplifiers.with_drive_errors(*errors)
    peaks = peaks if amplifiers.drive_errors is None else peaks / np.abs(amplifiers.drive_errors)
    if keys.signal.power_dbm is not None:
        with about("signal.power_dbm"):
            signal = {"backoff_db": backoff_for(setup, amplifiers), "power_dbm": None}
        keys = keys.model_copy(update={"signal": keys.signal.model_copy(update=signal)})
        return replace(_scenario(keys), level_from_model=True)
    known = setup.terms, setup.network, setup.ofdm, setup.recorded
    return Scenario(keys, array, amplifiers, *known, (), peaks if keys.amplifiers.file else None)


def _eased(keys: ScenarioKeys, array: AntennaArray, bank: AmplifierBank) -> ScenarioKeys | None:
    """The default coupling adds up along a line, until near 200 elements the loop is unstable.

    If the user has chosen nothing of that loop, the synthetic amplifiers get more isolation.
    """
    chosen = keys.coupling.model_fields_set | keys.amplifiers.model_fields_set
    own = {"adjacent_db", "decay", "file", "reverse_gain_db"}
    if array.size < 128 or keys.coupling.model != "distance" or chosen & own:
        return None
    bound = np.abs(array.coupling * bank.small_signal_gain(CROSSTALK)).sum(axis=1).max()
    level_db = math.floor(keys.amplifiers.reverse_gain_db + 20 * math.log10(0.7 / bound))
    caution(
        f"on {array.size} elements the default crosstalk loop is unstable or nearly so; using "
        f"amplifiers.reverse_gain_db = {level_db}, unless you set it or [coupling]"
    )
    eased = keys.amplifiers.model_copy(update={"reverse_gain_db": float(level_db)})
    return keys.model_copy(update={"amplifiers": eased})
