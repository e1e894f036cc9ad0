"""The device arguments of the SoapySDR driver `mmpwsim`, from a scenario."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...formats.scenario import Scenario
from ...model.curves import Curves
from ...model.units import FLOOR_DB, Array, amplitude, decibels
from ..simulated_array import receiver_noise_power
from .device import Plan, device_arguments

DRIVER = "mmpwsim"
MODULE_FOLDER = Path(__file__).parent.parent.parent / "soapy"
_PLAIN_KEYS = ("delay_samples", "frequency_offset_hz", "clock_ppm", "phase_drift_deg", "bits")


def simulated_radio(scenario: Scenario, more: str = "") -> str:
    """For the stock Soapy blocks. `more` overrides or adds settings, as in "unplugged@5=1".

    It also tells SoapySDR where the driver is, which works only before any device is opened.
    """
    paths = os.environ.get("SOAPY_SDR_PLUGIN_PATH", "").split(os.pathsep)
    paths = list(dict.fromkeys(filter(None, [str(MODULE_FOLDER), *paths])))
    os.environ["SOAPY_SDR_PLUGIN_PATH"] = os.pathsep.join(paths)
    array, radio, keys = scenario.array, scenario.radio, scenario.keys.observation
    bank = scenario.amplifiers.as_driven()
    couplers, given = keys.feedback.each_output, device_arguments(more)
    levels = keys.snr_db, scenario.keys.signal.backoff_db
    noise = receiver_noise_power(array, bank, *levels, radio.angle_deg, radio.elevation_deg)
    first, *later = array.paths.reshape(-1, array.size, array.size)
    place = [radio.angle_deg], radio.elevation_deg
    values = bank.coefficients
    amplifiers = values.shape, np.ravel(bank.terms), bank.max_input, _parts(values)
    patterns = array.steering(*place) / replace(array, patterns=None).steering(*place)
    panel = [len(later)], _parts(later), array.positions.ravel(), _parts(patterns)
    numbers = np.concatenate([*amplifiers, _parts(first), *panel])
    # A plain line needs no more than its spacing, which a setting can then change.
    if not later and array.places is None and array.patterns is None:
        numbers = numbers[: -1 - 4 * array.size]
    # By default, all elements at full scale and in phase just fail to clip the receiver.
    usual_db = -3 if couplers else -1 - decibels(array.size**2)
    gain_db = usual_db if keys.gain_db is None else keys.gain_db
    if couplers:
        noise = amplitude(-keys.snr_db - scenario.keys.signal.backoff_db) ** 2
    lists = {name: np.maximum(np.ravel(v), FLOOR_DB) for name, v in keys.impairments.items()}
    own = {name: _text(values) for name, values in lists.items()}
    # A real radio's gains count from anywhere, so the scenario's are taken to give its levels.
    for side in ("tx", "rx") if given.get("profile", "plain") != "plain" else ():
        gains_db = getattr(scenario.keys.radio, f"{side}_gain_db") or 0
        own[f"right_{side}_gain_db"] = str(np.mean(gains_db))
    plan = Plan.of(scenario)
    for wishes in (plan.tx, plan.rx):
        if (channels := list(wishes.gains_db)) != list(range(len(channels))):
            own[f"{wishes.direction}_wiring"] = " ".join(map(str, channels))
    settings = {
        "driver": DRIVER,
        "full_scale": radio.full_scale,
        "spacing": array.spacing,
        "angle_deg": radio.angle_deg,
        "elevation_deg": radio.elevation_deg,
        "gain_db": float(gain_db),
        "noise_db": float(decibels(noise)),
        "dc_db": max(keys.dc_db, FLOOR_DB),
        "image_db": max(keys.image_db, FLOOR_DB),
        **{name: getattr(keys, name) for name in _PLAIN_KEYS},
        "array": _text(numbers),
        **({"curves": _curves_text(bank.curves)} if bank.curves else {}),
        **({"couplers": 1} if couplers else {}),
        **own,
        **given,
    }
    return ",".join(f"{key}={value}" for key, value in settings.items())


def _curves_text(curves: Curves) -> str:
    counts, states = (curves.output.shape[1], curves.slow.shape[1]), np.ravel(curves.states)
    values = _parts(curves.output), _parts(curves.slow)
    return _text(np.concatenate([counts, curves.spans, curves.reaches, states, *values]))


def _text(numbers: Array) -> str:
    return " ".join(f"{number:.9g}" for number in numbers)


def _parts(values: Any) -> Array:
    return np.ravel(values).astype(complex).view(float)
