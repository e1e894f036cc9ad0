"""A capture followed block by block: where each lies in the input, at what gain, and how well."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..fitting.least_squares import fit
from ..measure.spectra import POINTS, occupied_bandwidth
from ..model.amplifiers import AmplifierBank
from ..model.signal_path import SignalPath, interpolate, reader, tone
from ..model.terms import OWN, Term, in_order, term_values
from ..model.units import Array, limited, mean_power
from . import paths

#: A small model, good enough to tell the receiver's impairments from the amplifier's distortion.
ROUGH_TERMS = in_order(
    [Term(delay=delay) for delay in range(-3, 6)]
    + [Term(OWN, order, delay) for order in (2, 3, 5, 7, 9) for delay in (-1, 0, 1)]
)
_NEAR, _FAR = 3, 1 << 17
_MODEL_SAMPLES = 1 << 15
#: Spikes are cut off at this many times the highest peak, by the levels at this quantile.
_CEILING, _LEVEL = 1.5, 0.98
#: A block holds some so many independent samples, and it takes so many blocks to tell what is usual.
_INDEPENDENT, LEAST_BLOCKS = 60, 8
#: A block is too faint to find, and to measure, below these shares of the loudest and of the median.
_FAINT, _WEAK = 0.02, 0.05
#: It is found at this share of the usual coherence, and sound within this many times the usual error.
_FOUND, SOUND = 0.8, 5
#: Where in the capture a whole piece is looked for, until one has this coherence.
_PLACES, _WHOLE = (0.5, 0.23, 0.77, 0.1, 0.9, 0.36, 0.64, 0.02, 0.98), 0.9
#: In each pass a block may have this share more error: one with a rare peak has, and is needed most.
_PEAK_ERRORS = (0.02, 0.002)


class Blocks(NamedTuple):
    """One value for each block."""

    gains: Array
    #: The capture's count of samples less the input's.
    delays: Array
    #: The power that is left, and that of the signal, both at the input's scale.
    errors: Array
    powers: Array


@dataclass(frozen=True, eq=False)
class Trace:
    #: The capture without its DC, its offset of frequency and its mirroring.
    samples: Array
    #: What takes `samples` back to the capture.
    path: SignalPath
    #: A rough model's response to the input, which is taken to repeat.
    response: Array
    size: int
    blocks: Blocks
    #: Which blocks were found in the input, and carry enough of it to be measured.
    found: Array

    def predicted(self, gain: complex, delay: float, first: int, count: int) -> Array:
        return gain * interpolate(reader(self.response, True), first - delay, 1, count)


def block_figures(heard: Array, wanted: Array, slope: Array) -> Blocks:
    """Each row is a block. The delays are the fractions of a sample that are left."""

    def inner(first: Array, second: Array) -> Array:
        return np.einsum("ij,ij->i", first, second.conj()).astype(complex)

    power = inner(wanted, wanted).real + 1e-30
    leaning, gains = inner(slope, wanted) / power, inner(heard, wanted) / power
    across = inner(slope, slope).real - np.abs(leaning) ** 2 * power + 1e-30
    along = (inner(heard, slope) - gains * leaning.conj() * power) / across
    left = inner(heard, heard).real - np.abs(gains) ** 2 * power - np.abs(along) ** 2 * across
    gains = gains - along * leaning + 1e-30
    size = heard.shape[1]
    errors = np.maximum(left, 0) / np.abs(gains) ** 2 / size
    return Blocks(gains, -(along / gains).real, errors, power / size)


def trace(sent: Array, capture: Array) -> Trace | None:
    """None if no part of the capture follows `sent` clearly enough to go by."""
    if min(len(sent), len(capture)) < 2 * POINTS:
        return None
    level = np.quantile(np.abs(capture), _LEVEL) / (np.quantile(np.abs(sent), _LEVEL) + 1e-30)
    ceiling = _CEILING * level * np.abs(sent).max()
    if not 0 < ceiling < np.inf:
        return None
    dc = complex(limited(capture, ceiling).mean())
    match = _seed(sent, limited(capture - dc, ceiling))
    if match is None:
        return None
    path = SignalPath(frequency=match.path.frequency, mirrored=match.path.mirrored, dc=dc)
    samples = ((capture - dc) * tone(-path.frequency, 0, len(capture))).astype(np.complex64)
    samples = samples.conj() if path.mirrored else samples
    width = occupied_bandwidth(sent[: 1 << 18]) + 1e-3
    size = 2 ** int(np.clip(np.log2(_INDEPENDENT / width), 8, 12))
    rows = limited(samples, ceiling)[: len(samples) // size * size].reshape(-1, size)
    lags, found = _lags(sent, rows, round(match.path.delay), match.coherence)
    if found.sum() < LEAST_BLOCKS:
        return None
    blocks = _measured(sent, rows, lags)
    found &= blocks.powers > _WEAK * np.median(blocks.powers[found])
    response = sent
    for share in _PEAK_ERRORS:
        usual = np.median(blocks.errors[found])
        sound = found & (blocks.errors < SOUND * usual + share * blocks.powers)
        response = _rough_response(sent, rows, blocks, sound)
        blocks = _measured(response, rows, np.where(found, blocks.delays.round(), lags).astype(int))
    return Trace(samples, path, response, size, blocks, found)


def _seed(sent: Array, capture: Array) -> paths.Match | None:
    """Some short piece is bound to be whole."""
    best = None
    for place in _PLACES:
        first = int(place * (len(capture) - POINTS))
        piece = capture[first : first + POINTS]
        path, coherence, overlap = paths.locate(sent, piece)
        if overlap == POINTS and coherence > (best.coherence if best else 0.5):
            used = np.arange(POINTS)
            path = paths.refine_path(path, reader(sent), piece, used, ("clock", "image", "dc"))
            best = paths.Match(replace(path, delay=path.delay + first), coherence, overlap)
            if coherence > _WHOLE:
                break
    return best


def _lags(sent: Array, rows: Array, lag: int, usual: float) -> tuple[Array, Array]:
    """Each block's whole delay, and whether it was found. Where one is not, it is looked for afar."""
    read, size, powers = reader(sent, True), rows.shape[1], mean_power(rows)
    lags, found, misses = np.zeros(len(rows), int), np.zeros(len(rows), bool), 0
    faint = powers < _FAINT * np.quantile(powers, 0.99)

    def best_within(reach: int, block: int, lag: int) -> tuple[int, float]:
        around = read(block * size - lag - reach, size + 2 * reach)
        correlate = np.correlate if reach == _NEAR else signal.correlate
        energies = np.cumsum(np.abs(np.append(0, around)) ** 2, dtype=float)
        energies = energies[size:] - energies[:-size]
        scores = np.abs(correlate(around, rows[block], "valid")) ** 2
        scores = scores / ((energies + 1e-3 * energies.max()) * powers[block] * size + 1e-300)
        # Of a signal that repeats, the nearest repeat is meant.
        index = int(np.argmax(scores - 1e-3 * np.abs(np.arange(-reach, reach + 1)) / reach))
        return lag + reach - index, float(scores[index])

    for block in np.flatnonzero(~faint):
        tried, score = best_within(_NEAR, block, lag)
        doubtful = score < _FOUND * usual or abs(tried - lag) == _NEAR
        if doubtful and (misses < 4 or misses.bit_count() == 1):
            far, far_score = best_within(min(_FAR, len(sent) // 2), block, lag)
            tried, score = (far, far_score) if far_score > score else (tried, score)
        found[block] = score >= _FOUND * usual
        lag, misses = (tried, 0) if found[block] else (lag, misses + 1)
        lags[block] = lag
    for block in np.flatnonzero(~found[:-1] & ~faint[:-1])[::-1]:
        if found[block + 1]:
            lags[block], score = best_within(_NEAR, block, lags[block + 1])
            found[block] = score >= _FOUND * usual
    return lags, found


def _measured(expected: Array, rows: Array, lags: Array) -> Blocks:
    places = np.arange(rows.size).reshape(rows.shape) - lags[:, None]
    wanted, slope = (of.take(places, mode="wrap") for of in (expected, paths.slope_of(expected)))
    blocks = block_figures(rows, wanted, slope)
    # A fraction of a sample leaves more than a slope explains, so the figures are taken again.
    shift = np.clip(blocks.delays, -1, 1)[:, None].astype(np.float32)
    bend = np.take(paths.slope_of(paths.slope_of(expected)), places, mode="wrap")
    blocks = block_figures(rows, wanted - shift * (slope - shift / 2 * bend), slope - shift * bend)
    return blocks._replace(delays=lags + shift[:, 0] + blocks.delays.clip(-1, 1))


def _rough_response(sent: Array, rows: Array, blocks: Blocks, sound: Array) -> Array:
    """Fitted on blocks from all over the capture, those with the largest peaks among them."""
    size, read, margin = rows.shape[1], reader(sent, True), 16
    chosen, count = np.flatnonzero(sound), max(_MODEL_SAMPLES // size // 2, 4)
    loudest = chosen[np.argsort(np.abs(rows[chosen]).max(axis=1))[-count:]]
    chosen = np.union1d(loudest, chosen[:: len(chosen) // count + 1])
    starts = (b * size - margin - blocks.delays[b] for b in chosen)
    drives = [interpolate(read, start, 1, size + 2 * margin) for start in starts]
    basis = term_values(ROUGH_TERMS, np.hstack(drives)).reshape(len(ROUGH_TERMS), len(chosen), -1)
    basis = basis[..., margin:-margin].reshape(len(ROUGH_TERMS), -1)
    found = fit(basis, (rows[chosen] / blocks.gains[chosen, None]).ravel())
    model = AmplifierBank(ROUGH_TERMS, found[None], np.array([1.05 * np.abs(drives).max()]))
    return model.respond(np.pad(sent, margin, "wrap"))[0, margin:-margin]
