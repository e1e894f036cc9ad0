"""Step 1: each amplifier's dual-input model, from its probes."""

import numpy as np

from ..model.amplifiers import AmplifierBank
from ..model.probes import Probes
from ..model.terms import polynomial_terms, term_values
from ..model.units import mean_power
from .least_squares import STEADY, correlate, project

MAX_ORDER = 13
MAX_TAPS = 3
#: No probe is cleaner than the single-precision samples that carry it.
_NOISE_FLOOR = 1e-10


def identify_amplifiers(probes: Probes) -> AmplifierBank:
    """Least squares, at the order and taps that the probes support, by an information criterion.

    The models hold up to the largest amplitude of the probe's drive.
    """
    terms = polynomial_terms(MAX_ORDER, MAX_ORDER, MAX_TAPS)
    basis = term_values(terms, probes.drive, probes.crosstalk)[:, STEADY]
    outputs = probes.outputs[:, STEADY]
    gram, cross = correlate(basis), correlate(outputs, basis)
    power = np.array([mean_power(output.astype(complex)) for output in outputs])
    count = basis.shape[1]

    def score(chosen: list[int]) -> float:
        fitted = project(cross[:, chosen], gram[np.ix_(chosen, chosen)])
        left = 1 - np.sum(fitted * cross[:, chosen].conj(), axis=1).real / power
        return count * np.log(np.maximum(left, _NOISE_FLOOR)).mean() + len(chosen) * 2

    sizes = [
        [terms.index(term) for term in polynomial_terms(order, order, taps)]
        for order in range(1, MAX_ORDER + 1, 2)
        for taps in range(1, MAX_TAPS + 1)
    ]
    chosen = min(sizes, key=score)
    return AmplifierBank(
        tuple(terms[index] for index in chosen),
        project(cross[:, chosen], gram[np.ix_(chosen, chosen)]),
        np.full(len(outputs), float(np.abs(probes.drive).max())),
        "identified from probes",
    )
