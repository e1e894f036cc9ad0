"""An amplifier's load curves, fitted to a table of its waves against drive and load."""

from typing import NamedTuple

import numpy as np

from ..errors import InputError, caution, check_range
from ..model import curves
from ..model.amplifiers import MAX_INPUT, AmplifierBank
from ..model.terms import LINEAR
from ..model.units import Array, amplitude, decibels, mean_power

_FEWEST_DRIVES = 4
#: Loads count for less past this reflection, which no antenna has, and one must lie within the second.
_USUAL_REFLECTION, _NEAR_A_MATCH = 0.4, 0.5
#: The loads must spread by so much in every direction.
_LEAST_SPREAD = 0.005
#: Errors count against the drive, but no more so below this share of the largest.
_FAINT = 0.15
#: Weights of a curve's bends, of which the one that best foretells each point from the rest is taken.
_SMOOTHINGS = 10.0 ** np.arange(-3, 0.1, 0.5)
#: Against those: a curve's slope, so that it runs on flat where the table ends; and a second order,
#: so that it is 0 where the loads cannot show it.
_FLATNESS, _SECOND_ORDER = 0.1, 0.05
_POOR_DB, _LEAST_RANGE_DB = -30, 9


class LoadPull(NamedTuple):
    """Each has a value for each point. Phases count from the drive's."""

    #: The amplitude of the wave into the input.
    drive: Array
    #: The wave that comes back into the output, and the wave that leaves it.
    incident: Array
    output: Array
    #: The supply's power, in the units of |output|².
    supply: Array | None
    #: Whether the waves' squares are watts.
    in_watts: bool

    @property
    def reflections(self) -> Array:
        """Of the points that have an output."""
        on = np.abs(self.output) > 1e-4 * np.abs(self.output).max()
        return self.incident[on] / self.output[on]


class Matched(NamedTuple):
    """An amplifier into a matched load, at some drives and in its table's units."""

    output: Array
    supply: Array | None
    #: What the output gains of a small returning wave, and of its conjugate.
    s: Array
    t: Array


class LoadPullModel(NamedTuple):
    model: AmplifierBank
    #: The table's waves at the output, and its drives, are so many times the model's.
    output_unit: complex
    drive_unit: float
    #: Of the output, with each point foretold from the others.
    nmse_db: float

    def into_a_match(self, drives: Array) -> Matched:
        own, unit = self.model.curves, self.output_unit
        assert own
        parts = curves.shares(drives / self.drive_unit / own.spans[0])
        gain, s, t = own.output[0, :3] @ parts
        supply = (
            abs(unit * own.spans[0]) ** 2 * (own.supply[0, 0] @ parts).real
            if own.supply.size
            else None
        )
        return Matched(gain * unit * drives / self.drive_unit, supply, s, t * unit / np.conj(unit))


def model_from_load_pull(table: LoadPull, max_input: float = MAX_INPUT) -> LoadPullModel:
    """The table's largest drive becomes `max_input`. The mean gain at a back-off of 0 dB becomes 1."""
    check_range("the full scale", max_input, 0.1, 100)
    _check(table)
    top, largest = float(table.drive.max()), float(np.abs(table.output).max())
    sizes, wave, output = table.drive / top, table.incident / largest, table.output / largest
    reflections = np.abs(wave) / np.maximum(np.abs(output), _FAINT)
    weights = 1 / np.maximum(sizes, _FAINT) / (1 + (reflections / _USUAL_REFLECTION) ** 4)
    shapes = curves.load_shapes(wave)
    # With no drive there is no phase, so only what needs none can differ from 0.
    gains, misses = _fitted(sizes, np.vstack([sizes, shapes[1:]]), output, weights, (2, 3, 4, 5))
    supply = np.zeros((0, curves.VALUES), complex)
    if table.supply is not None:
        supply = _fitted(sizes, shapes, table.supply / largest**2, weights, (1, 2, 3, 5))[0]
    reach, spans = np.abs(wave).max(keepdims=True), np.array([max_input])
    blank = curves.Curves.none(spans)
    found = curves.Curves(spans, gains[None], supply[None], reach, blank.states, blank.slow)
    often = curves.FINE**3 * np.exp(-((max_input * curves.FINE) ** 2))
    gain = complex(gains[0] @ curves.shares(curves.FINE) @ often / often.sum())
    unit = gain * largest / max_input
    bank = AmplifierBank(
        (LINEAR,),
        np.zeros((1, 1), complex),
        spans,
        "from load-pull data",
        input_scale=top / max_input * (amplitude(30) if table.in_watts else 1),
        curves=found.driven(after=1 / gain),
        unit_dbm=float(decibels(abs(unit) ** 2)) + 30 if table.in_watts else None,
    )
    nmse_db = float(decibels(mean_power(misses * weights) / mean_power(output * weights)))
    if nmse_db > _POOR_DB:
        caution(
            f"the model misses the table's points by {nmse_db:.0f} dB; check its columns' units, "
            "and that it holds one frequency and one bias"
        )
    return LoadPullModel(bank, unit, top / max_input, nmse_db)


