"""The same arithmetic in NumPy, as an expert would write it: complex64, in cache, on BLAS."""

from collections.abc import Callable
from functools import cache

import numpy as np
from gnuradio import mmpw
from gnuradio.mmpw.model import terms as families
from gnuradio.mmpw.model.terms import CONJUGATE, CROSSTALK, ON_FIRST_STAGE, OWN, Terms
from gnuradio.mmpw.model.units import Array


def _gains(chosen: mmpw.CoefficientSet, array: mmpw.AntennaArray) -> list[Array]:
    shifters = array.phase_shifters[:, None]
    return [
        np.ascontiguousarray((shifters[array.members(k)] * part.gains()).T, np.complex64)
        for k, part in enumerate(chosen.subarrays)
    ]


class Transmitter:
    """Without memory. φ, γ and the phase shifters are one matrix for each subarray."""

    def __init__(self, chosen: mmpw.CoefficientSet, array: mmpw.AntennaArray, block: int) -> None:
        self._terms, self._array, self._block = chosen.terms, array, block
        self._gains = _gains(chosen, array)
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


def term_rows(
    terms: Terms, s: Array, crosstalk: Array, x: Array, out: Array | None = None
) -> Array:
    """Of signals that repeat. Each factor and each power of an envelope is formed once."""
    reach, count = 2 * max((abs(t.delay) + abs(t.lag) for t in terms), default=0), len(s)
    s, x, *crosstalk = (
        np.concatenate([v[count - reach :], v, v[:reach]]) for v in (s, x, *crosstalk)
    )

    @cache
    def envelope(on_x: bool, power: int) -> Array:
        """Complex, since NumPy's mixed products go through a slow cast."""
        v = x if on_x else s
        if power < 0:
            return (1 / np.maximum(np.abs(v), 1e-30)).astype(v.dtype)
        if power <= 2:
            return np.abs(v).astype(v.dtype) if power == 1 else v * v.conj()
        return envelope(on_x, power - 2) * envelope(on_x, 2)

    @cache
    def factor(on_x: bool, family: int, source: int, lag: int) -> tuple[Array, int]:
        v = x if on_x else s
        makers: dict[int, Callable[[], tuple[Array, int]]] = {
            OWN: lambda: (v, 1),
            CROSSTALK: lambda: (crosstalk[source], 1),
            CONJUGATE: lambda: (v * v * crosstalk[source].conj(), 3),
            families.IMAGE: lambda: (v.conj(), 1),
            families.ENVELOPE: lambda: (np.ones_like(v), 0),
            families.SQUARE: lambda: (v * v, 2),
            families.LAGGED_OWN: lambda: (v * v * np.roll(v, lag).conj(), 3),
            families.LAGGED_CONJUGATE: lambda: (v * v * np.roll(crosstalk[source], lag).conj(), 3),
        }
        return makers[family]()

    rows = np.empty((len(terms), count), s.dtype) if out is None else out[: len(terms), :count]
    for term, row in zip(terms, rows):
        on_x, family = divmod(term.family, ON_FIRST_STAGE)
        lagged = family >= families.LAGGED_OWN
        values, degree = factor(on_x, family, term.input, term.lag * lagged)
        first, gain = reach - term.delay, term.order - degree
        if gain:
            powers = envelope(on_x, gain)[first - term.lag * (not lagged) :]
            np.multiply(values[first:][:count], powers[:count], out=row)
        else:
            row[:] = values[first:][:count]
    return rows


class SearchedTransmitter:
    """Any terms, in two stages. The last stage, its network and the phase shifters are one matrix."""

    def __init__(self, chosen: mmpw.CoefficientSet, array: mmpw.AntennaArray, block: int) -> None:
        self._chosen, self._array, self._block = chosen, array, block
        self._gains = _gains(chosen, array)
        every = (chosen.first_terms, chosen.terms)
        self._reach = sum(max(abs(t.delay) + abs(t.lag) for t in terms) for terms in every)
        self._values = np.empty((len(chosen.terms), block + 2 * self._reach), np.complex64)

    def run(self, streams: Array, drives: Array) -> None:
        chosen, reach = self._chosen, self._reach
        padded = np.pad(streams, ((0, 0), (reach, reach)))
        for start in range(0, len(drives), self._block):
            block = padded[:, start : start + self._block + 2 * reach]
            for k, (s, part) in enumerate(zip(block, chosen.subarrays)):
                if (size := np.abs(s)).max() > chosen.max_input:
                    s = s / np.maximum(size / chosen.max_input, 1)
                c = part.crosstalk.astype(np.complex64) @ block
                values = term_rows(chosen.first_terms, s, c, s, self._values)
                x = s + part.first_dpd.astype(np.complex64) @ values
                values = term_rows(chosen.terms, s, c, x, self._values)[:, reach:-reach]
                target = drives[start : start + self._block, self._array.members(k)]
                np.matmul(values.T, self._gains[k], out=target)


def once_round_the_loop(
    bank: mmpw.AmplifierBank, taps: Array, drives: Array, outputs: Array
) -> Array:
    """What amplifiers without memory give when `outputs` come back to them. A solution gives itself."""
    padded = np.pad(outputs.astype(complex), ((len(taps), 0), (0, 0)))
    incident = sum(padded[len(taps) - n :][: len(outputs)] @ tap.T for n, tap in enumerate(taps))
    u = drives / np.maximum(np.abs(drives) / bank.max_input, 1)
    each = zip(bank.coefficients, u.T, incident.T)
    return np.array([a @ term_rows(bank.terms, s, c[None], s) for a, s, c in each]).T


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
