"""Rate, training time and memory against the size of the array, each size in a fresh process."""

import multiprocessing
import resource
import sys
import time
import warnings
from collections.abc import Iterator
from functools import partial

import cases
from gnuradio import mmpw
from gnuradio.mmpw import _native
from gnuradio.mmpw.apps.memory import keep_freed_memory
from gnuradio.mmpw.learn.brief import Brief
from gnuradio.mmpw.learn.schemes import train_scheme
from gnuradio.mmpw.learn.session import Session
from gnuradio.mmpw.model.units import Array
from gnuradio.mmpw.modelling.from_probes import identify_amplifiers
from gnuradio.mmpw.plants.bench import BenchFeedback, seamless
from gnuradio.mmpw.plants.couplers import Couplers
from gnuradio.mmpw.plants.model import Training
from gnuradio.mmpw.simulator.instruments import SimulatedBench
from threadpoolctl import threadpool_limits

SIZES = ((2, 4), (2, 16), (4, 16), (4, 32), (8, 32), (16, 32), (32, 32))


def scenario_of(size: tuple[int, int]) -> mmpw.Scenario:
    threadpool_limits(1)
    keep_freed_memory()
    warnings.simplefilter("ignore")
    keys = {"array.subarrays": size[0], "array.elements": size[1], **cases.PAPER}
    return mmpw.load_scenario(None, keys)


def peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def on_the_model(size: tuple[int, int]) -> dict[str, float]:
    scenario = scenario_of(size)
    array, streams, probes = scenario.array, scenario.training_streams(), scenario.probes()
    began = time.perf_counter()
    model = mmpw.CoupledArray(identify_amplifiers(probes), array.coupling)
    del probes
    chosen = train_scheme(
        Training.on_model(array, model, scenario.terms, scenario.network, streams), "ff-refined"
    )
    seconds, streams = time.perf_counter() - began, streams[:, :8192].copy()
    transmit = _native.TransmitPlan(chosen).transmit
    drives, plan = transmit(streams), _native.ArrayPlan(scenario.amplifiers, array.coupling)
    return {
        "amplifiers": array.size,
        "terms": len(chosen.terms) - 1,
        "transmitter_ms_s": cases.timed(partial(transmit, streams, drives), 8192e-6, 1)(),
        "array_ms_s": cases.timed(partial(plan.amplify, drives, drives.copy()), 8192e-6, 1)(),
        "training_s": seconds,
        "memory_mib": peak_mib(),
    }


def with_couplers(size: tuple[int, int]) -> dict[str, float]:
    """The time is the trainer's own, without that of the simulated array."""
    scenario, captures = scenario_of(size), []
    amplifiers = mmpw.CoupledArray(scenario.amplifiers, scenario.array.coupling)
    simulated = SimulatedBench(amplifiers, scenario.keys.observation.snr_db, False, 1)

    def bench(drives: Array) -> Array:
        began, heard = time.perf_counter(), simulated(drives)
        captures.append(time.perf_counter() - began)
        return heard

    feedback = BenchFeedback(bench, seamless(scenario.training_streams()), None)
    brief, began = Brief(scenario.array, scenario.terms, scenario.network), time.perf_counter()
    if Session(Couplers(brief, feedback)).train(["ff-refined"]).setbacks["ff-refined"]:
        raise mmpw.RunError(f"training with couplers failed on {size}")
    return {
        "couplers_s": time.perf_counter() - began - sum(captures),
        "captures": len(captures),
        "couplers_mib": peak_mib(),
    }


def rows() -> Iterator[dict[str, float]]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for size in SIZES:
            row = pool.apply(on_the_model, [size]) | pool.apply(with_couplers, [size])
            print(f"measured {row}", file=sys.stderr)
            yield row
