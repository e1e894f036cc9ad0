"""The built-in bank: made-up amplifiers, driven hard, that differ as units of one type do."""

from collections import defaultdict

import numpy as np

from ..model.amplifiers import MAX_INPUT, AmplifierBank
from ..model.terms import Term, in_order, polynomial_terms, term_values


def synthetic_bank(count: int, seed: int = 1, long_memory: bool = False) -> AmplifierBank:
    """Order-9 fits to Rapp curves with AM/PM, and a little memory. One input each.

    With `long_memory` they also have a matching network's ripple, and a bias that follows the envelope.
    """
    static = polynomial_terms(9, 0)
    drive = np.linspace(0, MAX_INPUT, 256)
    basis = term_values(static, drive).real.astype(float).T
    # Amplifier n is the same in a bank of any size.
    draws = np.random.default_rng(seed).standard_normal((count, 7)).clip(-2.5, 2.5).T[..., None]
    gain = 10 ** (0.25 * draws[0] / 20) * np.exp(1j * np.radians(3 * draws[1]))
    saturation = 2.1 * (1 + 0.03 * draws[2])
    smoothness = 1.1 * (1 + 0.04 * draws[3])
    turn = np.radians(22) * (1 + 0.15 * draws[4])
    load = (drive / saturation) ** 2
    rapp = drive / (1 + load**smoothness) ** (0.5 / smoothness)
    curves = gain * rapp * np.exp(1j * turn * load / (1 + load))
    fitted = np.linalg.lstsq(basis, curves.T, rcond=None)[0].T

    # A share of each nonlinear term comes one sample late, which leaves the static curve alone.
    late = 0.15 + 0.03 * (draws[5] + 1j * draws[6])
    columns: dict[Term, np.ndarray] = {static[0]: fitted[:, 0]}
    for term, column in zip(static[1:], fitted.T[1:]):
        columns[term] = (1 - late[:, 0]) * column
        columns[term._replace(delay=1)] = late[:, 0] * column
    if long_memory:
        columns = _with_long_memory(columns, seed)
    terms = in_order(columns)
    coefficients = np.array([columns[term] for term in terms]).T
    description = f"synthetic bank{' with long memory' * long_memory}, seed {seed}"
    return AmplifierBank(terms, coefficients, np.full(count, MAX_INPUT), description)


def _with_long_memory(columns: dict[Term, np.ndarray], seed: int) -> dict[Term, np.ndarray]:
    """Each effect sums to nothing, so the static curves stay."""
    gain = columns[Term()]
    draws = np.random.default_rng([seed, 0x10E]).standard_normal((len(gain), 3, 2)) @ [1, 1j]
    tilt, echo, sag = (np.array([0.12j, 0.03, 0.02 - 0.01j]) * (1 + 0.15 * draws)).T
    found: dict[Term, np.ndarray] = defaultdict(lambda: np.zeros(len(gain), complex))
    for term, column in columns.items():
        for delay, share in ((0, 1 - tilt - echo), (1, tilt), (5, echo)):
            found[term._replace(delay=term.delay + delay)] += share * column
    for lag, share in ((2, 0.5), (5, 0.3), (9, 0.2)):
        found[Term(order=2, lag=lag)] -= share * sag * gain
        found[Term(order=2)] += share * sag * gain
    return found
