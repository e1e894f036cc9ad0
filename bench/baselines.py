"""The same arithmetic in NumPy, as an expert would write it: complex64, in cache, on BLAS."""

import numpy as np
from gnuradio import mmpw
from gnuradio.mmpw.model.terms import CONJUGATE, CROSSTALK, OWN
from gnuradio.mmpw.model.units import Array


class Transmitter:
    """Without memory. φ, γ and the phase shifters are one matrix for each subarray."""

    def __init__(self, chosen: mmpw.CoefficientSet, array: mmpw.AntennaArray, block: int) -> None:
        self._terms, self._array, self._block = chosen.terms, array, block
        shifters = array.beam_steering().conj()[:, None]
        self._gains = [
            np.ascontiguousarray((shifters[array.members(k)] * part.gains()).T, np.complex64)
            for k, part in enumerate(chosen.subarrays)
        ]
        self._mixes = np.array([part.crosstalk[0] for part in chosen.subarrays], np.complex64)
        self._values = np.empty((len(chosen.terms), block), np.complex64)

    def run(self, streams: Array, drives: Array) -> None:
        for start in range(0, len(drives), self._block):
            s = streams[:, start : start + self._block]
            values = self._values[:, : s.shape[1]]
            for k, (own, c) in enumerate(zip(s, self._mixes @ s)):
                # Complex, since NumPy's mixed products go through a slow cast.
                envelope = own * own.conj()
                lowest = {OWN: own, CROSSTALK: c, CONJUGATE: own * own * c.conj()}
                rows: dict[int, Array] = {}
                for term, row in zip(self._terms, values):
                    if term.family in rows:
                        np.multiply(rows[term.family], envelope, out=row)
                    else:
                        row[:] = lowest[term.family]
                    rows[term.family] = row
                target = drives[start : start + self._block, self._array.members(k)]
                np.matmul(values.T, self._gains[k], out=target)


class CoupledAmplifiers:
    """Without memory. The kernel's preconditioned iteration, for a fixed number of passes."""

    def __init__(self, bank: mmpw.AmplifierBank, coupling: Array, passes: int, block: int) -> None:
        self._passes, self._block = passes, block
        diagonal = 0.85 * bank.small_signal_gain(CROSSTALK)
        loop = np.linalg.solve(np.eye(len(bank)) - coupling * diagonal, coupling)
        self._loop = np.ascontiguousarray(loop.T, np.complex64)
        columns = bank.columns()
        polynomials = [
            [a for term, a in columns.items() if term.family == family]
            for family in (OWN, CROSSTALK, CONJUGATE)
        ]
        polynomials[CROSSTALK][0] = polynomials[CROSSTALK][0] - diagonal

        def tiled(row: Array, kind: type = np.complex64) -> Array:
            """Broadcasting over short rows would halve the speed of every operation."""
            return np.tile(row.astype(kind), (block, 1))

        self._polynomials = [[tiled(a) for a in reversed(each)] for each in polynomials]
        self._diagonal, self._ceiling = tiled(diagonal), tiled(bank.max_input**2, np.float32)
        self._work = np.empty((7, block, len(bank)), np.complex64)

    def run(self, drives: Array, outputs: Array) -> None:
        """On a whole number of blocks."""
        envelope, opened, direct, mirrored, rest, c, product = self._work
        for start in range(0, len(drives), self._block):
            u = drives[start : start + self._block]
            np.multiply(u, np.conjugate(u, out=envelope), out=envelope)
            if (envelope.real > self._ceiling).any():
                u = u * np.sqrt(self._ceiling / np.maximum(envelope.real, self._ceiling))
                np.multiply(u, u.conj(), out=envelope)
            for value, (highest, *others) in zip((opened, direct, mirrored), self._polynomials):
                np.multiply(highest, envelope, out=value)
                for coefficient in others[:-1]:
                    value += coefficient
                    value *= envelope
                value += others[-1]
            opened *= u
            mirrored *= np.multiply(u, u, out=product)
            for number in range(self._passes):
                np.matmul(rest if number else opened, self._loop, out=c)
                np.multiply(direct, c, out=rest)
                rest += opened
                rest += np.multiply(np.conjugate(c, out=product), mirrored, out=product)
            c *= self._diagonal
            np.add(rest, c, out=outputs[start : start + self._block])
