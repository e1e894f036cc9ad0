"""The error against time, where the signal's load varies."""

import numpy as np
from matplotlib.ticker import LogFormatter

from ....model.units import decibels
from ...study import Study
from .style import LIMIT, Plot, each_one, legend_beside, line, panels


def error_against_time(study: Study) -> Plot | None:
    every = {
        name: one.figures["symbols"]
        for name, one in study.schemes.items()
        if "symbols" in one.figures
    }
    if not every:
        return None
    stream = max(list(every.values())[-1], key=lambda one: one["evm_percent"])["stream"]
    figure, (above, below) = panels(rows=2, height=2.5, sharex=True, height_ratios=(1, 2.2))
    for name, symbols in every.items():
        own = [one for one in symbols if one["stream"] == stream]
        starts, lengths, loads, evms, firsts = (
            np.array([one[key] for one in own])
            for key in ("start_s", "length_s", "load", "evm_percent", "after_gap")
        )
        spans = 1e6 * np.array([starts, starts + lengths, np.nan * starts]).T
        below.plot(spans.ravel(), evms.repeat(3), **line(name) | {"linewidth": 2.2})
        below.plot(spans[firsts, 0], evms[firsts], "o", color=line(name)["color"], markersize=6)
    levels_db = decibels(loads / loads.max())
    floor_db = min(levels_db.min() - 3, -10)
    above.bar(
        spans[:, 0],
        levels_db - floor_db,
        1e6 * lengths,
        floor_db,
        align="edge",
        color="#bbbbbb",
        edgecolor="white",
    )
    above.set(ylabel="Power (dB)", ylim=(floor_db, 1))
    below.axhline(study.limits.evm_percent, **LIMIT, label="limit")
    period_us = 1e6 * study.streams.shape[1] / study.scenario.keys.signal.sample_rate_hz
    below.set(xlabel="Time (µs)", ylabel="EVM of each symbol (%)", yscale="log")
    below.set_xlim(min(spans[0, 0], 0) - 0.01 * period_us, period_us)
    below.yaxis.set_major_formatter("{x:g}")
    below.yaxis.set_minor_formatter(_Plain(minor_thresholds=(2, 0.5)))
    legend_beside(below)
    whose = f"{each_one(study.scenario.array)} {stream}, which has the worst symbol. " * (
        len(study.streams) > 1
    )
    caption = f"{whose}One equaliser serves all symbols. A dot marks the first after a gap."
    return Plot("symbols", "The error against time", caption, figure)


class _Plain(LogFormatter):
    """It labels the ticks that its parent would, with no exponent."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""
