"""The cases of a real transmitter: a searched set, and a panel's coupling across the band."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest import mock

import baselines
from cases import LENGTH, Case, against_peak, agree, buffer_like, error_db, fastest, timed
from gnuradio import mmpw
from gnuradio.mmpw import _native
from gnuradio.mmpw.learn import search
from gnuradio.mmpw.learn.schemes import train_scheme
from gnuradio.mmpw.plants.model import Training
from operations import useful_operations

TERMS, MULTIPLIERS = 80, 320
PLAIN_PANEL = {
    "amplifiers.long_memory": False,
    "array.gain_error_db": 0,
    "array.phase_error_deg": 0,
}
REAL = {"amplifiers.long_memory": True, "post_weighting.objective": "trp", "training.symbols": 2}


def searched(keys: dict[str, Any]) -> tuple[mmpw.Scenario, mmpw.CoefficientSet]:
    """Learnt from the outputs of the benchmark's own amplifiers."""
    scenario = mmpw.load_scenario(None, REAL | keys)
    model = mmpw.CoupledArray(scenario.amplifiers, scenario.array.paths)
    streams = scenario.training_streams()
    training = Training.on_model(scenario.array, model, scenario.terms, scenario.network, streams)
    return scenario, train_scheme(training, "designed")


def largest() -> tuple[mmpw.Scenario, mmpw.CoefficientSet]:
    budget = {"post_weighting.rf_chains": 16, "post_weighting.multipliers": MULTIPLIERS}
    # On these amplifiers a second stage pays so little that a machine's rounding would decide.
    with mock.patch.object(search, "_WORTH_A_STAGE", -1e9):
        scenario, chosen = searched({"dpd.search": TERMS, **budget})
    found = len(chosen.terms + chosen.first_terms), chosen.cost.multipliers
    # The search may drop a term that held-out samples do not bear out.
    if not chosen.first_terms or found[0] < TERMS - 2 or found[1] != MULTIPLIERS:
        raise mmpw.RunError(
            "the search gave {} terms and {} multipliers, or one stage".format(*found)
        )
    return scenario, chosen


def transmitter(scenario: mmpw.Scenario, chosen: mmpw.CoefficientSet) -> Iterator[Case]:
    streams = scenario.test_streams()[:, :LENGTH].copy()
    transmit = _native.TransmitPlan(chosen).transmit
    drives = transmit(streams)
    spare, sizes = buffer_like(drives), (1024, 2048, 4096, 8192)
    options = (baselines.SearchedTransmitter(chosen, scenario.array, size) for size in sizes)
    numpy = fastest(options, streams, spare)
    # High orders cancel each other, so single precision leaves more here.
    agree("the searched transmitter", drives[256:-256], spare[256:-256], -80)
    ours = partial(transmit, streams, spare)
    yield against_peak("searched_vs_peak", ours, useful_operations(chosen), 0.5)
    yield Case("searched_vs_numpy", timed(ours), timed(partial(numpy.run, streams, spare)), 5)


def wideband() -> Iterator[Case]:
    scenario = mmpw.load_scenario(mmpw.example_file("panel.toml"), PLAIN_PANEL)
    bank, array, streams = scenario.amplifiers, scenario.array, scenario.test_streams()[:, :LENGTH]
    drives = _native.TransmitPlan(scenario.untrained).transmit(streams.copy())
    wide, flat = (_native.ArrayPlan(bank, paths) for paths in (array.paths, array.coupling))
    outputs = wide.amplify(drives)[0]
    again = baselines.once_round_the_loop(bank, array.paths, drives[:4096], outputs[:4096])
    agree("the array with coupling across the band", outputs[:4096], again, -60)
    if error_db(flat.amplify(drives)[0], outputs) < -50:
        raise mmpw.RunError("the panel's coupling is as good as flat")
    rates = (timed(partial(plan.amplify, drives, outputs)) for plan in (wide, flat))
    yield Case("wideband_vs_flat", *rates, 0.2)
