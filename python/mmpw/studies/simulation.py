"""One scenario, trained and measured on its simulated array: what `simulate` reports."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..formats.scenario import Scenario
from ..measure.radiation import Radiation
from ..model.amplifiers import CoupledArray
from ..model.channels import changed, common_delay
from ..model.coefficients import CoefficientSet
from ..model.couplers import SimulatedBench
from ..model.signal_path import interpolate, reader
from ..model.units import Array
from ..train.least_squares import MARGIN, STEADY
from ..train.loop.bench import BenchFeedback, seamless
from ..train.loop.brief import Brief
from ..train.loop.session import Session
from ..train.loop.status import Listener
from .flowgraphs import Signals, measure_in_flowgraph, train_in_flowgraph
from .radio_flowgraph import train_on_simulated_radio
from .study import Study

#: The share of samples that may pass a measured model's peak unremarked.
_NOTABLE = 1e-4


@dataclass(eq=False, repr=False)
class Simulation(Study):
    scenario: Scenario
    #: Given each scheme's test signals, which are too large to keep.
    on_signals: Callable[[CoefficientSet, Signals], None] = lambda coefficients, signals: None

    def __post_init__(self) -> None:
        self._describe(self.scenario.test_streams())

    def train(self, schemes: Sequence[str], hold: bool = False) -> dict[str, CoefficientSet]:
        """With `hold`, the stream waits while a fit runs. The results are the same."""
        scenario, kind = self.scenario, self.scenario.keys.observation.feedback
        if kind == "couplers" and not scenario.keys.observation.impairments:
            outcome = coupler_session(scenario, Listener(self._follow)).train(schemes)
            self.training = outcome.training
            return outcome.results
        if kind != "beams":
            trainer = train_on_simulated_radio(scenario, schemes, self._follow)
        else:
            trainer = train_in_flowgraph(scenario, schemes, self._follow, hold)
        self.training = trainer.training()
        return trainer.wait()

    def _radiated(self, coefficients: CoefficientSet) -> tuple[Radiation, Array]:
        scenario = self.scenario
        if scenario.faults:
            signals = _through_channels(scenario, coefficients, self.streams)
        else:
            signals = measure_in_flowgraph(scenario, coefficients, self.streams)
        self.on_signals(coefficients, signals)
        limits = scenario.amplifiers.max_input[:, None]
        if scenario.amplifiers.band and np.mean(np.abs(signals.drives) > 1.001 * limits) > _NOTABLE:
            self.caution(
                f"under {coefficients.scheme} the drives pass the peak that the amplifiers' model saw, "
                "and are taken to saturate there; raise signal.backoff_db, or capture at more power"
            )
        bandwidth = scenario.network.bandwidth
        return Radiation.measure(
            scenario.array, self.streams, signals.outputs, bandwidth
        ), signals.outputs


def _through_channels(scenario: Scenario, coefficients: CoefficientSet, streams: Array) -> Signals:
    """With the delay that all channels share taken out."""
    corrections, faults = coefficients.channels, scenario.faults
    sent = changed(corrections, coefficients.periodic_drives(streams), periodic=True)
    late, length = common_delay(corrections, faults), streams.shape[1]
    rows = (reader(row, True) for row in changed(faults, sent, periodic=True))
    drives = np.array([interpolate(read, late - MARGIN, 1, length + 2 * MARGIN) for read in rows])
    outputs = CoupledArray(scenario.amplifiers, scenario.array.paths).amplify(drives)
    return Signals(streams, drives[:, STEADY], outputs[:, STEADY])


def coupler_session(scenario: Scenario, listener: Listener | None = None) -> Session:
    """The simulated array is a bench like any other, which keeps its truth from the trainer."""
    keys, streams = scenario.keys, scenario.training_streams()
    truth = CoupledArray(scenario.amplifiers, scenario.array.paths)
    bench = SimulatedBench(
        truth, keys.observation.snr_db, keys.observation.switched, keys.training.seed
    )
    feedback = BenchFeedback(bench, seamless(streams) if scenario.recorded else streams, None)
    brief = Brief(
        scenario.array, scenario.terms, scenario.network, equalise=keys.observation.equalise
    )
    return Session(brief, feedback, listener)
