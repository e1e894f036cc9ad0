"""One stretch of a receiver's samples, laid over what was sent, and what may be wrong with it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...errors import RunError
from ...model import bursts
from ...model.signal_path import SignalPath, reader
from ...model.terms import polynomial_terms, term_values
from ...model.units import Array, decibels, mean_power
from ..least_squares import MARGIN, STEADY, fit
from . import paths
from .damage import looks_whole, mended

#: Samples kept on each side of where a stretch is thought to lie.
SLACK = 1024
#: With more unexplained than this, there is too little to train on.
WEAK_DB = -12.0
_SILENT_DBFS = -60.0
_CHUNK = 1 << 20
_BLOCK = 1024


class Trouble(RunError):
    """The feedback is of no use. The message says what is wrong, and what to turn."""


class Silence(Trouble):
    """The streams carry nothing to learn from. That is waited out, and is nobody's fault."""


@dataclass(frozen=True, eq=False)
class Reception:
    """`raw` holds all of some stretch that was sent, which `path` leads to."""

    raw: Array
    path: SignalPath
    #: Which samples of `raw` only stand in for damaged ones.
    spoilt: Array | None = None

    def refined(self, expected: Array, unsettled: int = 0) -> "Reception":
        used = paths.shared_samples(self.path, len(expected) - MARGIN, len(self.raw))
        used = used[MARGIN + unsettled :]
        if len(used) < len(expected) // 2:
            raise lost_samples()
        return replace(self, path=paths.refine_path(self.path, reader(expected), self.raw, used))

    def observed(self, expected: Array) -> Array:
        """The field at the receiver, in the time and units of `expected`."""
        field = self.path.backward(reader(self.raw), 0, len(expected))
        field = paths.without_phase_drift(field, expected)
        if self.spoilt is None:
            return field
        places = np.round(self.path.position(np.arange(len(expected)))).astype(int)  # type: ignore[arg-type]
        return np.where(self.spoilt.take(places, mode="clip"), expected, field)

    @property
    def level_dbfs(self) -> float:
        return _level_dbfs(self.raw)


def search(expected: Array, raw: Array, near: int | None = None) -> tuple[int, Reception] | None:
    """Where in `raw` all of `expected` lies: anywhere, or only `near` a sample.

    Several rows are guesses, which are tried in turn.
    """
    if expected.ndim == 2:
        return next(filter(None, (search(row, raw, near) for row in expected)), None)
    length = len(expected)
    spans = [(start, start + _CHUNK + length) for start in range(0, len(raw) - length, _CHUNK)]
    for first, last in spans if near is None else [(max(near - SLACK, 0), near + length + SLACK)]:
        piece = raw[first : max(last, 0)]
        if len(piece) < length:
            continue
        match = paths.locate(expected, piece, whole=True)
        if match.coherence > min(0.05, max(3000 / length, 0.02)):
            place = first + round(match.path.delay)
            start = max(place - SLACK, 0)
            window = raw[start : place + length + SLACK].copy()
            check_unclipped(window)
            path = paths.retuned(replace(match.path, delay=place - start), expected, window)
            return place, Reception(window, replace(path, dc=complex(window.mean())))
    return None


def lost_samples(shift: int = 0) -> Trouble:
    """`shift` is by how much the feedback has become later, if that is known."""
    cause = "samples were lost, or the delay jumped"
    if shift < 0:
        cause = f"samples were lost: the receiver overflowed by {-shift}, or the delay fell"
    elif shift > 0:
        cause = f"samples were lost: the transmitter ran dry for {shift}, or the delay rose"
    return Trouble(
        f"{cause}, so a capture was dropped; if this goes on, "
        "lower signal.sample_rate_hz or unburden the computer"
    )


def clipped_share(raw: Array, above: float = 0) -> float:
    """Of samples that pile up at a rail, or 0 if they are too few to matter."""
    share = np.sum(np.abs(raw[paths.rail_samples(raw, magnitude=False)]) > above) / len(raw)
    return float(share) if share > 1e-4 else 0


