"""What amplifiers add to their terms as curves of the drive: the pull of the load, and slow memory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _native
from ..errors import InputError, check_range
from . import splines
from .slow import SlowState
from .units import Array

VALUES, PIECES = 18, 15
#: For each load curve, its powers of the returning wave and of that wave's conjugate.
POWERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
#: Drives, as shares of the span, that are close enough to stand for a whole curve.
FINE = np.linspace(0, 1, 8 * PIECES + 1)
_PIECE = 1 << 14


def shares(sizes: Array) -> Array:
    """A row for each of a curve's values, at drives that are those shares of its span."""
    return splines.shares(sizes * PIECES, PIECES)


def through(points: Array) -> Array:
    """The curves that are nearest to values at FINE, along the last axis."""
    return points @ np.linalg.pinv(shares(FINE))


def load_shapes(wave: Array, reach: float = np.inf) -> Array:
    """A row for each of POWERS. In the second order, the wave's amplitude is held to `reach`."""
    held = wave * np.minimum(1, reach / np.maximum(np.abs(wave), 1e-30))
    return np.array([wave**0, wave, wave.conj(), held**2, held * held.conj(), held.conj() ** 2])


@dataclass(frozen=True, eq=False)
class Curves:
    """Each has VALUES from no drive to its amplifier's span. The first axis counts the amplifiers.

    With P the phase factor of the drive u, the returning wave c counts as a = c P* / span.
    """

    spans: Array
    #: One for each of POWERS, or none. The first multiplies u, and the others span P times their shape of a.
    output: Array
    #: Likewise. The real part of their sum, times span², is the supply's power in the units of |y|².
    supply: Array
    #: The largest |a| that they were fitted on.
    reaches: Array
    #: Each follows |u / span|², and multiplies u by its curve in `slow`.
    states: tuple[tuple[SlowState, ...], ...]
    slow: Array
    #: The gain of what lies between each antenna and its amplifier, toward the amplifier.
    isolator: complex = 1

    def __post_init__(self) -> None:
        count, states = len(self.spans), {len(own) for own in self.states}
        shapes = {(count, len(POWERS), VALUES), (count, 0, VALUES)}
        whole = {self.output.shape, self.supply.shape} <= shapes and len(self.reaches) == count
        if (
            not whole
            or len(self.states) != count
            or {(count, n, VALUES) for n in states} != {self.slow.shape}
        ):
            raise InputError(
                f"each amplifier needs the same curves, of {VALUES} values each: {len(POWERS)} or "
                "none for its output and for its supply, and one for each slow state"
            )
        check_range("the number of slow states", self.slow.shape[1], 0, _native.MAX_SLOW_STATES)

    @classmethod
    def none(cls, spans: Array) -> "Curves":
        blank = np.zeros((len(spans), 0, VALUES), complex)
        return cls(spans, blank, blank, np.zeros(len(spans)), ((),) * len(spans), blank)

    @classmethod
    def joined(cls, each: Sequence["Curves"]) -> "Curves":
        """Supplies are kept if all have one. Those with fewer slow states get idle ones."""
        each, most = [one.driven() for one in each], max(one.slow.shape[1] for one in each)
        supplied = all(one.supply.size for one in each)
        idle = (SlowState(False, 2),) * most
        return cls(
            np.concatenate([one.spans for one in each]),
            np.concatenate([one.output for one in each]),
            np.concatenate([one.supply[:, : len(POWERS) * supplied] for one in each]),
            np.concatenate([one.reaches for one in each]),
            tuple((own + idle)[:most] for one in each for own in one.states),
            np.concatenate(
                [np.pad(one.slow, ((0, 0), (0, most - one.slow.shape[1]), (0, 0))) for one in each]
            ),
        )

    def taken(self, numbers: Array) -> "Curves":
        states = tuple(self.states[n] for n in numbers)
        parts = (part[numbers] for part in (self.spans, self.output, self.supply, self.reaches))
        spans, output, supply, reaches = parts
        return Curves(spans, output, supply, reaches, states, self.slow[numbers], self.isolator)

    def driven(self, before: Array | complex = 1, after: Array | complex = 1) -> "Curves":
        """With a gain before each amplifier and one after it, and with the isolator in the curves.

        The load is still the same share of the output, so the returning wave counts for less.
        """
        gain = np.broadcast_to(np.multiply(before, after), self.spans.shape)[:, None, None]
        seen, (plain, conjugate) = self.isolator / gain, np.transpose(POWERS)[..., None]
        factors = seen**plain * seen.conj() ** conjugate
        return Curves(
            self.spans / np.abs(before),
            self.output * (gain * factors)[:, : self.output.shape[1]],
            self.supply * (np.abs(gain) ** 2 * factors)[:, : self.supply.shape[1]],
            self.reaches / np.maximum(np.abs(seen[:, 0, 0]), 1e-9),
            self.states,
            self.slow * gain,
        )

    def without_states(self) -> "Curves | None":
        """At their usual levels."""
        plain = replace(self, states=((),) * len(self.spans), slow=self.slow[:, :0])
        return plain if self.output.size else None

    def warmed(self, periods: Array) -> "Curves":
        """For drives that have long been repeating, and that no limit will cut."""
        each = zip(self.states, periods, self.spans)
        scaled = ((own, period / np.float32(span)) for own, period, span in each)
        return replace(self, states=tuple(tuple(s.warmed(u) for s in own) for own, u in scaled))

    def respond(self, number: int, drive: Array, incident: Array) -> Array:
        """Of one amplifier, once its curves are `driven`."""
        span, found = self.spans[number], np.zeros(len(drive), np.complex64)
        levels = np.reshape(
            [state.levels(drive / span) for state in self.states[number]], (-1, len(drive))
        )
        for own in _pieces(len(drive)):
            parts, phase, wave = _placed(drive[own] / span, incident[own] / span)
            found[own] = drive[own] * np.sum(self.slow[number] @ parts * levels[:, own], axis=0)
            if self.output.size:
                gain, *rest = self.output[number] @ parts * load_shapes(wave, self.reaches[number])
                found[own] += gain * drive[own] + span * phase * sum(rest)
        return found

    def supplied(self, number: int, drive: Array, incident: Array) -> float:
        """Likewise, the supply's mean power."""
        span, total = self.spans[number], 0.0
        for own in _pieces(len(drive)):
            parts, _, wave = _placed(drive[own] / span, incident[own] / span)
            total += np.sum(
                self.supply[number] @ parts * load_shapes(wave, self.reaches[number])
            ).real
        return float(span**2 * total / len(drive))


def _pieces(length: int) -> list[slice]:
    return [slice(start, start + _PIECE) for start in range(0, length, _PIECE)]


def _placed(drive: Array, incident: Array) -> tuple[Array, Array, Array]:
    sizes = np.abs(drive)
    phase = drive / np.maximum(sizes, 1e-30)
    return shares(sizes), phase, incident * np.where(sizes > 0, phase.conj(), 1)
