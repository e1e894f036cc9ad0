"""The rate that a radio's transmit path holds, with a searched set and corrected channels."""

import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from typing import Any

import flowgraphs
import learning
import searched
from gnuradio import mmpw
from gnuradio.mmpw.model.channels import Channel
from gnuradio.mmpw.model.ofdm import MAX_BANDWIDTH

TERMS, MULTIPLIERS_EACH = 48, 20


def measure(channels: int, tries: int) -> dict[str, float]:
    scenario, chosen = searched.searched(
        {
            "array.subarrays": 1,
            "array.elements": channels,
            "dpd.search": TERMS,
            "post_weighting.rf_chains": channels,
            "post_weighting.multipliers": MULTIPLIERS_EACH * channels,
        }
    )
    corrections = tuple(Channel(0.3 + 0.1 * n, 0.01j, 0.001) for n in range(channels))
    stream, radio = scenario.test_streams()[0, : 1 << 15], scenario.radio

    def stages() -> list[Any]:
        limiter = mmpw.drive_limiter(channels, radio.full_scale, radio.max_power_db)
        return [mmpw.transmitter(replace(chosen, channels=corrections)), limiter]

    rate = flowgraphs.streaming(lambda: [flowgraphs.source(stream, True)], stages)
    alone, step, done = median(rate() for _ in range(tries)), learning.Step(scenario, chosen), []

    def learn() -> None:
        while not done:
            step.ours()

    worker = threading.Thread(target=learn)
    worker.start()
    time.sleep(0.1)
    try:
        # A radio runs dry in the worst moment, and not in the usual one.
        held = min(rate() for _ in range(tries))
    finally:
        done.append(True)
        worker.join()
    return {
        "channels": channels,
        "alone_ms_s": alone / 1e6,
        "while_learning_ms_s": held / 1e6,
        "bandwidth_mhz": held / 1e6 * MAX_BANDWIDTH,
    }


def rows(tries: int) -> Iterator[dict[str, float]]:
    for channels in (1, 2, 4, 8):
        print(f"measuring {channels} channels", file=sys.stderr)
        yield measure(channels, tries)
