"""What a predistorted waveform is likely to give, and the range that its model's errors leave."""

from typing import Any, NamedTuple

import numpy as np

from ..capture.band import LIKELY_UNHEARD, MOST_UNHEARD, Band
from ..measure.carriers import carrier_leaks, channel_leaks
from ..measure.leakage import Leakage
from ..measure.limits import equalised_error_percent
from ..measure.spectra import FREQUENCIES, POINTS, centred, channel_bins, power_spectrum
from ..model.units import Array

#: A predistorter sends power beside the channel, where a plain capture shows nothing of the
#: amplifier's gain. That is taken to be off by the first share, or after a capture of it the second.
_UNSEEN_GAIN, _SEEN_GAIN = 0.15, 0.04
#: The amplifier leaks no less than its model by these factors. A refined predistorter has learnt
#: what the model misses, and so suits the amplifier better than the model.
_LUCK, _REFINED_LUCK = 2, 10
#: Adjacent channels are measured for a channel up to this share of the sample rate.
_WIDEST = 0.45


class Doubts(NamedTuple):
    #: The spectrum of what the model misses, against the signal's power.
    error: Array
    #: The predistorted drive, on the stretch that is tested.
    drive: Array
    #: Whether a predistorted waveform has been captured.
    refined: bool
    band: Band | None


def predicted(tested: Array, doubts: Doubts, bandwidth: float) -> list[dict[str, Any]]:
    """`tested` is a waveform, and the model's output without and with predistortion: of those two."""
    (sent, *outputs, drive), centre = centred(np.vstack([tested, doubts.drive]))
    leaks = channel_leaks(bandwidth) | carrier_leaks(sent, bandwidth) if bandwidth < _WIDEST else {}
    shift, channel = -round(centre * POINTS), channel_bins(bandwidth)[0]
    clean, *modelled = power_spectrum(np.array([sent, *outputs]))
    added = power_spectrum(drive - sent) * (clean < 1e-3 * clean.max())
    share, luck = (_SEEN_GAIN, _REFINED_LUCK) if doubts.refined else (_UNSEEN_GAIN, _LUCK)
    found: list[dict[str, Any]] = []
    for output, spectrum, off in zip(outputs, modelled, (0, share**2 * added)):
        doubt = np.roll(doubts.error, shift) * spectrum.sum() + off
        cleanest = np.where(clean < 1e-3 * clean.max(), spectrum / luck, spectrum)
        leakage = Leakage(spectrum + doubt, doubt=doubt, cleanest=cleanest)
        if doubts.band:
            deaf = np.roll(doubts.band.trust(FREQUENCIES, bandwidth) < 0.5, shift)
            density = leakage.density + bool(found) * LIKELY_UNHEARD * deaf * modelled[0]
            leakage = Leakage(density, None, 1, doubt, deaf, MOST_UNHEARD * modelled[0], cleanest)
        figures = {key.removeprefix("trp_"): value for key, value in leakage.figures(leaks).items()}
        evm, more = equalised_error_percent(output, sent, bandwidth), leakage.doubt_percent(channel)
        likely = float(np.hypot(evm, more))
        evms = {
            "evm_percent": likely,
            "evm_range_percent": [max(evm - more, evm / 2), likely + more],
        }
        found.append({"aclr_db": None, **figures, **evms})
    return found
