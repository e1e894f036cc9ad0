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
from gnuradio.mmpw.model.ofdm import MAX_BANDWIDTH
from gnuradio.mmpw.train.modelling.from_probes import identify_amplifiers
from gnuradio.mmpw.train.schemes import train_scheme
from gnuradio.mmpw.train.training import Training
from threadpoolctl import threadpool_limits

SIZES = ((2, 4), (2, 16), (4, 16), (4, 32), (8, 32), (16, 32), (32, 32))


def measure(size: tuple[int, int]) -> dict[str, float]:
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    keys = {"array.subarrays": size[0], "array.elements": size[1], **cases.PAPER}
    scenario = mmpw.load_scenario(None, keys)
    array, streams, probes = scenario.array, scenario.training_streams(), scenario.probes()
    began = time.perf_counter()
    model = mmpw.CoupledArray(identify_amplifiers(probes), array.coupling)
    del probes
    chosen = train_scheme(
        Training.on_model(array, model, scenario.terms, scenario.network, streams), "ff-refined"
    )
    seconds, streams = time.perf_counter() - began, streams[:, :8192].copy()
    drives, plan = (
        _native.transmit(chosen, streams),
        _native.ArrayPlan(scenario.amplifiers, array.coupling),
    )
    transmitter = cases.timed(partial(_native.transmit, chosen, streams, drives), 8192e-6, 1)()
    coupled = cases.timed(partial(plan.amplify, drives, drives.copy()), 8192e-6, 1)()
    return {
        "amplifiers": array.size,
        "terms": len(chosen.terms) - 1,
        "transmitter_ms_s": transmitter,
        "transmitter_bandwidth_mhz": transmitter * MAX_BANDWIDTH,
        "array_ms_s": coupled,
        "array_bandwidth_mhz": coupled * MAX_BANDWIDTH,
        "training_s": seconds,
        "memory_mib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def rows() -> Iterator[dict[str, float]]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for row in pool.imap(measure, SIZES):
            print(f"measured {row}", file=sys.stderr)
            yield row
