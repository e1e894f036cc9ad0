"""One step of learning from 32 couplers' captures: align, correlate, solve."""

from collections.abc import Iterator

import plain_learning
from cases import LENGTH, Case, agree, timed
from gnuradio import mmpw
from gnuradio.mmpw.learn.brief import Brief
from gnuradio.mmpw.learn.drive_fit import SubarrayFit, TargetDrives, beam_weight
from gnuradio.mmpw.model.units import Array
from gnuradio.mmpw.plants.bench import seamless
from gnuradio.mmpw.plants.couplers import Couplers
from gnuradio.mmpw.plants.feedback import Capture, Feedback
from gnuradio.mmpw.settings import COUPLERS
from gnuradio.mmpw.simulator.instruments import SimulatedBench


class Replay(Feedback):
    kind = COUPLERS

    def __init__(self, capture: Capture) -> None:
        super().__init__()
        self._capture = capture

    def hear(self, coefficients: object, expect: object) -> list[Capture]:
        return [self._capture]


class Step:
    """With the terms of `chosen`, from outputs with no predistortion."""

    def __init__(self, scenario: mmpw.Scenario, chosen: mmpw.CoefficientSet) -> None:
        self._scenario, self._chosen = scenario, chosen
        streams = seamless(scenario.test_streams()[:, : LENGTH + 256])
        drives = scenario.untrained.periodic_drives(streams)
        amplifiers = mmpw.CoupledArray(scenario.amplifiers, scenario.array.paths)
        heard = SimulatedBench(amplifiers, 50, True, 1)(drives)
        self._capture = Capture(streams, heard, scenario.untrained, drives, periodic=True)
        brief = Brief(scenario.array, scenario.terms, scenario.network)
        self._couplers = Couplers(brief, Replay(self._capture))

    def ours(self) -> list[Array]:
        """For each subarray, a row of gains for each element."""
        array, network = self._scenario.array, self._scenario.network
        targets = TargetDrives(
            array, network, self._couplers.play(None).updates, 1, None, lambda: None
        )
        return [SubarrayFit(targets, self._chosen, k).on_beam for k in range(array.subarrays)]

    def plain(self) -> list[Array]:
        array, (streams, heard, *_) = self._scenario.array, self._capture
        weight = beam_weight(self._scenario.network)
        return [
            plain_learning.step(self._chosen, k, streams, heard[array.members(k)], weight)
            for k in range(array.subarrays)
        ]

    def check(self) -> None:
        streams = self._capture.streams
        for k, pair in enumerate(zip(self.ours(), self.plain())):
            values = plain_learning.basis(self._chosen, k, streams)[:, 512:-512]
            ours, plain = (gains @ values - streams[k, 512:-512] for gains in pair)
            agree("the change of the drives in a step of learning", ours, plain, -20)


def cases(step: Step) -> Iterator[Case]:
    step.check()
    yield Case("learning_vs_numpy", timed(step.ours, 1e6), timed(step.plain, 1e6), 5, "steps/s")
