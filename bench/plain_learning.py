"""A step of learning in plain NumPy and SciPy, for captures that are whole and repeat.

It finds each coupler's delay and gain, and looks for no drift, notch or damage as ours does.
"""

import numpy as np
from baselines import term_rows
from gnuradio import mmpw
from gnuradio.mmpw.fitting.band_sums import BandWeight
from gnuradio.mmpw.model.units import Array
from scipy import fft, linalg

ORDERS = np.array([1, 2, 3, 5, 7])


def solved(rows: Array, targets: Array, ridge: float) -> Array:
    """A row of coefficients for each target."""
    gram = rows.conj() @ rows.T
    gram += ridge * np.diag(gram.diagonal())
    scale = gram.diagonal().real[:, None] ** -0.5
    right = scale * (rows.conj() @ targets.T)
    return (scale * linalg.cho_solve(linalg.cho_factor(scale * gram * scale.T), right)).T


def aligned(stream: Array, spectrum: Array, raw: Array) -> Array:
    heard, turns = fft.fft(raw[: len(stream)]), 2j * np.pi * fft.fftfreq(len(stream))
    cross = heard * spectrum.conj()
    delay = float(np.abs(fft.ifft(cross)).argmax())
    for _ in range(3):
        moved = cross * np.exp(turns * delay)
        value, slope, bend = moved.sum(), moved @ turns, moved @ turns**2
        delay -= (slope / value).real / (bend / value).real
    found = fft.ifft(heard * np.exp(turns * delay))
    return found * np.vdot(stream, stream) / np.vdot(stream, found)


def better_drive(drive: Array, output: Array, stream: Array, others: Array) -> tuple[Array, float]:
    """Through the slope of a small model of the amplifier. Also how early its small signals come."""
    size = np.abs(drive)
    curve = drive * size ** (ORDERS[:, None] - 1)
    memory = [np.roll(curve[row], lag) for row in (0, 2, 3) for lag in (1, -1)]
    rows = np.vstack([curve, memory, others])
    found = solved(rows[:, ::2], output[None, ::2], 1e-9)[0]
    gains = found[:5] + np.array([found[5:7].sum(), 0, found[7:9].sum(), found[9:11].sum(), 0])
    powers = size ** (ORDERS[:, None] - 1)
    direct = (gains * (ORDERS + 1) / 2) @ powers
    mirrored = (gains * (ORDERS - 1) / 2) @ powers * np.exp(2j * np.angle(drive))
    miss = stream - output
    pull = direct.conj() * miss + mirrored * miss.conj()
    own, across = np.abs(direct) ** 2 + np.abs(mirrored) ** 2 + 0.03, 2 * direct.conj() * mirrored
    change = (own * pull - across * pull.conj()) / (own**2 - np.abs(across) ** 2)
    return drive + change, ((found[5] - found[6]) / (found[0] + found[5] + found[6])).real


def basis(chosen: mmpw.CoefficientSet, subarray: int, streams: Array) -> Array:
    part, s = chosen.subarrays[subarray], streams[subarray].astype(complex)
    crosstalk = part.crosstalk @ streams
    x = s + part.first_dpd @ term_rows(chosen.first_terms, s, crosstalk, s)
    return term_rows(chosen.terms, s, crosstalk, x)


def step(
    chosen: mmpw.CoefficientSet, subarray: int, streams: Array, heard: Array, weight: BandWeight
) -> Array:
    stream, others = streams[subarray].astype(complex), np.delete(streams, subarray, axis=0)
    spectrum, frequencies = fft.fft(stream), fft.fftfreq(len(stream))
    outputs = (aligned(stream, spectrum, raw) for raw in heard)
    drives, delays = zip(*(better_drive(stream, output, stream, others) for output in outputs))
    targets = fft.fft(drives) - np.mean(delays) * 2j * np.pi * frequencies * spectrum
    distance = np.abs(frequencies) / weight.bandwidth
    weights = np.where((distance > 0.5) & (distance <= 1.5), 10 ** (weight.emphasis_db / 20), 1)
    return solved(fft.fft(basis(chosen, subarray, streams)) * weights, targets * weights, 1e-7)