def _check(table: LoadPull) -> None:
    if not all(np.isfinite(column).all() for column in table[:4] if column is not None):
        raise InputError("it holds numbers that are not finite")
    if len(np.unique(table.drive)) < _FEWEST_DRIVES or table.drive.min() < 0:
        raise InputError(
            f"it needs {_FEWEST_DRIVES} or more drives, none with an amplitude below 0"
        )
    if not table.output.any():
        raise InputError("its output is 0 throughout")
    loads = table.reflections
    if np.linalg.eigvalsh(np.cov(loads.real, loads.imag, bias=True))[0] < _LEAST_SPREAD**2:
        raise InputError(
            "its loads lie on one line or at one point, and must vary in two directions"
        )
    if (nearest := np.abs(loads).min()) > _NEAR_A_MATCH:
        raise InputError(
            f"its best matched load reflects {nearest:.2f}, and an antenna far less; refer the table "
            "to the amplifier's output port, behind its matching network"
        )
    if table.supply is not None:
        given = np.abs(table.output) ** 2 - np.abs(table.incident) ** 2
        if table.supply.min() < 0 or np.any(given > 1.02 * table.supply + 1e-3 * given.max()):
            raise InputError("its output passes the supply's power; check the units of both")
    if (
        range_db := decibels((table.drive.max() / max(table.drive.min(), 1e-30)) ** 2)
    ) < _LEAST_RANGE_DB:
        caution(
            f"the table's drives span only {range_db:.1f} dB, so the model is a guess below them"
        )


def _fitted(
    sizes: Array, shapes: Array, target: Array, weights: Array, from_zero: tuple[int, ...]
) -> tuple[Array, Array]:
    """A curve for each row of `shapes`, and by how much they miss each point if that is left out."""
    weighted = shapes * weights
    basis = (weighted[:, None] * curves.shares(sizes)).reshape(-1, len(sizes)).T
    gram, cross = basis.conj().T @ basis, basis.conj().T @ (target * weights)
    strengths = np.sum(np.abs(weighted) ** 2, axis=1) / curves.VALUES
    slopes, bends = (np.diff(np.eye(curves.VALUES), n, axis=0) for n in (1, 2))
    stiff = np.kron(np.diag(strengths), bends.T @ bends + _FLATNESS**2 * slopes.T @ slopes)
    second = [_SECOND_ORDER**2 * (sum(powers) == 2) for powers in curves.POWERS]
    stiff += np.diag((strengths * second).repeat(curves.VALUES))
    start = curves.shares(np.zeros(1))
    gram += np.kron(
        np.diag(1e3 * strengths * np.isin(range(len(shapes)), from_zero)), start @ start.T
    )

    def tried(smoothing: float) -> tuple[Array, Array]:
        inverse = np.linalg.inv(gram + smoothing**2 * stiff)
        values, leverage = inverse @ cross, np.sum(basis @ inverse * basis.conj(), axis=1).real
        misses = (target * weights - basis @ values) / np.maximum(1 - leverage, 1e-6)
        return values.reshape(len(shapes), -1), misses

    values, misses = min(map(tried, _SMOOTHINGS), key=lambda pair: np.abs(pair[1]).mean())
    return values, misses / weights
