"""The built-in Doherty amplifier: the textbook's two current sources and a quarter-wave inverter."""

from dataclasses import replace
from functools import cache

import numpy as np

from ..fitting.load_curves import LoadPull, model_from_load_pull
from ..model.amplifiers import AmplifierBank
from ..model.banking import spread_bank
from ..model.terms import Term
from ..model.units import Array

SATURATION_DBM = 45
#: Voltages count in the supply's, and impedances in the inverter's. Each source gives a current of 1
#: at a drive of 1, into this load at the node where they join.
_LOAD = 0.5
#: The peaking source turns on at half the drive, within this much of it.
_TURN_ON, _SOFTNESS = 0.5, 0.05
#: A source gives less as its swing nears the supply, by this power of it.
_KNEE = 16
#: The main source's conductance, and a susceptance that grows with its swing and turns the phase.
_CONDUCTANCE, _SUSCEPTANCE = 0.07, 0.1
#: Direct current over the fundamental's amplitude, in class B and in class C; and the current at rest.
_CLASS_B, _CLASS_C, _IDLE = 2 / np.pi, 0.57, 0.05
#: What the supply's volts are of the swing's, for the knee and the output network's loss.
_HEADROOM = 1.08
#: The table goes up to this drive, and has loads up to this reflection.
_TOP, _MOST_REFLECTION = 1.35, 0.25


def doherty_load_pull(drives: Array, reflections: Array) -> LoadPull:
    """At every drive, with every load. A drive of 1 nearly saturates it."""
    drive, reflection = (grid.ravel() for grid in np.meshgrid(drives, reflections))
    load = _LOAD * (1 + reflection) / (1 - reflection)
    peaking_drive = _SOFTNESS * (
        np.logaddexp(0, (drive - _TURN_ON) / _SOFTNESS) - np.logaddexp(0, -_TURN_ON / _SOFTNESS)
    )
    # The inverter makes the main source's current the node's voltage, and the other way round.
    # From no voltage, the peaking source alone could cut the main one off.
    node = np.minimum(drive, 0.9).astype(complex)
    for _ in range(2000):
        peaking = peaking_drive / (1 - _TURN_ON) * _below_the_knee(node)
        swing = node / load - peaking
        main = drive * _below_the_knee(swing)
        shunt = _CONDUCTANCE + 1j * _SUSCEPTANCE * np.abs(swing) ** 2
        node += 0.02 * (main - shunt * swing - node)
    output = node / (1 + reflection) / np.sqrt(2 * _LOAD)
    supply = _HEADROOM * (np.hypot(_CLASS_B * main, _IDLE) + _CLASS_C * peaking)
    return LoadPull(drive, reflection * output, output, supply, False)


def _below_the_knee(swing: Array) -> Array:
    return (1 + np.abs(swing) ** _KNEE) ** -0.5


@cache
def _one() -> AmplifierBank:
    rings = np.outer([0.5, 1], _MOST_REFLECTION * np.exp(2j * np.pi * np.arange(8) / 8))
    table = doherty_load_pull(np.linspace(0, _TOP, 49), np.append(0, rings))
    return model_from_load_pull(table).model.saturating_at(SATURATION_DBM)


def doherty_bank(count: int, seed: int = 1) -> AmplifierBank:
    """Unlike Doherty amplifiers that know their load and their supply.

    Their memory is a matching network's tilt and a supply that sags, and leaves the static curves alone.
    """
    bank = spread_bank(_one(), count, seed)
    gains = bank.static_gains(np.ones((count, 1)))
    draws = np.random.default_rng([seed, 0xD0E]).standard_normal((count, 2, 2)) @ [1, 1j]
    tilt, sag = (gains * np.array([0.08j, 0.012 - 0.004j]) * (1 + 0.15 * draws)).T
    columns = {Term(): -tilt, Term(delay=1): tilt, Term(order=2): sag, Term(order=2, lag=2): -sag}
    return replace(
        bank,
        terms=tuple(columns),
        coefficients=np.transpose(list(columns.values())),
        description=f"built-in Doherty, seed {seed}",
    )
