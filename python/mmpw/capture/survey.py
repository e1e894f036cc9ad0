"""Each transmit channel's delay, gain and IQ image, from independent probes at one receiver."""

from typing import NamedTuple

import numpy as np

from ..fitting.least_squares import MARGIN, fit
from ..model.signal_path import interpolate, reader
from ..model.units import Array
from .aligner import Aligner
from .paths import slope_of
from .reception import SLACK
from .skews import lags_in


class Survey(NamedTuple):
    """A value for each channel. Gains and delays are those after the aligner's own path."""

    heard: Array
    delays: Array
    gains: Array
    images: Array
    aligner: Aligner
    #: What this linear model gives, and what was heard in its time and units.
    field: Array
    observed: Array


def survey(drives: Array, aligner: Aligner) -> Survey:
    length = drives.shape[1]
    heard, delays = lags_in(drives, observed := aligner.read(0, length))
    # Outside this, some channel does not carry its probe.
    first, last = max(int(delays.max()) + 64, SLACK), min(int(delays.min()) - 64, -SLACK)
    inner = slice(first, last) if first - last < 3 * length // 4 else slice(SLACK, -SLACK)
    for _ in range(4):
        rows = np.array([interpolate(reader(u), -d, 1, length) for u, d in zip(drives, delays)])
        basis = np.vstack([rows, slope_of(rows), rows.conj()])
        found = fit(basis[:, inner], observed[inner])
        gains, slopes, images = found.reshape(3, -1)
        delays = delays - heard * np.clip((slopes / gains).real, -1, 1)
        field = found.astype(np.complex64) @ basis
        if np.ptp(delays) > MARGIN:
            field[: inner.start], field[inner.stop :] = (
                observed[: inner.start],
                observed[inner.stop :],
            )
        aligner = aligner.refined(field)
        observed = aligner.observed(field)
    return Survey(heard, delays, gains, heard * images / gains, aligner, field, observed)
