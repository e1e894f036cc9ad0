"""One scenario, trained and measured on a bench."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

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
from ..model.terms import LINEAR
from ..model.units import Array, decibels
from ..modelling.one_receiver import MAX_AMPLIFIERS
from ..plants import plant_on
from ..plants.bench import BenchFeedback, BenchFunction, seamless
from ..plants.couplers import Couplers
from ..settings import AIR, COUPLERS, Hardware
from .report.writing import ReportedStudy

#: Two captures of one set agree in level to within this, on a bench whose gain can be trusted.
_STEADY_GAIN_DB = 0.05


@dataclass(eq=False, kw_only=True, repr=False)
class BenchStudy(ReportedStudy):
    """Its figures are of what the couplers heard, or of the model that one receiver led to."""

    bench: BenchFunction
    #: Given each set that is the best so far, and the scheme that it is for.
    keep: Callable[[CoefficientSet, str], None] = lambda better, scheme: None
    on_status: Callable[[Status], None] = lambda status: None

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
        self._untreated_gains: Array | None = None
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

    def _radiated(self, coefficients: CoefficientSet) -> tuple[Radiation, Array]:
        """Two captures differ by the receiver's noise alone, which is taken off the figures."""
        setup = self.scenario
        if self._model:
            wrapped = np.pad(self.streams, ((0, 0), (MARGIN, MARGIN)), "wrap")
            outputs = self._model.amplify(coefficients.drives(wrapped))[:, STEADY]
            bandwidth = setup.network.bandwidth
            return Radiation.measure(setup.array, self.streams, outputs, bandwidth), outputs
        plant = Couplers(self._brief, self._test)
        array, heard, measured, modelled = plant.brief.array, [], [], []
        for _ in range(2):
            (capture,) = plant.hear(coefficients)
            aligned, rows, _ = zip(*plant.aligned(capture))
            updates = [update_of(array, beam_weight(self._brief.network), one) for one in aligned]
            heard.append(np.array([one.samples for channels in rows for one in channels]))
            measured.append([abs(one.path.gain) for channels in rows for one in channels])
            modelled.append(np.abs(np.hstack([update.gains for update in updates])))
        gains = np.mean(measured, axis=0)
        if self._untreated_gains is None:
            self._untreated_gains = gains
        # A receiver that sets its own level says nothing of the power, and the curves must.
        steady = np.abs(decibels(np.divide(measured[0], measured[1]) ** 2)).mean() < _STEADY_GAIN_DB
        gains = gains / self._untreated_gains if steady else np.mean(modelled, axis=0)
        scale = (gains * array.phase_shifters / 2).astype(np.complex64)[:, None]
        outputs, noise = scale * (heard[0] + heard[1]), scale * (heard[0] - heard[1])
        measure = partial(Radiation.measure, array, self.streams, bandwidth=setup.network.bandwidth)
        return replace(measure(outputs), noise=measure(noise)), outputs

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
    # A bench's captures are dear, so tables are trained only for a scenario that has [hardware].
    wanted = setup.network.hardware != Hardware()
    usual = tuple(name for name in usual if not isinstance(SCHEMES[name], TableScheme))
    usual = (("bo",) if setup.array.elements == 1 else usual) + ("tables",) * wanted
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
