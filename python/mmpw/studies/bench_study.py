"""One scenario, trained and measured on a bench."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, check_kinds, check_whole
from ..fitting.least_squares import MARGIN, STEADY
from ..formats.setup import TRAINING_SYMBOLS, Setup, build_bench_setup, load_with
from ..learn.brief import Brief
from ..learn.drive_fit import beam_weight
from ..learn.schemes import (
    SCHEMES,
    TableScheme,
    check_needs,
    check_schemes,
    scheme_names,
    usual_schemes,
)
from ..learn.session import Session
from ..learn.status import Listener, Status
from ..learn.target_drives import update_of
from ..measure.radiation import Radiation
from ..model.amplifiers import CoupledArray
from ..model.antennas import AntennaArray
from ..model.scan import Direction
from ..model.terms import LINEAR
from ..model.units import Array, decibels, limited
from ..modelling.one_receiver import MAX_AMPLIFIERS
from ..plants import plant_on
from ..plants.bench import BenchFeedback, BenchFunction, seamless
from ..plants.couplers import Couplers
from ..settings import AIR, COUPLERS, Hardware
from .other_beams import aside
from .report.verdict import headline_schemes
from .report.writing import ReportedStudy

#: Two captures of one set agree in level to within this, on a bench whose gain can be trusted.
_STEADY_GAIN_DB = 0.05


class _Heard(NamedTuple):
    """Each coupler at its stream's scale; its level; and its gain as its amplifier's curve gives it."""

    rows: Array
    levels: Array
    modelled: Array


@dataclass(eq=False, kw_only=True, repr=False)
class BenchStudy(ReportedStudy):
    """Its figures are of what the couplers heard, or of the model that one receiver led to."""

    bench: BenchFunction
    #: Given each set that is the best so far, and the scheme that it is for.
    keep: Callable[[CoefficientSet, str], None] = lambda better, scheme: None
    on_status: Callable[[Status], None] = lambda status: None
    is_dear = True

    def __post_init__(self) -> None:
        setup = self.scenario
        observation = setup.keys.observation
        self._in_the_air = observation.feedback.one_receiver
        self._model: CoupledArray | None = None
        known = setup.array, setup.terms, setup.network
        self._brief = Brief(*known, radio=setup.radio, equalise=observation.equalise)
        kind = AIR if self._in_the_air else COUPLERS
        both: tuple[Array, ...] = setup.training_streams(), setup.test_streams(TRAINING_SYMBOLS)
        feedback = partial(BenchFeedback, self.bench, radio=setup.radio, kind=kind)
        both = tuple(map(seamless, both)) if setup.recorded else both
        self._trained_on, self._test = map(feedback, both)
        self._untreated_levels: dict[tuple[Direction, ...], Array] = {}
        self._noise_of_one: Radiation | None = None
        self._describe(self._test.streams)

    def run(self, schemes: Sequence[str]) -> None:
        """The untreated array is always measured, as the scheme `none`, and first."""
        setup = self.scenario
        untrained = CoefficientSet.untrained(setup.array, [LINEAR])

        def report(status: Status) -> None:
            self._follow(status)
            self.on_status(status)

        listener = Listener(report, keep=lambda better: self.keep(better, better.scheme))
        session = Session(plant_on(self._brief, self._trained_on, listener))
        if self._in_the_air:
            self.caution(
                "the figures are a model's predictions, since one receiver cannot measure them"
            )
            outcome = session.train(["none"])
            untrained, self._model = outcome.best, outcome.training.model
        self.add(untrained)
        for name in (name for name in schemes if name != "none"):
            self.keep(best := session.train([name]).best, name)
            self.add(best, name)
        self.look_aside(headline_schemes(self))

    def _radiated(self, coefficients: CoefficientSet) -> tuple[Radiation, Array]:
        """Two captures differ by the receiver's noise alone, which is taken off the figures."""
        array = self.scenario.array
        if self._model:
            return self._radiated_on(coefficients, array)
        first, second = (self._hear(coefficients, array) for _ in range(2))
        # A receiver that sets its own level says nothing of the power, and the curves must.
        self._steady = (
            np.abs(decibels((first.levels / second.levels) ** 2)).mean() < _STEADY_GAIN_DB
        )
        mean = _Heard(*((one + other) / 2 for one, other in zip(first, second)))
        scale = self._scale(mean, array)
        outputs, noise = scale * mean.rows, scale * (first.rows - second.rows) / 2
        self._noise_of_one = (
            self._statistics(array, np.float32(np.sqrt(2)) * noise)
            if array.scan or aside(array)
            else None
        )
        return replace(
            self._statistics(array, outputs), noise=self._statistics(array, noise)
        ), outputs

    def _radiated_on(
        self, coefficients: CoefficientSet, array: AntennaArray
    ) -> tuple[Radiation, Array]:
        """One capture does, since the noise is known by then."""
        if self._model:
            wrapped = np.pad(self.streams, ((0, 0), (MARGIN, MARGIN)), "wrap")
            outputs = self._model.amplify(coefficients.drives(wrapped))[:, STEADY]
            return self._statistics(array, outputs), outputs
        heard = self._hear(coefficients, array)
        outputs = self._scale(heard, array) * heard.rows
        return replace(self._statistics(array, outputs), noise=self._noise_of_one), outputs

    def _statistics(self, array: AntennaArray, outputs: Array) -> Radiation:
        blind = array if self._model else replace(array, coupling=0 * array.coupling, band=None)
        return Radiation.measure(blind, self.streams, outputs, self.scenario.network.bandwidth)

    def _hear(self, coefficients: CoefficientSet, array: AntennaArray) -> "_Heard":
        feedback = self._test
        if array.users:
            # Where users' peaks meet, the converters cut them.
            most = 0.999 * self.scenario.radio.full_scale
            feedback = BenchFeedback(
                self.bench, limited(array.precoded(self.streams), most), self._brief.radio
            )
        plant, weight = Couplers(self._brief, feedback), beam_weight(self._brief.network)
        (capture,) = plant.hear(coefficients)
        aligned, rows, _ = zip(*plant.aligned(capture))
        channels = [one for own in rows for one in own]
        return _Heard(
            np.array([one.samples for one in channels]),
            np.array([abs(one.path.gain) for one in channels]),
            np.abs(np.hstack([update_of(array, weight, one, True).gains for one in aligned])),
        )

    def _scale(self, heard: "_Heard", array: AntennaArray) -> Array:
        """Against no predistortion, which is measured first. On other beams, the curves must tell."""
        beams = tuple(array.directions)
        if not self._untreated:
            self._untreated_levels.setdefault(beams, heard.levels)
        before = self._untreated_levels.get(beams) if self._steady else None
        gains = heard.modelled if before is None else heard.levels / before
        return (gains * array.phase_shifters).astype(np.complex64)[:, None]

    @property
    def method(self) -> str:
        if self._in_the_air:
            return (
                "One receiver cannot see what is radiated, so they are the predictions of the model "
                "that was identified through it, and the transmitter will do less well."
            )
        return (
            "They are of what the couplers heard in two captures, less the noise by which those "
            "differ, as if every amplifier had a gain of 1 and no wave came back from the antennas."
        )


