"""A predistorter fits one level and sample rate, so `apply` compares its streams with those."""

import numpy as np

from .. import _native
from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, caution
from ..formats.samples import Samples
from ..formats.scenario_keys import ScenarioKeys, SignalKeys
from ..model import bursts
from ..model.units import Array, decibels, mean_power, rates_differ

_TOLERATED_DB = 0.5
_SAMPLES = 1 << 20


def start_of(stream: Samples) -> Array:
    return stream.read(0, min(stream.length, _SAMPLES))


def check_rate(
    rate_hz: float | None, chosen: CoefficientSet, origin: ScenarioKeys | None, name: str
) -> None:
    """A scenario that was left at the default rate may never have known its own."""
    trained_hz = origin.signal.sample_rate_hz if origin else None
    memory = any(_native.reach(chosen)) or any(one.slow for one in chosen.tables)
    if memory and trained_hz != SignalKeys().sample_rate_hz and rates_differ(rate_hz, trained_hz):
        caution(
            f"{name} was trained at a sample rate of {trained_hz:g} Hz, and the input's is "
            f"{rate_hz:g}, so its taps do not fit; resample the input"
        )


def level_scales(
    streams: list[Samples], origin: ScenarioKeys | None, match: bool, name: str
) -> Array:
    """What to multiply each stream by: with `match` what brings it to the set's level, and else 1."""
    if origin is None:
        if match:
            raise InputError(f"{name} does not say what level it was trained for; add --scenario")
        return np.ones(len(streams))
    offs_db = []
    for stream in streams:
        samples = start_of(stream)
        # A recording was brought to its level with its silence, and our own signal has none.
        loads = origin.signal.loads
        if samples.any() and not origin.signal.files and not loads:
            samples = samples[:, bursts.carrying(samples)]
        power = mean_power(samples)[0] / np.mean(loads or 1)
        offs_db.append(float(decibels(power)) + origin.signal.backoff_db if power else 0)
    worst = max(offs_db, key=abs)
    if abs(worst) > _TOLERATED_DB and not match:
        side = "above" if worst > 0 else "below"
        caution(
            f"the input lies {abs(worst):.1f} dB {side} the level that {name} was trained for. "
            "Unless the amplifier's drive differs as much, that undoes the predistortion; "
            "--match-level scales it"
        )
    return 10 ** (-np.array(offs_db) * match / 20)
