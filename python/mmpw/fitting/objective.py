"""What post-weighting minimises: distortion, weighted over angle and over frequency."""

import numpy as np
from scipy import signal

from ..model.antennas import AntennaArray, sector_angles
from ..model.ofdm import OCCUPANCY
from ..model.units import Array, amplitude
from ..settings import NetworkSettings
from .least_squares import STEADY

#: Distortion toward any other angle counts a little, or a narrow sector would be cleaned by
#: drives that no amplifier can follow.
OUTSIDE_WEIGHT = 1e-4
#: On the beam, error outside the channel counts this much more, which protects its ACPR.
BEAM_EMPHASIS_DB = 10.0
_FILTER_TAPS = 255


def spatial_weight(array: AntennaArray, settings: NetworkSettings) -> Array:
    """A, such that d^H A d is the weighted mean power of the field of d over the sector.

    With the objective "trp" it is the power in all directions.
    """
    if settings.objective == "trp":
        return np.eye(array.size, dtype=complex)
    unit = OUTSIDE_WEIGHT * np.eye(array.size)
    if not settings.angle_weights:
        return array.sector_response(settings.sector_deg, settings.sector_elevation_deg) + unit
    angles = sector_angles(settings.sector_deg)
    count, weights = len(angles), np.ones(len(angles))
    for first, last, weight_db in settings.angle_weights:
        outside, span = (angles < first) | (angles > last), sector_angles((first, last))
        angles = np.concatenate([angles[outside], span])
        weights = np.concatenate([weights[outside], np.full(len(span), amplitude(weight_db) ** 2)])
    elevations = sector_angles(array.sector_heights(settings.sector_elevation_deg))
    return array.response(angles, elevations, weights * len(angles) / count) + unit


def emphasised(signals: Array, bandwidth: float, weight_db: float) -> Array:
    """The steady part of the rows, with all outside the channel raised by `weight_db`."""
    if weight_db == 0:
        return signals[:, STEADY]
    # The passband ends late enough that the filter's slope leaves the channel itself alone.
    edge = min(OCCUPANCY * bandwidth / 2 + 2 / _FILTER_TAPS, 0.49)
    taps = signal.firwin(_FILTER_TAPS, edge, fs=1) * (1 - amplitude(weight_db))
    taps[_FILTER_TAPS // 2] += amplitude(weight_db)
    return signal.oaconvolve(signals, taps[None].astype(np.float32), "same", axes=1)[:, STEADY]
