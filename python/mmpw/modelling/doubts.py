"""Reasons not to believe a model, from the samples that it was tested on."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from ..measure.spectra import POINTS, channel_bins, occupied_bandwidth, power_spectrum
from ..model.units import Array, decibels, linear_gain

#: A fit is doubted if it is worse than the first, and by the second above the noise.
_SOUND_DB, _ABOVE_NOISE_DB = -30.0, 12.0
_MOST_ACPR_ERROR_DB = 3.0
#: An amplifier's gain at the peaks, above this quantile, does not exceed its usual one by this much.
_PEAKS, _GROWTH_DB = 0.97, 0.1
#: Bins below this share of the strongest lie beside the channel, and the lowest tenth hold only noise.
_BESIDE, _NOISE = 3e-3, 0.1
#: Adjacent channels can be measured for bandwidths between these.
_WIDTHS = (0.01, 0.34)


def doubts(drive: Array, measured: Array, modelled: Array, nmse_db: float) -> Iterator[str]:
    if len(drive) < POINTS:
        return
    spectra = power_spectrum(np.array([drive, measured, modelled]))
    sent, heard, predicted = spectra / spectra.sum(axis=1, keepdims=True)
    sizes = np.abs(drive)
    low, high = sizes < np.median(sizes), sizes > np.quantile(sizes, _PEAKS)
    gains = [abs(linear_gain(measured[part], drive[part])) for part in (high, low)]
    beside = heard < _BESIDE * heard.max()
    growth_db = decibels((gains[0] / max(gains[1], 1e-30)) ** 2)
    if growth_db > _GROWTH_DB and sent[beside].sum() > 2 * heard[beside].sum():
        yield (
            f"the captures look swapped: the gain rises by {growth_db:.1f} dB toward the peaks, and the "
            "output is cleaner than the input; give the amplifier's input first"
        )
    noise = np.quantile(ndimage.uniform_filter1d(heard, 32, mode="wrap"), _NOISE)
    noise_db = float(decibels(noise * POINTS))
    if nmse_db > max(_SOUND_DB, noise_db + _ABOVE_NOISE_DB):
        yield (
            f"the fit of {nmse_db:.1f} dB is far worse than the noise of {noise_db:.0f} dB explains; look "
            "for interference, phase noise, a long echo, or a gain that moves during the capture"
        )
    if _WIDTHS[0] < (bandwidth := occupied_bandwidth(drive)) < _WIDTHS[1]:
        adjacent = channel_bins(bandwidth)[1]
        # The model has no noise, and rightly.
        error_db = decibels(heard[adjacent].sum() / (predicted + noise)[adjacent].sum())
        if abs(error_db) > _MOST_ACPR_ERROR_DB:
            yield (
                f"the model misses the measured ACPR by {error_db:+.1f} dB, "
                "so what it predicts beside the channel is not to be trusted"
            )
