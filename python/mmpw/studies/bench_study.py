"""One scenario, trained and measured on a bench."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from ..errors import InputError, check_kinds, check_whole
from ..formats.setup import TRAINING_SYMBOLS, Setup, build_bench_setup, load_with
from ..measure.radiation import Radiation
from ..model.amplifiers import CoupledArray
from ..model.coefficients import CoefficientSet
from ..model.terms import LINEAR
from ..model.units import Array, decibels
from ..train.least_squares import MARGIN, STEADY
from ..train.loop.bench import BenchFeedback, BenchFunction, seamless
from ..train.loop.brief import Brief
from ..train.loop.couplers import Couplers
from ..train.loop.session import Session
from ..train.loop.status import Listener, Progress
from ..train.modelling.one_receiver import MAX_AMPLIFIERS
from ..train.schemes import check_needs, check_schemes, default_schemes, scheme_names
from .study import Study

#: Two captures of one set agree in level to within this, on a bench whose gain can be trusted.
_STEADY_GAIN_DB = 0.05


@dataclass(eq=False, kw_only=True, repr=False)
class BenchStudy(Study):
    """Its figures are of what the couplers heard, or of the model that one receiver led to."""

    bench: BenchFunction
    #: Given each set that is the best of its scheme so far.
    keep: Callable[[CoefficientSet], None] = lambda better: None
    on_progress: Callable[[Progress], None] = lambda progress: None

    def __post_init__(self) -> None:
        setup = self.scenario
        observation = setup.keys.observation
        self._in_the_air = observation.feedback == "air"
        self._model: CoupledArray | None = None
        self._brief = Brief(
            setup.array, setup.terms, setup.network, None, setup.radio, observation.equalise
        )
        kind = "air" if self._in_the_air else "couplers"
        self._training, self._test = (
            BenchFeedback(
                self.bench, seamless(streams) if setup.recorded else streams, setup.radio, kind
            )
            for streams in (setup.training_streams(), setup.test_streams(TRAINING_SYMBOLS))
        )
        self._untreated_gains: Array | None = None
        self._describe(self._test.streams)

    def run(self, schemes: Sequence[str]) -> None:
        """The untreated array is always measured, as the scheme `none`, and first."""
        setup = self.scenario
        untrained = CoefficientSet.untrained(setup.array, [LINEAR])

        def report(progress: Progress) -> None:
            self._follow(progress)
            self.on_progress(progress)

        session = Session(self._brief, self._training, Listener(report, keep=self.keep))
        if self._in_the_air:
            self.caution(
                "the figures are a model's predictions, since one receiver cannot measure them"
            )
            outcome = session.train(["none"])
            untrained, self._model = outcome.best, outcome.training.model  # type: ignore[union-attr]
        self.add(untrained)
        for name in (name for name in schemes if name != "none"):
            outcome = session.train([name])
            if outcome.rolled_back:
                self.caution(f"{name} was not seen to help, so its set predistorts nothing")
            self.keep(trained := replace(outcome.best, scheme=name))
            self.add(trained)

    def _radiated(self, coefficients: CoefficientSet) -> tuple[Radiation, Array]:
        """Two captures differ by the receiver's noise alone, which is taken off the figures."""
        if self._model:
            setup, wrapped = self.scenario, np.pad(self.streams, ((0, 0), (MARGIN, MARGIN)), "wrap")
            outputs = self._model.amplify(coefficients.drives(wrapped))[:, STEADY]
            return Radiation.measure(
                setup.array, self.streams, outputs, setup.network.bandwidth
            ), outputs
        observer = Couplers(self._brief, self._test, Listener())
        array, heard, measured, modelled = observer.brief.array, [], [], []
        for _ in range(2):
            (capture,) = observer.hear(coefficients)
            lessons, _, _, rows, _ = zip(*observer.heard(capture))
            heard.append(np.array([one.samples for followed in rows for one in followed]))
            measured.append([abs(one.path.gain) for followed in rows for one in followed])
            modelled.append(np.abs(np.hstack([lesson.gains for lesson in lessons])))
        gains = np.mean(measured, axis=0)
        if self._untreated_gains is None:
            self._untreated_gains = gains
        # A receiver that sets its own level says nothing of the power, and the curves must.
        steady = np.abs(decibels(np.divide(measured[0], measured[1]) ** 2)).mean() < _STEADY_GAIN_DB
        gains = gains / self._untreated_gains if steady else np.mean(modelled, axis=0)
        scale = (gains * array.phase_shifters / 2).astype(np.complex64)[:, None]
        outputs, noise = scale * (heard[0] + heard[1]), scale * (heard[0] - heard[1])
        signal, hiss = (
            Radiation.measure(array, self.streams, rows, self.scenario.network.bandwidth)
            for rows in (outputs, noise)
        )
        return replace(signal, noise=hiss), outputs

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
    if kind == "beams" and setup.array.elements > 1:
        raise InputError(
            "a bench needs a coupler on each amplifier, or one receiver; "
            'set observation.kind to "couplers" or "air"'
        )
    kind = "air" if kind == "air" else "couplers"
    check_whole(
        "the number of amplifiers", setup.array.size, 1, MAX_AMPLIFIERS if kind == "air" else np.inf
    )
    usual = ("bo",) if setup.array.elements == 1 else default_schemes(setup.network, "couplers")
    chosen = usual if schemes is None else check_schemes(schemes)
    check_needs(chosen, setup.array, setup.terms, setup.network, kind)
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
    setup = (
        scenario if isinstance(scenario, Setup) else load_with(build_bench_setup, scenario, None)
    )
    chosen = bench_schemes(setup, scheme_names(schemes))
    study = BenchStudy(setup, bench=bench)
    with threadpool_limits(1):
        study.run(chosen)
    return study
