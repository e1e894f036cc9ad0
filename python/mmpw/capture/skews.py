"""Channels that a radio has started far apart, found by their independent probes."""

import numpy as np
from scipy import fft

from ..model.channels import MAX_DELAY
from ..model.units import Array
from .failures import BadCapture
from .paths import locate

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
    """The same, where each drive has a row of its own."""
    matches = [locate(drive, row) for drive, row in zip(drives, rows)]
    heard = np.array([match.coherence > _OWN for match in matches])
    return heard, heard * np.array([match.path.delay for match in matches], float)


def check_correctable(heard: Array, delays: Array, corrects: bool = True) -> None:
    numbers = np.flatnonzero(heard)
    if len(numbers) < 2 or np.ptp(delays[numbers]) <= (MOST_SKEW if corrects else 0):
        return
    first, last = numbers[delays[numbers].argmin()], numbers[delays[numbers].argmax()]
    skew = delays[last] - delays[first]
    cause = f"channel {last} begins {skew:.0f} samples after channel {first}"
    if skew <= MOST_SKEW:
        raise BadCapture(cause, "set radio.calibrate = true to correct that")
    raise BadCapture(
        f"{cause}, and no more than {MOST_SKEW} can be corrected",
        "start again, or use a driver that starts its channels at one time",
    )
