"""Signals as a caller gives them: arrays, or the names of files."""

import os
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, caution, check_range
from ..formats.samples import open_samples
from ..formats.samples.rates import resampled
from ..model.units import Array, rates_differ

Signal = Array | str | os.PathLike[str]
#: For check_kinds.
SIGNAL_KIND = np.ndarray | str | os.PathLike, "an array of samples or a file's name"


def name_of(signal: Signal, otherwise: str) -> str:
    return otherwise if isinstance(signal, np.ndarray) else os.fspath(signal)


def at_one_rate(
    signals: Sequence[Signal | None], rate_hz: float | None
) -> tuple[list[Array | None], float | None]:
    """That of the first that states one. `rate_hz` is the first signal's, whatever its file says."""
    if rate_hz is not None:
        check_range("the sample rate", rate_hz, 1e-3, 1e15)
    read = [(None, None) if signal is None else _read(signal) for signal in signals]
    common = read[0][1] or rate_hz or next((rate for _, rate in read if rate), None)
    rows = []
    for signal, (samples, rate) in zip(signals, read):
        # Looser than elsewhere, since a time column may be printed with few digits.
        differs = rates_differ(rate, common, tolerance=2e-4)
        if signal is not None and samples is not None and rate and common and differs:
            lost = ", but cannot show what lay outside its own band" * (rate < common)
            caution(f"{name_of(signal, '')} is resampled from {rate:g} to {common:g} Hz{lost}")
            samples = resampled(samples, rate, common)
        rows.append(samples)
    return rows, rate_hz or common


def _read(signal: Signal) -> tuple[Array, float | None]:
    if not isinstance(signal, np.ndarray):
        file = open_samples(signal)
        return file.single(), file.sample_rate_hz
    if signal.dtype.kind != "c" or signal.size != max(signal.shape, default=0):
        raise InputError(
            f"a signal must be a vector of complex samples, not {signal.dtype} of shape {signal.shape}"
        )
    return signal.ravel().astype(np.complex64), None
