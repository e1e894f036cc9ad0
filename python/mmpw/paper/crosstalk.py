"""Equations 7 to 10, crosstalk preprocessing: the mix of the other streams that each subarray suffers."""

from enum import Enum, auto

import numpy as np

from ..fitting.least_squares import STEADY, fit
from ..model.amplifiers import CoupledArray
from ..model.antennas import AntennaArray
from ..model.terms import CONJUGATE, CROSSTALK, term_values
from ..model.units import Array


class Inputs(Enum):
    """Which crosstalk inputs a scheme's predistorter has."""

    NONE = auto()
    #: The paper's single c_k.
    MIXED = auto()
    #: One for each neighbour.
    SEPARATE = auto()


def estimate_crosstalk(
    array: AntennaArray, model: CoupledArray, streams: Array, beams: Array
) -> Array:
    """μ, a row for each subarray, from the beams that the streams gave with no predistortion."""
    if array.subarrays == 1:
        return np.zeros((1, 1), complex)
    incident = model.coupling @ model.linear_response()
    mixes = (_one_subarray(array, model, incident, k, streams, z) for k, z in enumerate(beams))
    return np.array(list(mixes))


def neighbour_inputs(array: AntennaArray, inputs: int) -> Array:
    """μ for a crosstalk input from each of the strongest neighbours: subarray, input, stream."""
    ranked = array.neighbours()[0][:, :inputs]
    mixes = np.zeros((array.subarrays, inputs, array.subarrays), complex)
    mixes[:, : ranked.shape[1]] = np.eye(array.subarrays)[ranked]
    return mixes


def _one_subarray(
    array: AntennaArray, model: CoupledArray, incident: Array, k: int, streams: Array, beam: Array
) -> Array:
    own, others = array.members(k), [i for i in range(array.subarrays) if i != k]
    toward = array.beam_steering()[own]
    shifters = array.phase_shifters[own]
    bank = model.amplifiers.select(own.start, array.elements)
    shares = np.linalg.svd(np.delete(incident[own], own, axis=1), full_matrices=False)[0][:, 0]
    # A singular vector's phase is arbitrary. Fixing it makes μ the same from run to run.
    shares *= np.exp(-1j * np.angle(shares[np.abs(shares).argmax()]))

    alone = CoupledArray(bank, model.paths[..., own, own]).amplify(np.outer(shifters, streams[k]))
    families = np.array([term.family for term in bank.terms])
    direct = (toward * shares) @ bank.coefficients * (families == CROSSTALK)
    mirrored = (toward * shifters**2 * shares.conj()) @ bank.coefficients * (families == CONJUGATE)
    # The real and imaginary parts of each μ, then those of a gain that the model may have wrong.
    columns = []
    for i in others:
        values = term_values(bank.terms, streams[k], streams[i])
        first, second = direct @ values, mirrored @ values
        columns += [first + second, 1j * (first - second)]
    columns += [streams[k], 1j * streams[k]]

    def as_real(signals: Array) -> Array:
        return np.concatenate([signals[..., STEADY].real, signals[..., STEADY].imag], axis=-1)

    parts = fit(as_real(np.array(columns)), as_real(beam - toward @ alone)).real[:-2]
    mix = np.zeros(array.subarrays, complex)
    mix[others] = parts[0::2] + 1j * parts[1::2]
    return mix
