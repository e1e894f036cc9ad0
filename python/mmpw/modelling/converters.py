"""One channel's IQ image and carrier leak, from its amplifier's output on the user's own signal.

A receiver adds DC and an image of its own. But only the transmitter's pass through the amplifier,
whose curve mixes them with the signal, and that tells the two apart.
"""

import numpy as np

from ..fitting.least_squares import STEADY, correlate, fit, solve_hermitian
from ..model.channels import Channels
from ..model.terms import OWN, Term, in_order, polynomial_terms, term_values
from ..model.units import Array, amplitude, mean_power

#: Skews that all lie below this, in samples, are taken to be the amplifiers' own delays.
LEAST_SKEW = 0.05
#: An image or a leak below this, against the signal, is not worth a correction.
LEAST_IMPAIRMENT = amplitude(-60)
_STATIC = polynomial_terms(9, 0)
_OWN = in_order(
    [*polynomial_terms(9, 0, 2), *(Term(delay=delay) for delay in range(-3, 14))]
    + [Term(OWN, order, delay) for order in (2, 3) for delay in (-2, -1, 0, 1, 2, 4)]
)
_CROSSTALK = [term for term in polynomial_terms(1, 5, 2) if term.reads_crosstalk]
#: The share of a change by which a slope is taken.
NUDGE = 0.01
#: What a model leaves lies mostly in the channel, so that so many of its samples count as one.
ALIKE = 3
#: An impairment must stand so many deviations out of the noise.
_DEVIATIONS = 3
_RIDGE = 1e-9


def converter_impairments(
    drive: Array, others: Array, output: Array, turns: Array | None
) -> tuple[complex, complex, complex]:
    """The image and the leak, and the receiver's image. Each is 0 unless it stands out from noise.

    `turns` is how the receiver's image turns against the signal, or None if it has none.
    """
    size, static = float(np.sqrt(mean_power(drive))), term_values(_STATIC, drive)
    curve = fit(static[:, STEADY], output[STEADY]).astype(np.complex64)

    def through(change: Array | complex) -> Array:
        ahead, back = (term_values(_STATIC, drive + n * change) for n in (NUDGE, -NUDGE))
        return curve @ (ahead - back) / (2 * NUDGE)

    impairments = [through(change) for change in (drive.conj(), 1j * drive.conj(), size, 1j * size)]
    impairments += [] if turns is None else [turns * output.conj(), 1j * turns * output.conj()]
    crosstalk = [term_values(_CROSSTALK, drive, other) for other in others]
    known = np.vstack([term_values(_OWN, drive), *crosstalk, np.ones_like(drive)])
    rows, count = np.vstack([known, impairments, output])[:, STEADY][:, ::2], len(known)
    sums = correlate(rows).conj()
    left: Array = sums[count:, count:] - sums[count:, :count] @ solve_hermitian(
        sums[:count, :count], sums[:count, count:], _RIDGE
    )
    spread = np.linalg.pinv(left[:-1, :-1].real, _RIDGE)
    parts = spread @ left[:-1, -1].real
    noise = max(left[-1, -1].real - parts @ left[:-1, -1].real, 0)
    doubts = np.sqrt(ALIKE * noise / rows.shape[1] * spread.diagonal().reshape(-1, 2).sum(axis=1))
    found = parts[::2] + 1j * parts[1::2]
    found = np.append(
        np.where(np.abs(found) > np.maximum(_DEVIATIONS * doubts, LEAST_IMPAIRMENT), found, 0), 0
    )
    return complex(found[0]), complex(found[1]) * size, complex(found[2])


def without_small_skews(impairments: Channels) -> Channels:
    """Against the earliest channel. Skews that are all near whole samples become whole."""
    delays = np.array([impairment.delay for impairment in impairments])
    delays -= delays.min()
    if np.abs(delays - delays.round()).max() < LEAST_SKEW:
        delays = delays.round()
    return tuple(
        impairment._replace(delay=float(delay)) for impairment, delay in zip(impairments, delays)
    )
