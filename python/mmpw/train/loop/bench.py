"""An outside bench: a function that repeats one period of the drives, and gives back a capture."""

from collections.abc import Callable

import numpy as np

from ...errors import InputError
from ...model.coefficients import CoefficientSet
from ...model.limits import POWER_WINDOW, for_converters
from ...model.settings import RadioSettings
from ...model.units import Array
from ..aligning.paths import MIN_OVERLAP
from ..aligning.reception import Trouble
from .feedback import Capture, Expect, Feedback

#: From a row of drives for each amplifier, with full scale as 1, to a row for each coupler.
BenchFunction = Callable[[Array], Array]
_SEAM = 256


def seamless(recording: Array) -> Array:
    """A little shorter, with its end faded into its start, so that it repeats without a click."""
    rising = np.sin(np.linspace(0, np.pi / 2, _SEAM, dtype=np.float32)) ** 2
    start = recording[:, :_SEAM] * rising + recording[:, -_SEAM:] * (1 - rising)
    return np.hstack([start, recording[:, _SEAM:-_SEAM]])


class BenchFeedback(Feedback):
    """`streams` must repeat without a seam. With `radio`, nothing passes that radio's limits."""

    kind = "couplers"
    #: A bench that fails should say so at once, and not minutes later.
    tries = 1

    def __init__(self, bench: BenchFunction, streams: Array, radio: RadioSettings | None) -> None:
        super().__init__()
        self._bench, self._radio = bench, radio
        # The limit on power holds over a whole window, so no period may be shorter.
        self.streams = np.tile(streams, -(-POWER_WINDOW // streams.shape[1]) if radio else 1)
        if radio and (peak := float(np.abs(streams).max())) >= radio.full_scale:
            raise InputError(
                f"the streams peak at {peak:.3g}, past radio.full_scale = {radio.full_scale:g}; "
                "raise signal.backoff_db"
            )

    def hear(self, coefficients: CoefficientSet | None, expect: Expect | None) -> list[Capture]:
        assert coefficients
        played = drives = coefficients.periodic_drives(self.streams)
        if self._radio:
            drives, played = for_converters(drives, self._radio)
        heard = _checked(self._bench(np.array(played, order="C")), len(drives))
        return [Capture(self.streams, heard, coefficients, drives, periodic=True)]


def _checked(capture: object, channels: int) -> Array:
    try:
        rows = np.atleast_2d(np.asarray(capture))
        if rows.dtype.kind != "c":
            raise TypeError
    except (TypeError, ValueError):
        raise Trouble(
            f"the capture must be complex samples, not {type(capture).__name__}"
        ) from None
    if rows.ndim != 2 or len(rows) != channels:
        raise Trouble(
            f"the capture has {' x '.join(map(str, rows.shape[:-1]))} channels, "
            f"and needs one for each of {channels} couplers"
        )
    if rows.shape[1] < 2 * MIN_OVERLAP:
        raise Trouble(f"the capture has only {rows.shape[1]} samples; capture a period or more")
    size = np.abs(rows).max(axis=1, keepdims=True)
    # Any units will do, but single precision must hold their powers.
    usual = np.all((size > 1e-9) & (size < 1e9)) or not np.isfinite(size).all()
    return (rows if usual else rows / np.where(size > 0, size, 1)).astype(np.complex64)
