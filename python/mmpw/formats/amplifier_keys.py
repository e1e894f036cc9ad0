"""A scenario's [amplifiers], made into a bank."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, caution
from ..model.amplifiers import AmplifierBank
from ..model.ofdm import OCCUPANCY
from ..model.units import Array, rates_differ
from ..modelling.other_rates import at_rate_or_stretched
from ..simulator.doherty import doherty_bank
from ..simulator.slow_memory import with_slow_memory
from ..simulator.synthetic import synthetic_bank
from .banks import load_amplifiers
from .scenario_file import read_keys
from .scenario_keys import AmplifierKeys, ScenarioKeys, SignalKeys


def build_amplifiers(keys: ScenarioKeys, count: int) -> tuple[AmplifierBank, Array]:
    """And the largest drive of each as it came, whatever `max_input` says."""
    chosen, rate = keys.amplifiers, keys.signal.sample_rate_hz
    bank = _from_file(keys) if chosen.file else _built_in(chosen, count)
    bank, width = (
        _as_chosen(bank, chosen, count, rate, keys.signal.bandwidth_hz / rate),
        OCCUPANCY * keys.signal.bandwidth_hz / rate,
    )
    if chosen.file and (doubt := bank.band_doubt(-width / 2, width / 2)):
        caution(f"{Path(chosen.file).name} {doubt}")
    return bank.in_array(count, 0, True, chosen.reverse_gain_db, chosen.max_input), bank.max_input


def amplifiers_for(count: int, sample_rate_hz: float = 0, **keys: Any) -> AmplifierBank:
    """For an array, by the keys of a scenario's [amplifiers]. With no rate, a model keeps its own."""
    chosen = read_keys(
        None, {f"amplifiers.{k}": v for k, v in keys.items() if v not in (None, "")}
    ).amplifiers
    bank = load_amplifiers(chosen.file) if chosen.file else _built_in(chosen, count)
    rate = sample_rate_hz or bank.sample_rate_hz or SignalKeys().sample_rate_hz
    bank = _as_chosen(bank, chosen, count, rate, None)
    return bank.in_array(count, 0, True, chosen.reverse_gain_db, chosen.max_input)


def _as_chosen(
    bank: AmplifierBank, chosen: AmplifierKeys, count: int, rate: float, bandwidth: float | None
) -> AmplifierBank:
    bank = bank.select(chosen.first, count)
    if chosen.saturation_dbm is not None:
        bank = bank.saturating_at(chosen.saturation_dbm)
    memory = chosen.memory or chosen.long_memory
    if not memory:
        bank = replace(bank.without_memory(), curves=bank.curves)
    if not (memory if chosen.slow_memory is None else chosen.slow_memory):
        bank = bank.without_slow_memory()
    if chosen.resample:
        bank = at_rate_or_stretched(bank, rate, bandwidth)
    if chosen.slow_memory and not bank.has_slow_memory:
        bank = with_slow_memory(bank, chosen.heat_s * rate, chosen.trap_s * rate)
    return bank


def _built_in(chosen: AmplifierKeys, count: int) -> AmplifierBank:
    if chosen.model == "polynomial":
        return synthetic_bank(chosen.first + count, chosen.seed, chosen.long_memory)
    if chosen.long_memory:
        raise InputError(
            "long_memory is for the polynomial bank; the Doherty's comes with memory = true"
        )
    return doherty_bank(chosen.first + count, chosen.seed)


def _from_file(keys: ScenarioKeys) -> AmplifierBank:
    chosen = keys.amplifiers
    assert chosen.file
    if chosen.long_memory:
        raise InputError(
            "long_memory is for the synthetic bank; a file's own comes with memory = true"
        )
    if chosen.model != "polynomial":
        raise InputError(
            f'model = "{chosen.model}" is a built-in bank; leave out either it or the file'
        )
    bank = load_amplifiers(chosen.file)
    for doubt in _doubts(bank, keys):
        caution(f"{Path(chosen.file).name} {doubt}")
    return bank


def _doubts(bank: AmplifierBank, keys: ScenarioKeys) -> Iterator[str]:
    chosen, rate = keys.amplifiers, keys.signal.sample_rate_hz
    unasked = bank.has_taps or (bank.has_slow_memory and chosen.slow_memory is None)
    if unasked and "memory" not in chosen.model_fields_set:
        yield "has memory, which is left out; set amplifiers.memory to choose"
    if rates_differ(bank.sample_rate_hz, rate) and not chosen.resample:
        yield (
            f"was measured at a sample rate of {bank.sample_rate_hz:g} Hz, but "
            f"signal.sample_rate_hz is {rate:g}, which stretches its memory"
        )
    if chosen.max_input and chosen.max_input > bank.max_input.min() * 1.001:
        yield f"holds only up to an input of {bank.max_input.min():.3g}, below amplifiers.max_input"
