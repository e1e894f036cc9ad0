"""Each case: our rate and its baseline's, once their outputs have been seen to agree."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import baselines
import flowgraphs
import numpy as np
from gnuradio import blocks, mmpw
from gnuradio.mmpw import _native
from gnuradio.mmpw.learn.schemes import train_scheme
from gnuradio.mmpw.model.terms import term_values
from gnuradio.mmpw.model.units import Array, decibels, mean_power
from gnuradio.mmpw.plants.model import Training
from gnuradio.mmpw.studies.flowgraphs import running
from operations import useful_operations

LENGTH = 1 << 15
#: The paper's experiment: 2 x 16 amplifiers, and Q = 6.
PAPER = {"dpd.order": 7, "dpd.crosstalk_order": 3}
SINGLE = {
    "array.subarrays": 1,
    "array.elements": 1,
    "amplifiers.memory": True,
    "dpd.order": 7,
    "dpd.taps": 4,
}
Rate = Callable[[], float]


class Case(NamedTuple):
    name: str
    ours: Rate
    baseline: Rate
    target: float | None
    unit: str = "MS/s"


def trained(
    overrides: dict[str, Any], scheme: str
) -> tuple[mmpw.Scenario, mmpw.CoefficientSet, Array]:
    scenario = mmpw.load_scenario(None, overrides)
    model = mmpw.CoupledArray(scenario.amplifiers, scenario.array.coupling)
    streams = scenario.training_streams()
    training = Training.on_model(scenario.array, model, scenario.terms, scenario.network, streams)
    return scenario, train_scheme(training, scheme), scenario.test_streams()[:, :LENGTH].copy()


def buffer_like(items: Array) -> Array:
    """It starts on a cache line, as GNU Radio's buffers do. We and the baseline both write there."""
    room = np.empty(items.nbytes + 64, np.uint8)
    return room[-room.ctypes.data % 64 :][: items.nbytes].view(items.dtype).reshape(items.shape)


def timed(work: Callable[[], object], amount: float = LENGTH, seconds: float = 0.25) -> Rate:
    def rate() -> float:
        began, rounds = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - began) < seconds:
            work()
            rounds += 1
        return rounds * amount / elapsed

    return rate


def error_db(found: Array, wanted: Array) -> float:
    return float(decibels(mean_power((found - wanted).ravel()) / mean_power(wanted.ravel())))


def agree(what: str, found: Array, wanted: Array, within_db: float) -> None:
    if not (error := error_db(found, wanted)) < within_db:
        raise mmpw.RunError(f"{what} differs from its baseline by {error:.1f} dB")


def fastest(options: Iterator[Any], *signals: Array) -> Any:
    """The baseline's block size is the best of several, on this machine."""
    return max(options, key=lambda option: timed(partial(option.run, *signals), seconds=0.15)())


def against_peak(name: str, work: Callable[[], object], operations: float, target: float) -> Case:
    """`operations` are the useful ones for each of LENGTH samples."""
    spin = partial(_native.spin_multiply_adds, 1 << 20)
    useful = timed(work, LENGTH * operations / 1e3)
    return Case(name, useful, timed(spin, spin() / 1e3), target, "GFLOP/s")


def single() -> Iterator[Case]:
    _, chosen, streams = trained(SINGLE, "bo")
    wanted = chosen.subarrays[0].dpd @ term_values(chosen.terms, streams[0])
    found = flowgraphs.output_of(streams, [mmpw.transmitter(chosen)])
    agree("one amplifier's predistorter", found[:, 0], wanted, -100)

    def sources() -> list[Any]:
        return [flowgraphs.source(streams[0], True)]

    ours = flowgraphs.streaming(sources, lambda: [mmpw.transmitter(chosen)])
    copy = flowgraphs.streaming(sources, lambda: [flowgraphs.copy_block(1)])
    yield Case("single_vs_copy", ours, copy, 0.7)


