"""Finding what was sent in a receiver's long stream, and what may be wrong with what it heard."""

from dataclasses import replace

import numpy as np

from ..fitting.least_squares import MARGIN, STEADY, fit
from ..model import bursts
from ..model.terms import polynomial_terms, term_values
from ..model.units import Array, decibels, mean_power
from . import paths
from .aligner import Aligner, level_dbfs
from .failures import BadCapture, ForeignSignal, lost_samples

#: Samples kept on each side of where a stretch is thought to lie.
SLACK = 1024
#: With more unexplained than this, there is too little to train on.
WEAK_DB = -12.0
_SILENT_DBFS = -60.0
_CHUNK, _BLOCK = 1 << 20, 1024
#: A stretch is found if it explains so many samples' worth of power, as a share within these bounds.
_FOUND_SAMPLES, _FOUND_SHARES = 3000, (0.02, 0.05)
#: Clipping counts from this share of the samples, and on a radio above this share of full scale.
_MOST_CLIPPED, _LOWEST_RAIL = 1e-4, 0.25
#: A block carries signal from this share of its level.
_ON = 0.3
#: Samples were lost if a block leaves this many times what the best tenth do, and this share.
_OUTLYING, _LEAST_FOREIGN = 5, 1e-3


def search(expected: Array, raw: Array, near: int | None = None) -> tuple[int, Aligner] | None:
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
        if match.coherence > np.clip(_FOUND_SAMPLES / length, *_FOUND_SHARES):
            place = first + round(match.path.delay)
            start = max(place - SLACK, 0)
            window = raw[start : place + length + SLACK].copy()
            check_unclipped(window)
            path = paths.retuned(replace(match.path, delay=place - start), expected, window)
            return place, Aligner(window, replace(path, dc=complex(window.mean())))
    return None


def clipped_share(raw: Array, above: float = 0) -> float:
    """Of samples that pile up at a rail, or 0 if they are too few to matter."""
    share = np.sum(np.abs(raw[paths.rail_samples(raw, magnitude=False)]) > above) / len(raw)
    return float(share) if share > _MOST_CLIPPED else 0


def check_unclipped(raw: Array) -> None:
    if share := clipped_share(raw, _LOWEST_RAIL):
        raise BadCapture(
            f"the receiver clips on {share:.2%} of its samples",
            "lower radio.rx_gain_db, or add attenuation in front of it",
        )


def absence(expected: Array, raw: Array) -> BadCapture:
    """Why `raw` does not hold all of `expected`."""
    tail = raw[bursts.strongest(raw, _CHUNK // 8)]
    check_unclipped(tail)
    if (level := level_dbfs(tail)) < _SILENT_DBFS:
        return BadCapture(
            f"there is no feedback: the receiver hears {level:.0f} dBFS",
            "check its cable, radio.rx_antenna and radio.rx_channel, or raise the radio's gains",
        )
    first = np.atleast_2d(expected)[0]
    if search(first[bursts.strongest(first, 2 * _BLOCK)], raw):
        return lost_samples()
    return ForeignSignal(
        f"the receiver hears {level:.0f} dBFS of noise or of some other signal, but not ours",
        "check its cable, radio.carrier_hz, observation.angle_deg and radio.max_delay_s",
    )


def check_whole_and_strong(observed: Array, expected: Array) -> None:
    """`expected` must be a good model of the field."""
    count = (len(observed) - 2 * MARGIN) // _BLOCK
    heard, sent = (x[MARGIN:][: count * _BLOCK].reshape(count, -1) for x in (observed, expected))
    on = mean_power(sent) > _ON * bursts.levels(expected)[0]
    kept = on if on.any() else mean_power(sent).argsort()[-4:]
    heard, sent = heard[kept], sent[kept]
    shared = np.abs(np.mean(heard * sent.conj(), axis=1, dtype=complex)) ** 2
    foreign = 1 - shared / np.maximum(mean_power(heard) * mean_power(sent), 1e-300)
    if foreign.max() > max(_OUTLYING * np.quantile(foreign, 0.1), _LEAST_FOREIGN):
        raise lost_samples()
    if (unexplained_db := float(decibels(foreign.mean()))) > WEAK_DB:
        raise BadCapture(
            f"the feedback is too weak: only {-unexplained_db:.0f} dB above noise or interference",
            "raise radio.rx_gain_db, use less attenuation, or move the receiver toward a beam",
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
