"""What a transmitter must meet, and EVM as a receiver with an equaliser sees it."""

from typing import NamedTuple

import numpy as np

from ..model.units import Array
from .spectra import FREQUENCIES, channel_bins, segment_spectra

#: 3GPP TS 38.104, for the total radiated power of a base station: clause 9.7.3.2 with table
#: 6.6.3.2-1 for FR1, and table 9.7.3.3-1 for FR2, up to 33.4 GHz and from 37 to 52.6 GHz.
ACLR_DB = {"fr1": 45.0, "fr2": 28.0, "fr2-39ghz": 26.0}
#: The same, tables 6.5.2.2-1 and 9.6.2.3-1, which agree.
EVM_PERCENT = {"qpsk": 17.5, "16qam": 12.5, "64qam": 8.0, "256qam": 3.5}
#: The same, annex B.6: the equaliser averages 19 reference subcarriers, which are every second one.
_EQUALISER_REACH = 18


class Limits(NamedTuple):
    aclr_db: float = ACLR_DB["fr1"]
    evm_percent: float = EVM_PERCENT["256qam"]

    def __str__(self) -> str:
        return f"a TRP ACLR of {self.aclr_db:g} dB or more, and an EVM of {self.evm_percent:g} % or less"

    def verdict(self, aclr_db: float, evm_percent: float) -> dict[str, bool | float]:
        return {
            "passes": bool(aclr_db >= self.aclr_db and evm_percent <= self.evm_percent),
            "aclr_margin_db": aclr_db - self.aclr_db,
            "evm_margin_percent": self.evm_percent - evm_percent,
        }


def equalised_evm_percent(received: Array, ideal: Array) -> float:
    """Both have a row of subcarriers for each symbol. The window shrinks toward the channel's edges."""
    count = ideal.shape[1]
    places = np.arange(count)
    reach = np.minimum(np.minimum(places, places[::-1]).clip(2), _EQUALISER_REACH)
    first, last = (places - reach).clip(0), (places + reach + 1).clip(None, count)

    def averaged(products: Array) -> Array:
        sums = np.cumsum(np.append(0, products.sum(axis=0, dtype=complex)))
        return sums[last] - sums[first]

    response = averaged(received * ideal.conj()) / (averaged(np.abs(ideal) ** 2) + 1e-300)
    error = received / np.where(response == 0, 1, response) - ideal
    return float(100 * np.linalg.norm(error) / max(float(np.linalg.norm(ideal)), 1e-300))


def equalised_error_percent(received: Array, sent: Array, bandwidth: float) -> float:
    """The same for a signal whose symbols are not known, against the signal itself."""
    inside = np.flatnonzero(channel_bins(bandwidth)[0])
    bins = inside[np.argsort(FREQUENCIES[inside])]
    heard, ideal = (segment_spectra(signal)[:, bins] for signal in (received, sent))
    # Between carriers there is nothing to equalise.
    powers = np.sum(np.abs(ideal) ** 2, axis=0)
    used = powers >= 0.1 * np.median(powers[powers >= powers.mean()])
    return equalised_evm_percent(heard[:, used], ideal[:, used])