class Array32:
    """The cases on the paper's array, which share its signals and baselines."""

    def __init__(self) -> None:
        self.scenario, self.chosen, self.streams = trained(PAPER, "ff")
        array, bank = self.scenario.array, self.scenario.amplifiers
        self.plan = _native.ArrayPlan(bank, array.coupling)
        self.transmit = _native.TransmitPlan(self.chosen).transmit
        self.drives = self.transmit(self.streams)
        self.outputs, _, self.passes = self.plan.amplify(self.drives)
        self.spare = buffer_like(self.drives)
        sizes = (512, 1024, 2048, 4096, 8192)
        options = (baselines.Transmitter(self.chosen, array, size) for size in sizes)
        self.numpy_transmitter = fastest(options, self.streams, self.spare)
        agree("the transmitter", self.drives, self.spare, -100)

        # The baseline makes the fewest passes that bring it within 3 dB of our accuracy.
        exact = np.empty_like(self.drives)
        baselines.CoupledAmplifiers(bank, array.coupling, 30, 256).run(self.drives, exact)
        agree("the array", self.outputs, exact, -80)
        self.accuracy_db = error_db(self.outputs, exact)
        for self.numpy_passes in range(1, 30):
            baselines.CoupledAmplifiers(bank, array.coupling, self.numpy_passes, 256).run(
                self.drives, self.spare
            )
            if error_db(self.spare, exact) < min(self.accuracy_db + 3, -80):
                break
        solvers = (
            baselines.CoupledAmplifiers(bank, array.coupling, self.numpy_passes, size)
            for size in (64, 128, 256, 512)
        )
        self.numpy_array = fastest(solvers, self.drives, self.spare)

    def sources(self) -> list[Any]:
        return [flowgraphs.source(row, True) for row in self.streams]

    def chain(self) -> list[Any]:
        array = self.scenario.array
        return [
            mmpw.transmitter(self.chosen),
            mmpw.pa_array(self.scenario.amplifiers, array.coupling),
            mmpw.beam_combiner(array.subarrays, array.elements, array.spacing, array.beams_deg),
        ]

    def cases(self) -> Iterator[Case]:
        streams, drives, spare, width = (
            self.streams,
            self.drives,
            self.spare,
            self.scenario.array.size,
        )
        agree(
            "the transmitter block", flowgraphs.output_of(streams, self.chain()[:1]), drives, -120
        )
        flowing = flowgraphs.streaming(self.sources, lambda: self.chain()[:1])
        for name, sources, target in (
            ("predistorter_vs_bare_copy", lambda: [flowgraphs.null_source(width)], None),
            ("predistorter_vs_copy", lambda: [flowgraphs.source(drives[:4096], True)], 0.7),
        ):
            yield Case(
                name,
                flowing,
                flowgraphs.streaming(sources, lambda: [flowgraphs.copy_block(width)]),
                target,
            )
        ours = partial(self.transmit, streams, spare)
        yield against_peak("predistorter_vs_peak", ours, useful_operations(self.chosen), 0.6)
        numpy = partial(self.numpy_transmitter.run, streams, spare)
        yield Case("predistorter_vs_numpy", timed(ours), timed(numpy), None)

        solve = partial(self.plan.amplify, drives, spare)
        yield Case(
            "array_vs_numpy", timed(solve), timed(partial(self.numpy_array.run, drives, spare)), 5
        )
        once, each_pass = self.plan.operations()
        yield against_peak("array_vs_peak", solve, once + self.passes * each_pass, 0.5)
        for name, level in (("silence_vs_signal", 0), ("denormals_vs_signal", 1e-20)):
            yield Case(
                name,
                timed(partial(self._kernels, level * streams)),
                timed(partial(self._kernels, streams)),
                None,
            )

        agree("the chain", flowgraphs.output_of(streams, self.chain()), self._numpy_chain(), -80)
        yield Case(
            "chain_vs_numpy",
            flowgraphs.streaming(self.sources, self.chain),
            timed(self._numpy_chain),
            5,
        )
        yield Case(
            "training_kept",
            partial(self._with_trainer, True),
            partial(self._with_trainer, False),
            0.5,
        )

    def _kernels(self, streams: Array) -> None:
        self.plan.amplify(self.transmit(streams, self.spare), self.outputs)

    def _numpy_chain(self) -> Array:
        array, step = self.scenario.array, 2048
        toward = np.eye(array.subarrays).repeat(array.elements, 0) * array.beam_steering()[:, None]
        toward, beams = (
            toward.astype(np.complex64),
            np.empty((LENGTH, array.subarrays), np.complex64),
        )
        drives, outputs = self.spare[:step], self.spare[step : 2 * step]
        for start in range(0, LENGTH, step):
            self.numpy_transmitter.run(self.streams[:, start : start + step], drives)
            self.numpy_array.run(drives, outputs)
            np.matmul(outputs, toward, out=beams[start : start + step])
        return beams

    def _with_trainer(self, fitting: bool) -> float:
        scenario, sources, stages = self.scenario, self.sources(), self.chain()
        trainer = mmpw.trainer(
            scenario.array, scenario.terms, scenario.probes(), track=False, frozen=not fitting
        )
        graph, sinks = flowgraphs.connected(sources, stages, blocks.null_sink)
        for k, source in enumerate(sources):
            graph.connect(source, (trainer, k))
            graph.connect((stages[-1], k), (trainer, len(sources) + k))
        graph.msg_connect(trainer, "coefficients", stages[0], "coefficients")
        with running(graph):
            time.sleep(0.1)
            if fitting:
                return flowgraphs.rate_during(sinks[0], partial(trainer.wait, 120))
            return flowgraphs.rate_now(sinks[0])
