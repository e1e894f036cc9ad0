"""A predistorter undoes an amplifier at one level, so `apply` compares its streams with that."""

import numpy as np

from ..errors import InputError, caution
from ..formats.samples import Samples
from ..formats.scenario_keys import ScenarioKeys
from ..model.units import Array, decibels, mean_power
from ..train.aligning import bursts

_TOLERATED_DB = 0.5
_SAMPLES = 1 << 20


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
        samples = stream.read(0, min(stream.length, _SAMPLES))
        # A recording was brought to its level with its silence, and our own signal has none.
        if samples.any() and not origin.signal.files:
            samples = samples[:, bursts.carrying(samples)]
        power = mean_power(samples)[0]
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