def bench_schemes(setup: Setup, schemes: Sequence[str] | None) -> tuple[str, ...]:
    """Refuses what a bench cannot train, before anything is sent."""
    kind = setup.keys.observation.feedback
    # The beam of a single amplifier is its output.
    if kind.needs_probes and setup.array.elements > 1:
        raise InputError(
            "a bench needs a coupler on each amplifier, or one receiver; "
            'set observation.kind to "couplers" or "air"'
        )
    most = MAX_AMPLIFIERS if kind.one_receiver else np.inf
    check_whole("the number of amplifiers", setup.array.size, 1, most)
    usual = usual_schemes(setup.array, setup.network, with_model=False, on_hardware=True)
    # A bench's captures are dear, so tables are trained only where the scenario calls for them.
    wanted = setup.network.hardware != Hardware()
    usual = tuple(name for name in usual if not isinstance(SCHEMES[name], TableScheme))
    wanted |= bool(setup.array.scan or setup.array.users)
    alone = setup.array.elements == 1 and not setup.array.users
    usual = (("bo",) if alone else usual) + ("tables",) * wanted
    chosen = usual if schemes is None else check_schemes(schemes)
    check_needs(chosen, setup.array, setup.terms, setup.network, kind.one_receiver)
    return chosen


def train_on_bench(
    scenario: Setup | str | os.PathLike[str],
    bench: BenchFunction,
    schemes: str | Sequence[str] | None = None,
) -> BenchStudy:
    """Trains as `gr-mmpw train` does. `scenario` is a Scenario, or the path of one.

    `bench` gets one period of the drives, a row for each amplifier with full scale as 1. It repeats
    them, and returns a period or more of each coupler, from any moment and at any gain.
    """
    check_kinds(
        "train_on_bench",
        scenario=(scenario, Setup | str | os.PathLike, "a Scenario or its path"),
        bench=(bench, Callable, "a function from drives to a capture"),
        schemes=(schemes, str | list | tuple | None, "a scheme's name, or several"),
    )
    if not isinstance(scenario, Setup):
        scenario = load_with(build_bench_setup, scenario, None)
    chosen = bench_schemes(scenario, scheme_names(schemes))
    study = BenchStudy(scenario, bench=bench)
    with threadpool_limits(1):
        study.run(chosen)
    return study