def check_unclipped(raw: Array) -> None:
    if share := clipped_share(raw, 0.25):
        raise Trouble(
            f"the receiver clips on {share:.2%} of its samples; "
            "lower radio.rx_gain_db, or add attenuation in front of it"
        )


def absence(expected: Array, raw: Array) -> Trouble:
    """Why `raw` does not hold all of `expected`."""
    tail = raw[bursts.strongest(raw, _CHUNK // 8)]
    check_unclipped(tail)
    if (level := _level_dbfs(tail)) < _SILENT_DBFS:
        return Trouble(
            f"there is no feedback: the receiver hears {level:.0f} dBFS; check its cable, "
            "radio.rx_antenna and radio.rx_channel, or raise the radio's gains"
        )
    first = np.atleast_2d(expected)[0]
    if search(first[bursts.strongest(first, 2 * _BLOCK)], raw):
        return lost_samples()
    return Trouble(
        f"the receiver hears {level:.0f} dBFS of noise or of some other signal, but not ours; "
        "check its cable, radio.carrier_hz, observation.angle_deg and radio.max_delay_s"
    )


def whole(reception: Reception, expected: Array, observed: Array, mend: bool) -> Reception:
    """As it is, or else mended. A stream that has slipped must be found anew, and is not."""
    if looks_whole(observed[STEADY], expected[STEADY]):
        return reception
    damage = mended(expected, reception.raw)
    if damage is None:
        return reception
    if (shift := sum(fault.shift for fault in damage.faults)) and not mend:
        raise lost_samples(shift)
    match = paths.locate(expected, damage.samples)
    path = replace(match.path, dc=complex(damage.samples.mean()))
    return Reception(damage.samples, path, ndimage.maximum_filter1d(damage.spoilt, 9))


def check_whole_and_strong(observed: Array, expected: Array) -> None:
    """`expected` must be a good model of the field."""
    count = (len(observed) - 2 * MARGIN) // _BLOCK
    heard, sent = (
        rows[MARGIN:][: count * _BLOCK].reshape(count, -1) for rows in (observed, expected)
    )
    on = mean_power(sent) > 0.3 * bursts.levels(expected)[0]
    heard, sent = (
        rows[on if on.any() else mean_power(sent).argsort()[-4:]] for rows in (heard, sent)
    )
    shared = np.abs(np.mean(heard * sent.conj(), axis=1, dtype=complex)) ** 2
    foreign = 1 - shared / np.maximum(mean_power(heard) * mean_power(sent), 1e-300)
    if foreign.max() > max(5 * np.quantile(foreign, 0.1), 1e-3):
        raise lost_samples()
    if (unexplained_db := float(decibels(foreign.mean()))) > WEAK_DB:
        raise Trouble(
            f"the feedback is too weak: only {-unexplained_db:.0f} dB above noise or interference; "
            "raise radio.rx_gain_db, use less attenuation, or move the receiver toward a beam"
        )


def nonlinear_share(observed: Array, streams: Array) -> float:
    """The power that is no multiple of any stream, noise included, against all of it."""
    field, rows = observed[STEADY], streams[:, STEADY]
    return float(mean_power(field - fit(rows, field) @ rows) / mean_power(field))


def model_mismatch(observed: Array, expected: Array, streams: Array) -> tuple[float, float]:
    """The error that follows the streams, and so is not noise; and what noise alone would give."""
    terms = polynomial_terms(5, 0)
    basis = np.concatenate([term_values(terms, stream) for stream in streams])[:, STEADY]
    error, power = (observed - expected)[STEADY], mean_power(expected[STEADY])
    explained = mean_power(fit(basis, error) @ basis)
    return float(explained / power), float(mean_power(error) / power * len(basis) / len(error))


def _level_dbfs(raw: Array) -> float:
    return float(decibels(mean_power(raw - raw.mean())))
