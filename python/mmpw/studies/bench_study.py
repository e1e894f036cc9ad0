"""One scenario, trained and measured on a bench."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..capture.band import OUTER_EDGE, Band
from ..capture.failures import Changed
from ..datapath.coefficients import CoefficientSet
from ..errors import InputError, RunError, check_kinds, check_range, check_whole, listed
from ..formats.setup import TRAINING_SYMBOLS, Setup, build_bench_setup, load_with
from ..learn.brief import Brief
from ..learn.schemes import (
    SCHEMES,
    BeamScheme,
    TableScheme,
    check_needs,
    check_schemes,
    scheme_names,
    usual_schemes,
)
from ..learn.session import Session
from ..learn.status import Listener, Observed, Refined, Status
from ..measure.radiation import Radiation
from ..measure.spectra import band_bins
from ..model.antennas import AntennaArray
from ..model.terms import LINEAR
from ..model.units import Array, decibels
from ..modelling.one_receiver import MAX_AMPLIFIERS
from ..plants.air import Air
from ..plants.bench import BenchFeedback, BenchFunction, seamless
from ..plants.couplers import Couplers
from ..plants.watched_bench import WatchedBench
from ..plants.wiring import couplers_in_order
from ..settings import AIR, COUPLERS, Hardware
from .bench_air import AirFigures
from .bench_couplers import CouplerFigures
from .report.verdict import headline_schemes
from .report.writing import ReportedStudy
from .study import Measured

#: A pad must be this strong to tell the receiver's distortion, and leave some signal.
PAD_RANGE_DB = (3, 40)
#: A receiver must be this much cleaner than the limit, and on a linear signal's higher peaks
#: its distortion is up to so many times more.
_RECEIVER_SPARE_DB, _RECEIVER_DOUBT = 3, 3
#: The amplifiers are checked again if a set does so much worse than in training, or two captures
#: of it differ so many times more than those with no predistortion did.
_DISAPPOINTING_DB, _NOISIER = 2, 2


@dataclass(eq=False, kw_only=True, repr=False)
class BenchStudy(ReportedStudy):
    """Its figures are of what the couplers heard, or of the model that one receiver led to."""

    bench: BenchFunction
    #: Given each set that is the best so far, and the scheme that it is for.
    keep: Callable[[CoefficientSet, str], None] = lambda better, scheme: None
    on_status: Callable[[Status], None] = lambda status: None
    #: With this, one capture is taken through a pad: `bench` gets it as a second argument.
    pad_db: float | None = None
    is_dear = True

    def __post_init__(self) -> None:
        setup = self.scenario
        observation = setup.keys.observation
        self._in_the_air = observation.feedback.one_receiver
        known = setup.array, setup.terms, setup.network
        self._brief = Brief(*known, radio=setup.radio, equalise=observation.equalise)
        self._bench = WatchedBench(self.bench, None if self._in_the_air else setup.array.size)
        kind = AIR if self._in_the_air else COUPLERS
        feedback = partial(BenchFeedback, self._bench, radio=setup.radio, kind=kind)
        both: tuple[Array, ...] = setup.training_streams(), setup.test_streams(TRAINING_SYMBOLS)
        self._trained_on, self._test = map(
            feedback, map(seamless, both) if setup.has_seams else both
        )
        original = (
            seamless(setup.recorded.original) if setup.recorded and setup.has_seams else both[1]
        )
        repeats = self._test.streams.shape[1] // original.shape[1]
        self._describe(self._test.streams, np.tile(original, repeats))
        #: Of what the receiver adds to a signal of unit power, if that has been checked.
        self._receivers_own: Array | None = None

    def run(self, schemes: Sequence[str]) -> None:
        """The untreated array is always measured, as the scheme `none`, and first.

        May raise Changed, after which a new study must start afresh.
        """

        def report(status: Status) -> None:
            self._follow(status)
            self.on_status(status)

        self._alike = all(isinstance(SCHEMES[name], BeamScheme) for name in schemes)
        listener = Listener(report, keep=lambda better: self.keep(better, better.scheme))
        session = (
            self._through_the_air(listener) if self._in_the_air else self._by_couplers(listener)
        )
        for name in (name for name in schemes if name != "none"):
            earlier = len(self.history)
            self.keep(best := session.train([name]).best, name)
            self.add(best, name)
            if self._disappoints(self.schemes[name], self.history[earlier:]):
                self._check_again()
        self.look_aside(headline_schemes(self))
        self.vary_words()

    def _by_couplers(self, listener: Listener) -> Session:
        untrained = CoefficientSet.untrained(self.scenario.array, [LINEAR])
        figures = partial(
            CouplerFigures, self.scenario, self._brief, self._bench, self._test, listener
        )
        self._figures: CouplerFigures | AirFigures = figures()
        self.add(untrained)
        order = self._couplers_in_order()
        if len(moved := np.flatnonzero(order != np.arange(len(order)))):
            heard = ", ".join(
                f"{order[n]} hears amplifier {n}" for n in sorted(moved, key=order.take)
            )
            self.caution(
                f"{listed('coupler', moved)} are swapped: coupler {heard}. They are used as they "
                "are wired, but if it is the drives' cables that are swapped, the beams are wrong"
            )
            self._bench.order, self._figures, self._untreated = order, figures(), []
            self.add(untrained)
        plant = Couplers(self._brief, self._trained_on, listener)
        plant.hearing = self._figures.hearing.afresh()
        return Session(plant)

    def _couplers_in_order(self) -> Array:
        return couplers_in_order(
            self._brief, self._trained_on, self.caution if self._alike else None
        )

    def _through_the_air(self, listener: Listener) -> Session:
        self.caution(
            "the figures are a model's predictions, since one receiver cannot measure them"
        )
        session = Session(plant := Air(self._brief, self._trained_on, listener))
        untrained = session.train(["none"]).best
        self._bench.keep_baseline()
        self._figures = AirFigures(plant, self._test)
        self.add(untrained)
        return session

    def _check_receiver(self, pad_db: float) -> None:
        self.advance(f"checking the receiver through a pad of {pad_db:g} dB", 0)
        self._receivers_own = self._bench.receivers_distortion(pad_db)
        if self._receivers_own is None:
            self.caution(
                "the capture through the pad is no weaker and no noisier, so it checks nothing"
            )
        elif (own_db := self._receivers_aclr_db()) < self.limits.aclr_db + _RECEIVER_SPARE_DB:
            raise RunError(
                f"the receiver compresses: by itself it has an ACLR of {own_db:.0f} dB, which a set "
                "would learn in place of the amplifiers'; leave the pad in, or lower its gain"
            )

    def _receivers_aclr_db(self) -> float:
        below, _, above = band_bins(self.scenario.network.bandwidth) @ self._receivers_own
        return -float(decibels(max(below, above)))

    def _disappoints(self, measured: Measured, training: Sequence[Observed | Refined]) -> bool:
        seen_db = [one.figures.aclr_db for one in training if isinstance(one, Observed)]
        worse = measured.points[0]["trp_aclr_db"] < max(seen_db, default=0) - _DISAPPOINTING_DB
        settled = measured.figures["passes"] and not measured.figures["rolled_back"]
        return worse or not settled or self._figures.noise_rise > _NOISIER

    def _check_again(self) -> None:
        if self._figures.noise_rise > _NOISIER:
            # A receiver that sets its own level turns a dead amplifier into a noisy one.
            self._couplers_in_order()
        self._bench.check_unchanged()

    def _radiated(self, coefficients: CoefficientSet) -> tuple[Radiation, Array]:
        found = self._figures.radiated(coefficients)
        if self.pad_db and not self.schemes:
            self._check_receiver(self.pad_db)
        return self._doubted(*found)

    def _radiated_on(
        self, coefficients: CoefficientSet, array: AntennaArray
    ) -> tuple[Radiation, Array]:
        return self._doubted(*self._figures.radiated_on(coefficients, array))

    def _doubted(self, found: Radiation, outputs: Array) -> tuple[Radiation, Array]:
        if self._receivers_own is None or (leakage := found.leakage) is None:
            return found, outputs
        doubt = _RECEIVER_DOUBT * leakage.density.sum() * self._receivers_own
        doubt = doubt if leakage.doubt is None else (np.sqrt(doubt) + np.sqrt(leakage.doubt)) ** 2
        return replace(found, leakage=replace(leakage, doubt=doubt)), outputs

    @property
    def method(self) -> str:
        return self._figures.method

    @property
    def heard_band(self) -> Band | None:
        return self._figures.hearing.band

    @property
    def premises(self) -> list[str]:
        lines, signal = [], self.scenario.keys.signal
        if band := self.heard_band:
            needed_mhz = 2 * OUTER_EDGE * signal.bandwidth_hz / 1e6
            lines.append(
                f"The receiver's band, {band.text(signal.sample_rate_hz)}, ends inside the adjacent "
                f"channels, so nothing can pass: that takes {needed_mhz:.3g} MHz. An ACLR's range runs "
                "from no predistortion beyond the band, to no leakage there at all. The "
                "other figures have a model's word for it."
            )
        elif any("unheard" in one.figures for one in self.schemes.values()):
            lines.append("Not every channel is heard, so nothing can pass.")
        if self._in_the_air:
            lines.append(
                "One receiver cannot measure what is radiated. Each range runs from what it confirms "
                "of a model to what that model predicts, and the verdict goes by the worse end. "
                "The other figures are predictions too, and include the model's error as it was heard."
            )
        if self._receivers_own is None:
            lines.append(
                "The receiver is taken to be linear: these captures cannot tell its compression from "
                "the amplifiers'. To check it, add --pad-db 10, for one capture through a pad."
            )
        else:
            lines.append(
                f"Through a pad, the receiver's own ACLR is {self._receivers_aclr_db():.0f} dB or "
                "more, which the verdict allows for."
            )
        return lines

    def results(self) -> dict[str, Any]:
        band, rate = self.heard_band, self.scenario.keys.signal.sample_rate_hz
        receiver = {
            "band_hz": band and [edge * rate for edge in band],
            "own_aclr_db": None if self._receivers_own is None else self._receivers_aclr_db(),
        }
        return super().results() | {"receiver": receiver, "premises": self.premises}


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
    *,
    pad_db: float | None = None,
) -> BenchStudy:
    """Trains as `gr-mmpw train` does. `scenario` is a Scenario, or the path of one.

    `bench` gets one period of the drives, a row for each amplifier with full scale as 1. It repeats
    them, and returns a period or more of each coupler, from any moment and at any gain. With
    `pad_db`, it is called once with that as a second argument: the further attenuation to put in
    front of the receiver.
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
    if pad_db is not None:
        check_range("pad_db", pad_db, *PAD_RANGE_DB)
    new_study = partial(BenchStudy, scenario, bench=bench, pad_db=pad_db)
    with threadpool_limits(1):
        try:
            (study := new_study()).run(chosen)
        except Changed as change:
            (study := new_study()).caution(f"{change}; it started afresh")
            study.run(chosen)
    return study
