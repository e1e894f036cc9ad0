"""A simulated array's powers in dBm and watts, and what a scheme is worth in them."""

from typing import Any

import numpy as np

from ..formats.scenario import Scenario
from ..measure.radiation import Radiation
from ..model.band_coupling import filtered
from ..model.patterns import ELEMENT_GAINS_DBI
from ..model.units import Array, decibels, limited, mean_power

POWER_KEYS = ("amplifier_dbm", "trp_dbm", "eirp_dbm", "efficiency_percent", "supply_w", "digital_w")
#: So large a share of the returning waves may pass those of the load-pull data, by so much, unremarked.
_NOTABLE_SHARE, _PAST_REACH = 0.01, 1.2


def element_gain_dbi(scenario: Scenario) -> float:
    """Toward the panel's axis, where the patterns are 1."""
    keys, array = scenario.keys.array, scenario.array
    if keys.element_gain_dbi is not None:
        return keys.element_gain_dbi
    if not (keys.patterns and array.patterns):
        return ELEMENT_GAINS_DBI[keys.element]
    returned = np.sum(np.abs(array.coupling) ** 2) / array.size if array.is_passive else 0
    return array.patterns.directivity_dbi + float(decibels(1 - returned))


def power_figures(
    scenario: Scenario, radiation: Radiation, drives: Array, outputs: Array
) -> dict[str, Any]:
    """Means over the whole signal. Without dBm, a model that knows its supply gives the efficiency."""
    array, bank = scenario.array, scenario.amplifiers.as_driven()
    if bank.unit_dbm is None and not bank.knows_supply:
        return {}
    returning, powers = filtered(array.paths, outputs), mean_power(outputs).astype(float)
    if bank.curves and bank.knows_supply:
        held = map(limited, drives, bank.max_input.tolist())
        supply = sum(map(bank.curves.supplied, range(len(bank)), held, returning))
    else:
        # In class B the supply's current follows the output's amplitude.
        peak_efficiency = scenario.keys.amplifiers.peak_efficiency_percent / 100
        supply = float(np.abs(outputs).mean(axis=1) @ bank.peak_outputs) / peak_efficiency
    found: dict[str, Any] = {"efficiency_percent": 100 * float(powers.sum()) / supply}
    if (unit_dbm := bank.unit_dbm) is None:
        return found
    radiated = powers.sum() - array.is_passive * float(mean_power(returning).sum())
    return found | {
        "amplifier_dbm": unit_dbm + float(decibels(powers.mean())),
        "each_amplifier_dbm": (unit_dbm + decibels(powers)).tolist(),
        "trp_dbm": unit_dbm + float(decibels(radiated)),
        "eirp_dbm": unit_dbm
        + float(radiation.wanted_powers_db().min())
        + element_gain_dbi(scenario),
        "supply_w": supply * 10 ** (unit_dbm / 10 - 3),
    }


def digital_w(scenario: Scenario, figures: dict[str, Any]) -> float:
    """Of the whole array's multipliers and converters."""
    array, energy = scenario.array, scenario.keys.energy
    subarrays = array.size // (array.users.per_subarray if array.users else array.elements)
    picojoules = figures["total_multipliers"] * energy.multiplier_pj
    picojoules += figures["converters"] * energy.converter_pj
    return float(subarrays * picojoules * 1e-12 * scenario.keys.signal.sample_rate_hz)


def past_load_pull(scenario: Scenario, outputs: Array) -> bool:
    """Whether the waves that come back are stronger than any that the load curves were fitted on."""
    bank = scenario.amplifiers.as_driven()
    if not (bank.curves and bank.has_load_curves):
        return False
    reaches = _PAST_REACH * bank.curves.reaches * bank.curves.spans
    return bool(
        np.mean(np.abs(filtered(scenario.array.paths, outputs)) > reaches[:, None]) > _NOTABLE_SHARE
    )


def worth(treated: dict[str, float], untreated: dict[str, float]) -> dict[str, float]:
    """Of two transmitters, each at its highest power.

    To compare them at one EIRP or one supply, the untreated one is given larger or smaller amplifiers
    of the same kind, whose watts and EIRP grow alike.
    """
    more_db, watts = (
        treated["eirp_dbm"] - untreated["eirp_dbm"],
        treated["supply_w"] + treated["digital_w"],
    )
    needed = untreated["supply_w"] * 10 ** (more_db / 10) + untreated["digital_w"]
    size = (watts - untreated["digital_w"]) / untreated["supply_w"]
    return {
        "more_eirp_db": more_db,
        "saved_w": needed - watts,
        "net_eirp_db": more_db - float(decibels(size)),
    }
