"""A bank of unlike amplifiers, and the coupled array that they form."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _native
from ..errors import InputError, check_kinds, check_range, check_whole
from .curves import FINE, Curves, shares
from .terms import CONJUGATE, CROSSTALK, OWN, Term, Terms, in_order, term_values
from .units import Array, amplitude, decibels, limited

#: The usual largest drive, 8.8 dB above a back-off of 0 dB.
MAX_INPUT = 2.75
_PIECE = 1 << 14


@dataclass(frozen=True, eq=False)
class AmplifierBank:
    """Amplifiers that share one list of terms, in which s stands for the drive."""

    terms: Terms
    #: A row for each amplifier, a column for each term.
    coefficients: Array
    #: For each amplifier, the amplitude that its drive is limited to.
    max_input: Array
    description: str = ""
    #: The rate at which its taps were measured, if that is known.
    sample_rate_hz: float | None = None
    #: The amplitude, in the units of the captures that it came from, of a drive of 1.
    input_scale: float = 1
    #: In an array, the complex gain by which each drive is off when it arrives. Probes do not show it.
    drive_errors: Array | None = None
    #: The frequencies that it was measured at, as fractions of the sample rate, if they are known.
    band: tuple[float, float] | None = None
    #: What they add to the terms, if they come from load-pull data or have slow memory.
    curves: Curves | None = None
    #: What an output of power 1 is in dBm, if that is known.
    unit_dbm: float | None = None

    def __post_init__(self) -> None:
        shape = (len(self.max_input), len(self.terms))
        if np.shape(self.coefficients) != shape or not np.isfinite(self.coefficients).all():
            raise InputError(f"the coefficients must be a finite {shape[0]} x {shape[1]} matrix")
        if foreign := [str(term) for term in self.terms if term.family > CONJUGATE]:
            raise InputError(f"only a predistorter may have the terms {', '.join(foreign)}")
        for limit in self.max_input:
            check_range("max_input", limit, 1e-9, 1e9)
        if self.curves and len(self.curves.spans) != shape[0]:
            raise InputError(f"the curves must be those of {shape[0]} amplifiers")

    def __str__(self) -> str:
        return f"{len(self)} amplifier{'s' * (len(self) != 1)}"

    def __len__(self) -> int:
        return len(self.coefficients)

    @property
    def has_memory(self) -> bool:
        return self.has_taps or self.has_slow_memory

    @property
    def has_taps(self) -> bool:
        return any(term.delay or term.lag for term in self.terms)

    @property
    def has_slow_memory(self) -> bool:
        return bool(self.curves and self.curves.slow.size)

    @property
    def has_load_curves(self) -> bool:
        return bool(self.curves and self.curves.output.size)

    @property
    def knows_supply(self) -> bool:
        return bool(self.curves and self.curves.supply.size)

    @property
    def is_dual_input(self) -> bool:
        return self.has_load_curves or any(term.family != OWN for term in self.terms)

    def band_doubt(self, low: float, high: float) -> str:
        """What is wrong with using it on a signal between those frequencies, if anything."""
        if self.band is None or not self.has_taps:
            return ""
        margin = 0.1 * (self.band[1] - self.band[0]) + 0.002
        if self.band[0] - margin <= low and high <= self.band[1] + margin:
            return ""
        unit = "MHz" if self.sample_rate_hz else "of the sample rate"
        edges = [edge * (self.sample_rate_hz or 1e6) / 1e6 for edge in (*self.band, low, high)]
        return (
            "was measured in a band from {:.3g} to {:.3g} {unit}, but the signal lies from {:.3g} to "
            "{:.3g}; outside its band the model is only a guess".format(*edges, unit=unit)
        )

    def select(self, first: int, count: int) -> "AmplifierBank":
        check_whole("first", first, 0)
        if first + count > len(self):
            raise InputError(
                f"the array needs {count} amplifiers from number {first}, "
                f"but the bank has only {len(self)}; gr-mmpw bank --spread makes more"
            )
        return self.taken(np.arange(first, first + count))

    def taken(self, numbers: Array) -> "AmplifierBank":
        errors = None if self.drive_errors is None else self.drive_errors[numbers]
        rows, limits = self.coefficients[numbers], self.max_input[numbers]
        curves = self.curves and self.curves.taken(numbers)
        return replace(
            self, coefficients=rows, max_input=limits, drive_errors=errors, curves=curves
        )

    def with_gains(self, gains: Array) -> "AmplifierBank":
        curves = self.curves and replace(self.curves, isolator=1).driven(after=gains)
        curves = self.curves and curves and replace(curves, isolator=self.curves.isolator)
        return replace(self, coefficients=self.coefficients * gains[:, None], curves=curves)

    def with_drive_errors(self, gain_db: float, phase_deg: float, seed: int) -> "AmplifierBank":
        """Behind phase shifters whose gains and phases are off by normal errors of these deviations."""
        if gain_db == 0 and phase_deg == 0:
            return self
        gains, phases = np.random.default_rng([seed, 0x5F7]).standard_normal((len(self), 2)).T
        errors = 10 ** (gain_db * gains / 20) * np.exp(1j * np.radians(phase_deg * phases))
        return replace(self, drive_errors=errors)

    def saturating(self, sizes: Array) -> "AmplifierBank":
        """Each whole curve and its valid range scaled, at the same small-signal gain."""
        rows = self.coefficients * sizes[:, None] ** np.array([1 - t.order for t in self.terms])
        curves = self.curves and replace(self.curves, spans=self.curves.spans * sizes)
        return replace(self, coefficients=rows, max_input=self.max_input * sizes, curves=curves)

    def as_driven(self) -> "AmplifierBank":
        """With `drive_errors` in its coefficients, and those and any isolator in its curves."""
        if self.drive_errors is None:
            return replace(self, curves=self.curves.driven()) if self.curves else self
        errors, sizes = self.drive_errors[:, None], np.abs(self.drive_errors)[:, None]
        turns = np.array([{OWN: 1, CROSSTALK: 0, CONJUGATE: 2}[t.family] for t in self.terms])
        degrees = np.array([term.order - (term.family != OWN) for term in self.terms])
        coefficients = self.coefficients * (errors / sizes) ** turns * sizes**degrees
        limits = self.max_input / sizes[:, 0]
        curves = self.curves and self.curves.driven(self.drive_errors)
        return replace(
            self, coefficients=coefficients, max_input=limits, drive_errors=None, curves=curves
        )

    def in_array(
        self,
        count: int,
        first: int = 0,
        memory: bool = False,
        reverse_gain_db: float = -10,
        max_input: float | None = None,
    ) -> "AmplifierBank":
        """`count` dual-input amplifiers, as a scenario's [amplifiers] table chooses them."""
        bank = self.select(first, count)
        if max_input is not None:
            bank = replace(bank, max_input=np.full(count, float(max_input)))
        return (bank if memory else bank.without_memory()).with_crosstalk(reverse_gain_db)

    def without_memory(self) -> "AmplifierBank":
        """The static curves: each order's taps summed, and each slow state at its usual level."""
        static = self.of_columns(
            (term._replace(delay=0, lag=0), a) for term, a in self.columns().items()
        )
        return static.without_slow_memory()

    def without_slow_memory(self) -> "AmplifierBank":
        return replace(self, curves=self.curves and self.curves.without_states())

    def warmed(self, periods: Array) -> "AmplifierBank":
        """With its slow states as they stand once those drives, a row for each, have long repeated."""
        if not self.has_slow_memory:
            return self
        bank = self.as_driven()
        assert bank.curves
        held = np.array([limited(*pair) for pair in zip(periods, bank.max_input.tolist())])
        return replace(bank, curves=bank.curves.warmed(held))

    def static_gains(self, drives: Array) -> Array:
        """y / u into a matched load, at a row of amplitudes for each amplifier."""
        columns = self.columns().items()
        gains = sum(a[:, None] * drives ** (t.order - 1) for t, a in columns if t.family == OWN)
        if self.curves and self.has_load_curves:
            each = zip(self.curves.output[:, 0], drives / self.curves.spans[:, None])
            gains = gains + np.array([curve @ shares(sizes) for curve, sizes in each])
        return np.asarray(gains)

    @property
    def peak_outputs(self) -> Array:
        """The largest amplitude of each static curve, which stands for its saturation."""
        drives = np.outer(self.max_input, FINE)
        return np.abs(drives * self.static_gains(drives)).max(axis=1)

    def saturating_at(self, saturation_dbm: float) -> "AmplifierBank":
        """The same amplifiers, in units that give them that saturation on average."""
        return replace(self, unit_dbm=saturation_dbm - float(decibels(self.peak_outputs**2).mean()))

    def with_crosstalk(self, reverse_gain_db: float) -> "AmplifierBank":
        return self.with_leak(amplitude(reverse_gain_db))

    def with_leak(self, leak: complex) -> "AmplifierBank":
        """Extends one-input models to first order in a wave that reaches the input times `leak`.

        Models that already have crosstalk terms are left as they are. Load curves know what a
        wave does at their output, and there `leak` is the gain of an isolator.
        """
        if self.curves and self.has_load_curves:
            return replace(self, curves=replace(self.curves, isolator=leak))
        if self.is_dual_input:
            return self
        plain = all(t.delay >= 0 and t.lag == 0 and t.order % 2 for t in self.terms)
        # Leading taps belong to the measuring chain, and must not put a delay into the loop.
        curve = self if plain else self.without_memory()
        columns = list(self.columns().items())
        for term, a in curve.columns().items():
            columns.append((term._replace(family=CROSSTALK), leak * (term.order + 1) / 2 * a))
            if term.order > 1:
                mirrored = np.conj(leak) * (term.order - 1) / 2 * a
                columns.append((term._replace(family=CONJUGATE), mirrored))
        return self.of_columns(columns)

    def columns(self) -> Mapping[Term, Array]:
        return dict(zip(self.terms, self.coefficients.T))

    def small_signal_gain(self, family: int = OWN) -> Array:
        """φ⁰_0 or φ¹_0 of each amplifier, summed over its taps."""
        linear = [term.family == family and term.order == 1 for term in self.terms]
        gains = self.coefficients[:, linear].sum(axis=1)
        if self.curves and self.has_load_curves:
            return gains + self.curves.driven().output[:, family] @ shares(FINE[:1])[:, 0]
        return gains

    def mean_slopes(self, drives: Array) -> tuple[Array, Array]:
        """∂f/∂u and ∂f/∂c of each static curve, averaged over its row of `drives`."""
        static = self.without_memory()
        envelope = np.minimum(np.abs(drives), static.max_input[:, None])
        moments = {n: np.mean(envelope ** (n - 1), axis=1) for n in {t.order for t in static.terms}}
        columns, zero = static.columns().items(), np.zeros(len(static), complex)
        own = (a * moments[t.order] * (t.order + 1) / 2 for t, a in columns if t.family == OWN)
        reverse = (a * moments[t.order] for t, a in columns if t.family == CROSSTALK)
        return sum(own, zero), sum(reverse, zero)

    def respond(self, drive: Array, crosstalk: Array | None = None) -> Array:
        """Each amplifier's output on a bench, for a given c, and a drive limited to the lowest limit."""
        drive = limited(drive, float(self.max_input.min()))
        incident = np.zeros_like(drive) if crosstalk is None else crosstalk
        coefficients, pieces = self.coefficients.astype(np.complex64), []
        # In pieces, so that the terms' values never fill the memory.
        for start in range(0, len(drive), _PIECE):
            first = max(start - _native.MAX_DELAY, 0)
            wide = slice(first, start + _PIECE + _native.MAX_DELAY)
            values = term_values(self.terms, drive[wide], incident[wide])
            pieces.append(coefficients @ values[:, start - first :][:, :_PIECE])
        outputs, curves = np.hstack(pieces), self.curves and self.curves.driven()
        for number, output in enumerate(outputs):
            if curves:
                output += curves.respond(number, drive, incident)
        return outputs

    def rescaled(self, input_scale: float) -> "AmplifierBank":
        """The same amplifiers at the same gain, for drives in units of `input_scale`."""
        sizes = np.full(len(self), self.input_scale / input_scale)
        unit_dbm = None if self.unit_dbm is None else self.unit_dbm - float(decibels(sizes[0] ** 2))
        return replace(self.saturating(sizes), input_scale=input_scale, unit_dbm=unit_dbm)

    def of_columns(self, columns: Iterable[tuple[Term, Array]]) -> "AmplifierBank":
        summed: dict[Term, Array] = defaultdict(lambda: np.zeros(len(self), complex))
        for term, column in columns:
            summed[term] += column
        terms = in_order(summed)
        return replace(self, terms=terms, coefficients=np.array([summed[t] for t in terms]).T)


