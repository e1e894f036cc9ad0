"""Channels that a radio has started far apart, found by their independent probes."""

import numpy as np
from scipy import fft

from ..model.channels import MAX_DELAY
from ..model.signal_path import reader
from ..model.units import Array
from .failures import BadCapture
from .paths import locate, refine_path, shared_samples

#: What can be corrected, which leaves room for a fraction of a sample.
MOST_SKEW = MAX_DELAY - 4
#: A channel is heard if its correlation stands this far above the rest, in power.
_HEARD = 100
#: A coupler's own probe explains this much where they overlap, and a neighbour's crosstalk less.
_OWN = 0.3


def lags_in(drives: Array, observed: Array) -> tuple[Array, Array]:
    """Whether each is heard, and how late, up to a little over half their length either way."""
    reach = drives.shape[1] * 9 // 16
    size, lags = fft.next_fast_len(drives.shape[1] + reach), np.arange(-reach, reach + 1)
    spectrum, found = fft.fft(observed, size), []
    for drive in drives:
        powers = np.abs(fft.ifft(spectrum * fft.fft(drive, size).conj())[lags]) ** 2
        found.append((powers.max() / max(np.median(powers), 1e-300), lags[powers.argmax()]))
    heights, delays = np.transpose(found)
    heard = (heights > _HEARD) | (heights == heights.max())
    return heard, heard * delays


def lags_at_couplers(drives: Array, rows: Array) -> tuple[Array, Array]:
    """The same, to a fraction of a sample, where each drive has a row of its own."""
    heard, delays = np.zeros(len(drives), bool), np.zeros(len(drives))
    for number, (drive, row) in enumerate(zip(drives, rows)):
        path, coherence, _ = locate(drive, row)
        if coherence > _OWN:
            # The receiver's clock drifts, so delays compare only at one moment: the rows' start.
            used = shared_samples(path, len(drive), len(row))
            heard[number], delays[number] = True, refine_path(path, reader(drive), row, used).delay
    return heard, delays


def check_correctable(heard: Array, delays: Array, corrects: bool = True) -> None:
    numbers = np.flatnonzero(heard)
    if len(numbers) < 2 or round(np.ptp(delays[numbers])) <= (MOST_SKEW if corrects else 0):
        return
    first, last = numbers[delays[numbers].argmin()], numbers[delays[numbers].argmax()]
    skew = round(delays[last] - delays[first])
    cause = f"channel {last} begins {skew} samples after channel {first}"
    if skew <= MOST_SKEW:
        raise BadCapture(cause, "set radio.calibrate = true to correct that")
    raise BadCapture(
        f"{cause}, and no more than {MOST_SKEW} can be corrected",
        "start again, or use a driver that starts its channels at one time",
    )
