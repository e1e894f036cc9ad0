"""A model without memory, from an amplifier's gain and phase against its input power."""

from typing import NamedTuple

import numpy as np
from scipy import interpolate

from ..errors import check_range
from ..model.amplifiers import MAX_INPUT, AmplifierBank
from ..model.terms import polynomial_terms, term_values
from ..model.units import Array, amplitude, decibels, mean_power

_ORDERS = range(3, 16, 2)
_ENOUGH_DB = -60.0


class SweepModel(NamedTuple):
    #: Its input is in units of √mW.
    model: AmplifierBank
    #: The amplifier's mean gain at a drive of 1, which is taken out of the model.
    gain: complex
    mean_dbm: float
    #: At the table's own points.
    nmse_db: float


def model_from_sweep(
    input_dbm: Array, gain_db: Array, phase_deg: Array, mean_dbm: float | None = None
) -> SweepModel:
    """A drive of power 1 stands for `mean_dbm`. By default the table then ends at the usual full scale."""
    mean_dbm = float(input_dbm[-1] - decibels(MAX_INPUT**2)) if mean_dbm is None else mean_dbm
    check_range("the mean input power in dBm", mean_dbm, input_dbm[-1] - 40, input_dbm[-1])
    sizes = 10 ** ((input_dbm - mean_dbm) / 20)
    drive = np.linspace(0, sizes[-1], 400)
    # Below the table the amplifier is linear.
    curves = interpolate.PchipInterpolator(sizes**2, np.c_[gain_db, phase_deg])(
        drive.clip(sizes[0], sizes[-1]) ** 2
    )
    output = drive * 10 ** (curves[:, 0] / 20) * np.exp(1j * np.radians(curves[:, 1]))
    often = drive * np.exp(-(drive**2))
    gain = complex(np.sum(often * drive * output) / np.sum(often * drive**2))
    points = sizes * 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg)) / gain
    fits = []
    for terms in (polynomial_terms(order, 0) for order in _ORDERS):
        powers = np.array([term.order for term in terms])
        basis = (drive[:, None] / sizes[-1]) ** powers
        found = np.linalg.lstsq(basis, output / gain, rcond=None)[0] / sizes[-1] ** powers
        miss = mean_power(found @ term_values(terms, sizes) - points) / mean_power(points)
        fits.append((float(decibels(miss)), terms, found))
    # A higher order must gain well, or it only follows the table's noise.
    enough = max(_ENOUGH_DB, min(fit[0] for fit in fits) + 2)
    nmse_db, terms, found = next(fit for fit in fits if fit[0] <= enough)
    bank = AmplifierBank(
        terms,
        found[None],
        sizes[-1:],
        "from a power sweep",
        None,
        amplitude(mean_dbm),
        unit_dbm=mean_dbm + float(decibels(abs(gain) ** 2)),
    )
    return SweepModel(bank, gain, mean_dbm, nmse_db)
