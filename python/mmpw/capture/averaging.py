"""From an analyser's long record to one quiet period at the generator's rate."""

import numpy as np
from scipy import fft

from ..model.signal_path import interpolate, reader
from ..model.units import Array
from .aligner import align


def at_rate(record: Array, step: float, edge: int) -> Array:
    """With a sample for each `step` of the record's, less `edge` of them at both ends."""
    if step > 1:
        spectrum = fft.fft(record, fft.next_fast_len(len(record)))
        spectrum[np.abs(fft.fftfreq(len(spectrum))) > 0.5 / step] = 0
        record = fft.ifft(spectrum)[: len(record)]
    count = int(len(record) / step) - 2 * edge
    return interpolate(reader(record.astype(np.complex64)), edge * step, step, count)


def mean_of_periods(record: Array, period: int, overlap: int) -> Array:
    """The first period and `overlap` samples more, with the later ones' help against the noise.

    They are laid over the first and not over the drive, so all that the amplifier does stays.
    """
    first = record[: period + overlap]
    total, counts = first.copy(), np.ones(len(first), np.float32)
    path = None
    for start in range(period, len(record) - period + 1, period):
        if laid := align(first, record[start : start + len(first)], periodic=False, like=path):
            total += laid.samples * laid.covered
            counts += laid.covered
            path = laid.path
    # At the ends the later periods had nothing to give.
    return (total / counts)[overlap // 4 : len(first) - overlap // 4]
