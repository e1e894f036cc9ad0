"""The noise that a radio sends in place of its streams, to tell its channels apart or to be found."""

import numpy as np

from ..capture.failures import BadCapture
from ..learn.brief import Brief
from ..model import bursts
from ..model.units import Array, amplitude
from ..modelling.one_receiver import chain_probes

#: Above the streams, so that the probes reach past a predistorter's peaks.
PROBE_DB = 1.5
#: Of full scale, so that the limiter leaves them alone.
PROBE_PEAK = 0.998
MARKER_SAMPLES = 1 << 14


def probe_drives(rng: np.random.Generator, brief: Brief, length: int, streams: Array) -> Array:
    assert brief.radio
    wanted = float(bursts.levels(streams).max()) * amplitude(PROBE_DB) ** 2
    if not 0 < wanted < np.inf:
        raise BadCapture("the streams are silent or not finite, so there is nothing to train on")
    power, peak = min(wanted, amplitude(brief.radio.max_power_db - 1) ** 2), brief.radio.full_scale
    array, known = brief.array, (length, brief.network.bandwidth, power, PROBE_PEAK * peak)
    if not brief.has_few_converters:
        return chain_probes(rng, array.size, *known)
    # Each antenna takes one converter's probe. Other choices and phases tell them apart next time.
    count = brief.network.hardware.converters or array.elements
    own = [k * count + rng.permutation(array.elements) % count for k in range(array.subarrays)]
    phases = np.exp(2j * np.pi * rng.random((array.size, 1))).astype(np.complex64)
    return phases * chain_probes(rng, array.subarrays * count, *known)[np.concatenate(own)]


def guesses(toward: Array, drives: Array) -> Array:
    """At what is heard: all channels, or if they are skewed or out of phase, the first or the last."""
    return np.vstack([toward @ drives, *drives[[0, -1]][: 2 * (len(drives) > 1)]])
