"""The highest power at which a scheme still meets the limits, trained anew at each level."""

import warnings
from collections.abc import Callable
from typing import Any

from ..errors import InputError, RunError
from ..formats.scenario import build_scenario
from .simulation import Simulation
from .watts import POWER_KEYS, worth

#: Back-offs are tried in tenths of a dB, within these.
_HARDEST, _SOFTEST = -100, 400
#: The margins that stand for a training that failed, and for drives past the model's data.
_FAILED_DB, _PAST_MODEL_DB = -30.0, -1.0


def max_power(study: Simulation, scheme: str) -> dict[str, Any]:
    """The weakest beam's power there, the back-off, and what ends it.

    Both of the next two harder ones fail, or drive the amplifiers' model past its data.
    """
    keys, found = study.scenario.keys, dict[int, dict[str, Any] | None]()

    def margin(tenths: int) -> float:
        if tenths not in found:
            study.advance(f"{scheme} at {tenths / 10:g} dB of back-off", 0)
            signal = keys.signal.model_copy(update={"backoff_db": tenths / 10})
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    trial = Simulation(build_scenario(keys.model_copy(update={"signal": signal})))
                    found[tenths] = trial.trained_figures([scheme])[scheme]
            except (InputError, RunError):
                found[tenths] = None
        if (figures := found[tenths]) is None:
            return _FAILED_DB
        margin_db: float = figures["margin_db"]
        return min(margin_db, _PAST_MODEL_DB) if figures.get("past_model") else margin_db

    start = min(max(round(10 * keys.signal.backoff_db), _HARDEST), _SOFTEST)
    tenths = hardest_passing(margin, start)
    if tenths is None or (figures := found[tenths]) is None:
        return {"max_power_db": None, "max_power_backoff_db": None}
    power_db = min(subarray["beam_power_db"] for subarray in figures["subarrays"])
    harder = found.get(tenths - 1) or figures
    end = "model" if harder.get("past_model") else harder["margin_of"]
    best = {"max_power_db": power_db, "max_power_backoff_db": tenths / 10, "max_power_limit": end}
    powers = {key: figures[key] for key in POWER_KEYS if key in figures}
    return best | ({"at_max_power": powers} if powers else {})


def add_worths(study: Simulation) -> None:
    """Of each scheme at its highest power: against no predistortion, or else the cheapest."""
    every = {name: one.figures for name, one in study.schemes.items()}
    found = {
        name: one["at_max_power"]
        for name, one in every.items()
        if "supply_w" in one.get("at_max_power", ())
    }
    if (
        found
        and "none" not in every
        and (untreated := max_power(study, "none").get("at_max_power"))
    ):
        found = {"none": untreated, **found}
    against = min(found, key=lambda name: (name != "none", found[name]["digital_w"]), default="")
    for name in (name for name in found if name != against):
        every[name]["worth"] = {"against": against, **worth(found[name], found[against])}


def hardest_passing(margin: Callable[[int], float], start: int) -> int | None:
    """The margin rises with the back-off, though not always smoothly."""
    passing = failing = start
    stride = 15
    while margin(passing) < 0:
        if passing == _SOFTEST:
            return None
        failing, passing, stride = passing, min(passing + stride, _SOFTEST), 2 * stride
    while margin(failing) >= 0:
        if failing == _HARDEST:
            return failing
        passing, failing, stride = failing, max(failing - stride, _HARDEST), 2 * stride
    while passing - failing > 1:
        share = margin(failing) / (margin(failing) - margin(passing))
        middle = failing + round((passing - failing) * min(max(share, 0.25), 0.75))
        middle = min(max(middle, failing + 1), passing - 1)
        passing, failing = (middle, failing) if margin(middle) >= 0 else (passing, middle)
    beyond = passing - 2
    goes_on = beyond >= _HARDEST and margin(beyond) >= 0
    return hardest_passing(margin, beyond) if goes_on else passing
