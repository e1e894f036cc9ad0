"""Where streams carry signal, and how strong it is there."""

import numpy as np
from scipy import fft, ndimage

from .units import Array, decibels, mean_power

_BLOCK = 64
#: Below this share of its level, a stream is silent.
_SILENT = 1e-3
#: Blocks of this length have unlike loads if their powers differ by this factor, and by so many
#: times what chance gives.
_LOAD_BLOCK, _UNLIKE_LOADS, _BY_CHANCE = 2048, 1.6, 2.5


def _powers(streams: Array) -> Array:
    """Of each block, smoothed so that some silence on each side counts to a burst."""
    rows = np.atleast_2d(streams)
    starts = np.arange(0, rows.shape[1], _BLOCK)
    sums = np.add.reduceat(rows.real**2 + rows.imag**2, starts, axis=1).astype(float)
    return ndimage.correlate1d(sums / _BLOCK, np.full(5, 0.2), axis=1)


def levels(streams: Array) -> Array:
    """Each stream's power while it is on, whatever its duty."""
    powers = _powers(streams)
    return np.sum(powers**2, axis=1) / np.maximum(powers.sum(axis=1), 1e-300)


def excess_db(streams: Array) -> float:
    """How far the burstiest stream's power while it is on lies above its mean. 0 with no silence."""
    rows = np.atleast_2d(streams)
    gated = ~active(rows).all(axis=1) & rows.any(axis=1)
    return float(decibels(levels(rows)[gated] / mean_power(rows)[gated]).max(initial=0))


def active(streams: Array, usual: Array | float = 0) -> Array:
    """For each stream and sample, whether it is on. `usual` holds levels that were seen before."""
    on = _powers(streams) > _SILENT * np.maximum(levels(streams), usual)[:, None]
    return on.repeat(_BLOCK, axis=1)[:, : streams.shape[-1]]


def load_varies(stream: Array) -> bool:
    """Whether it has gaps, or symbols of clearly unlike power."""
    count = len(stream) // _LOAD_BLOCK
    powers = mean_power(stream[: count * _LOAD_BLOCK].reshape(count, _LOAD_BLOCK))
    if count < 2 or powers.max() < _UNLIKE_LOADS * powers.min():
        return False
    # A narrow channel has few independent samples in a block, and its power varies by chance.
    spectrum = np.abs(fft.fft(stream[: count * _LOAD_BLOCK].reshape(count, -1))) ** 2
    density = spectrum.mean(axis=0, dtype=float)
    independent = density.sum() ** 2 / np.sum(density**2)
    return bool(powers.std() > _BY_CHANCE * powers.mean() / np.sqrt(independent))


def carrying(streams: Array) -> Array | slice:
    """An index that leaves the silence out. It cuts within silence, so it makes no seams."""
    on = active(streams).any(axis=0)
    return slice(None) if on.all() else np.flatnonzero(on)


def strongest(samples: Array, count: int) -> slice:
    """The middle, unless another stretch of that length has much more power."""
    energy = np.concatenate([[0], np.cumsum(_powers(samples)[0])])
    blocks, middle = count // _BLOCK, max(len(samples) - count, 0) // 2
    each = energy[blocks:] - energy[: max(len(energy) - blocks, 0)]
    if len(samples) > count and each[middle // _BLOCK] < 0.5 * each.max():
        middle = int(each.argmax()) * _BLOCK
    return slice(middle, middle + count)
