"""An outside bench: a function that repeats one period of the drives, and gives back a capture."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..capture.failures import BadCapture
from ..capture.paths import MIN_OVERLAP, locate, retuned
from ..capture.reception import SLACK, clipped_share
from ..datapath.coefficients import CoefficientSet
from ..model.channels import changed
from ..model.units import Array
from ..settings import COUPLERS, FeedbackKind, RadioSettings
from .feedback import Capture, Expect, Feedback, MakeProbe
from .limits import POWER_WINDOW, check_within_limits, for_converters

#: From a row of drives for each amplifier, with full scale as 1, to a row for each coupler.
BenchFunction = Callable[[Array], Array]
_SEAM = 256
#: One receiver hears the drives if they explain this share of its power, and so many samples' worth.
_LEAST_COHERENCE, _LEAST_EXPLAINED = 0.02, 500


def seamless(recording: Array) -> Array:
    """A little shorter, with its end faded into its start, so that it repeats without a click."""
    rising = np.sin(np.linspace(0, np.pi / 2, _SEAM, dtype=np.float32)) ** 2
    start = recording[:, :_SEAM] * rising + recording[:, -_SEAM:] * (1 - rising)
    return np.hstack([start, recording[:, _SEAM:-_SEAM]])


class BenchFeedback(Feedback):
    """`streams` must repeat without a seam. With `radio`, nothing passes that radio's limits."""

    #: A bench that fails should say so at once, and not minutes later.
    tries = 1

    def __init__(
        self,
        bench: BenchFunction,
        streams: Array,
        radio: RadioSettings | None,
        kind: FeedbackKind = COUPLERS,
    ) -> None:
        super().__init__()
        self._bench, self._radio, self.kind = bench, radio, kind
        # The limit on power holds over a whole window, so no period may be shorter.
        self.streams = np.tile(streams, -(-POWER_WINDOW // streams.shape[1]) if radio else 1)
        if radio:
            check_within_limits(streams, radio)

    def hear(self, coefficients: CoefficientSet | None, expect: Expect | None) -> list[Capture]:
        assert coefficients
        channels = coefficients.channels
        drives = partial(coefficients.periodic_drives, self.streams)
        sent, heard = self._play(
            lambda: changed(channels, drives(), periodic=True), coefficients.limited_together
        )
        if expect:
            return [_unrolled(Capture(self.streams, heard, coefficients, sent), expect)]
        meant = drives() if channels else sent
        return [Capture(self.streams, heard, coefficients, meant, periodic=True)]

    def probe(self, length: int, drives_for: MakeProbe, expect: Expect) -> Capture:
        sent, heard = self._play(partial(drives_for, length, self.streams))
        return _unrolled(Capture(sent[:0], heard, None, sent), expect)

    def heard_of(self, drives: Array) -> Array:
        """The raw capture of any drives that repeat."""
        return self._play(lambda: drives)[1]

    def _play(self, make: Callable[[], Array], together: int = 1) -> tuple[Array, Array]:
        """The drives as they were held to the limits, and the capture. Few copies live at once."""
        drives = make()
        sent, played = (
            for_converters(drives, self._radio, together) if self._radio else (drives, drives)
        )
        channels = 1 if self.kind.one_receiver else len(drives)
        del drives
        sent, played = _by_rows(sent), _by_rows(played)
        return sent, checked_capture(self._bench(played), channels)


def _by_rows(drives: Array) -> Array:
    """The kernels give them sample by sample. A wide array's are turned faster in pieces."""
    rows = np.empty(drives.shape, drives.dtype)
    for start in range(0, drives.shape[1], 16):
        rows[:, start : start + 16] = drives[:, start : start + 16]
    return rows


def _unrolled(capture: Capture, expect: Expect) -> Capture:
    """The stretch of the repeating drives that one receiver's capture holds."""
    assert capture.drives is not None
    period = capture.drives.shape[1]
    raw = capture.heard[0, : 2 * period]
    if len(raw) < min(period // 2, 4 * SLACK + MIN_OVERLAP):
        raise BadCapture(f"the capture has only {len(raw)} samples; capture a period or more")
    if share := clipped_share(raw):
        remedy = "lower its gain, or add attenuation in front of it"
        raise BadCapture(f"the receiver clips on {share:.2%} of its samples", remedy)
    wrapped = np.pad(capture.drives, ((0, 0), (SLACK, 0)), "wrap")
    for guess in np.atleast_2d(expect(wrapped))[:, SLACK:]:
        match = locate(np.tile(guess, 2), raw[:period])
        if match.coherence > max(_LEAST_COHERENCE, _LEAST_EXPLAINED / max(match.overlap, 1)):
            places = (np.arange(SLACK, len(raw) - SLACK) - round(match.path.delay)) % period
            path = retuned(replace(match.path, delay=SLACK), guess[places], raw)
            streams, drives = capture.streams[:, places], capture.drives[:, places]
            path = replace(path, dc=complex(raw.mean()))
            return Capture(
                streams,
                raw[None],
                capture.made_by,
                drives,
                path=path,
                mend=True,
                start=int(places[0]),
            )
    raise BadCapture(
        "the capture does not follow the drives at any delay or frequency; "
        "check the receiver's cable, the carrier and the sample rate"
    )


def checked_capture(capture: object, channels: int) -> Array:
    try:
        rows = np.atleast_2d(np.asarray(capture))
        if rows.dtype.kind != "c":
            raise TypeError
    except (TypeError, ValueError):
        raise BadCapture(
            f"the capture must be complex samples, not {type(capture).__name__}"
        ) from None
    if rows.ndim != 2 or len(rows) != channels:
        has = " x ".join(map(str, rows.shape[:-1]))
        needs = "one" + f" for each of {channels} couplers" * (channels > 1)
        raise BadCapture(f"the capture has {has} channels, and needs {needs}")
    if rows.shape[1] < 2 * MIN_OVERLAP:
        raise BadCapture(f"the capture has only {rows.shape[1]} samples; capture a period or more")
    size = np.array([[np.abs(row).max()] for row in rows])
    # Any units will do, but single precision must hold their powers.
    usual = np.all((size > 1e-9) & (size < 1e9)) or not np.isfinite(size).all()
    return (rows if usual else rows / np.where(size > 0, size, 1)).astype(np.complex64, copy=False)