class CoupledArray:
    """Amplifiers and their coupling, on the kernel of the `pa_array` block.

    `coupling` is one matrix, or the taps of a filter.
    """

    def __init__(self, amplifiers: AmplifierBank, coupling: Array) -> None:
        check_kinds(
            "CoupledArray",
            amplifiers=(amplifiers, AmplifierBank),
            coupling=(coupling, np.ndarray | Sequence, "a matrix"),
        )
        self.amplifiers = amplifiers
        self.paths = np.asarray(coupling)
        #: At the carrier.
        self.coupling = self.paths.sum(axis=0) if self.paths.ndim == 3 else self.paths
        try:
            self._plan = _native.ArrayPlan(amplifiers, coupling)
        except ValueError as error:
            raise InputError(str(error)) from None

    @property
    def loop_gain(self) -> float:
        return self._plan.loop_gain

    def amplify(self, drives: Array) -> Array:
        """The outputs y, from rest. Both have a row for each amplifier."""
        return self._plan.amplify(drives.T)[0].T

    def amplify_periodic(self, drives: Array, settle: int) -> Array:
        """Of drives that have long been repeating. The taps get so many samples to settle in."""
        wrapped = np.pad(drives, ((0, 0), (settle, settle)), "wrap")
        return self.warmed(wrapped[:, : drives.shape[1]]).amplify(wrapped)[:, settle:-settle]

    def warmed(self, periods: Array) -> "CoupledArray":
        """As `AmplifierBank.warmed`."""
        slow = self.amplifiers.has_slow_memory
        return CoupledArray(self.amplifiers.warmed(periods), self.paths) if slow else self

    def linear_response(self, gain: Array | None = None, reverse: Array | None = None) -> Array:
        """∂y/∂u = (I - diag(φ¹_0) Λ')⁻¹ diag(g), by default at the small-signal gains."""
        gain = self.amplifiers.small_signal_gain() if gain is None else gain
        reverse = self.amplifiers.small_signal_gain(CROSSTALK) if reverse is None else reverse
        return np.linalg.solve(np.eye(len(gain)) - reverse[:, None] * self.coupling, np.diag(gain))
