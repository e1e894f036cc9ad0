"""Each transmit channel's delay, gain and IQ image, from independent probes at one receiver."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..fitting.least_squares import fit
from ..model.signal_path import interpolate, reader
from ..model.units import Array
from .aligner import Aligner
from .paths import slope_of
from .reception import SLACK

#: How far a channel may lie from the one that the aligner was found by.
MOST_SKEW = SLACK - 64
#: A channel is heard if its correlation stands this far above the rest, in power.
_HEARD = 100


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
    length, lags = drives.shape[1], np.arange(-MOST_SKEW, MOST_SKEW + 1)
    observed, size = aligner.read(0, length), length + SLACK
    spectrum = fft.fft(observed, fft.next_fast_len(size))
    scores = np.array(
        [fft.ifft(spectrum * fft.fft(drive, len(spectrum)).conj())[lags] for drive in drives]
    )
    powers = np.abs(scores) ** 2
    heard = powers.max(axis=1) > _HEARD * np.median(powers, axis=1)
    heard[powers.max(axis=1).argmax()] = True
    delays, inner = heard * lags[powers.argmax(axis=1)].astype(float), slice(SLACK, -SLACK)
    for _ in range(4):
        rows = np.array([interpolate(reader(u), -d, 1, length) for u, d in zip(drives, delays)])
        basis = np.vstack([rows, slope_of(rows), rows.conj()])
        found = fit(basis[:, inner], observed[inner])
        gains, slopes, images = found.reshape(3, -1)
        delays = delays - heard * np.clip((slopes / gains).real, -1, 1)
        field = found.astype(np.complex64) @ basis
        aligner = aligner.refined(field)
        observed = aligner.observed(field)
    return Survey(heard, delays, gains, heard * images / gains, aligner, field, observed)
