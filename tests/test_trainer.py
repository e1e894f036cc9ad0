"""The trainer block in a running flowgraph."""

import gc
import signal
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, mmpw
from gnuradio.mmpw import _native
from gnuradio.mmpw.blocks.line import Line
from gnuradio.mmpw.blocks.worker import take
from gnuradio.mmpw.learn import schemes
from gnuradio.mmpw.studies.flowgraphs import run_to_end, running
from support import ROOT, SMALL, random_set, source_of, until


class Rig:
    def __init__(self, scheme="bo", **options):
        self.scenario = scenario = mmpw.load_scenario(None, SMALL)
        self.graph, self.states = gr.top_block(), []
        self.source = mmpw.ofdm_source(symbols=2)
        self.transmitter = mmpw.transmitter(scenario.untrained)
        self.array = mmpw.simulated_array(scenario.array, scenario.amplifiers)
        self.trainer = mmpw.trainer(
            scenario.array,
            scenario.terms,
            scenario.probes(),
            schemes=scheme,
            capture_length=17536,
            on_progress=self.states.append,
            **options,
        )
        self.graph.connect(self.transmitter, self.array)
        for k in range(2):
            self.graph.connect((self.source, k), (self.transmitter, k))
            self.graph.connect((self.source, k), (self.trainer, k))
            self.graph.connect((self.array, k), (self.trainer, 2 + k))
        self.graph.msg_connect(self.trainer, "coefficients", self.transmitter, "coefficients")

    def in_effect(self):
        return mmpw.CoefficientSet.from_fields(self.transmitter.coefficient_fields())

    def trainings(self):
        return sum(progress.state == "trained" for progress in self.states)

    def last_error_db(self):
        return max([p for p in self.states if p.state == "observed"][-1].levels_db)


def no_worker_is_left():
    return not any(thread.name == "mmpw worker" for thread in threading.enumerate())


def test_it_trains_and_follows_the_live_controls(tmp_path):
    rig = Rig()
    with running(rig.graph):
        rig.trainer.wait(60)
        assert rig.last_error_db() < -58
        rig.source.set_backoff_db(6)
        until(lambda: rig.trainings() == 2)

        rig.trainer.set_frozen(True)
        until(lambda: rig.states[-1].state == "frozen")
        rig.trainer.set_array(replace(rig.scenario.array, beams_deg=(30, -10)))
        until(lambda: rig.in_effect().beams_deg == (30, -10))
        assert rig.trainings() == 2
        rig.trainer.set_scheme("ff-refined")
        rig.trainer.set_frozen(False)
        assert rig.trainer.wait(60)["ff-refined"].beams_deg == (30, -10)
        assert rig.last_error_db() < -54

        rig.trainer.set_bypass(True)
        until(lambda: rig.in_effect().bypass)
        rig.trainer.save(tmp_path / "saved.json")
    saved = mmpw.load_coefficients(tmp_path / "saved.json")
    assert saved.subarrays[0].weights == pytest.approx(rig.in_effect().subarrays[0].weights)
    until(no_worker_is_left, 1)


def test_the_stream_flows_during_a_fit_and_its_exception_reaches_the_user(monkeypatch, capfd):
    rig = Rig()

    def failing(training):
        start = rig.transmitter.nitems_written(0)
        until(lambda: rig.transmitter.nitems_written(0) > start + 500_000)
        raise ZeroDivisionError("a fit went wrong")

    monkeypatch.setitem(schemes.SCHEMES, "bo", schemes.Scheme("", failing))
    with running(rig.graph), pytest.raises(ZeroDivisionError):
        rig.trainer.wait(90)
    assert "a fit went wrong" in "".join(capfd.readouterr())


def test_a_fault_that_lasts_waits_for_new_orders_or_the_stop(monkeypatch):
    def refusing(*_):
        raise RuntimeError("block not found")

    def failures():
        return sum(progress.state == "failed" for progress in rig.states)

    rig = Rig(frozen=True)
    monkeypatch.setattr(Line, "publish", refusing)
    with running(rig.graph):
        until(lambda: failures() >= 2)
        start = rig.transmitter.nitems_written(0)
        until(lambda: rig.transmitter.nitems_written(0) > start + 500_000)
        seen = failures()
        monkeypatch.undo()
        rig.trainer.retrain()
        rig.trainer.set_frozen(False)
        until(lambda: rig.states[-1].state == "watching")
    assert seen == 2
    until(no_worker_is_left, 5)


def test_a_fault_after_the_stop_ends_the_thread_quietly(monkeypatch):
    entered = threading.Event()

    def late(line, *_):
        entered.set()
        line.tap.sink.stops_within(60)
        raise RuntimeError("block not found")

    rig = Rig(frozen=True)
    monkeypatch.setattr(Line, "publish", late)
    with running(rig.graph):
        until(entered.is_set)
    until(no_worker_is_left, 5)
    assert rig.states == []


def test_it_survives_stops_locks_a_flood_and_being_dropped():
    rig = Rig("ff-refined")
    with running(rig.graph):
        until(lambda: any(progress.state == "observed" for progress in rig.states))
    until(no_worker_is_left, 1)
    with pytest.raises(mmpw.RunError, match="stopped before"):
        rig.trainer.wait(5)
    del rig.trainer
    gc.collect()
    with running(rig.graph):
        rig.graph.lock()
        rig.graph.unlock()
        message = rig.scenario.untrained.to_message()
        for _ in range(3000):
            rig.transmitter._post(pmt.intern("coefficients"), message)
        until(rig.trainings)
    assert rig.last_error_db() < -58


@pytest.mark.parametrize("ending", ["", "del rig", "rig.graph.stop(); del rig", "1 / 0"])
def test_a_script_that_leaves_its_flowgraph_running_still_ends(ending):
    script = (
        "from test_trainer import *; rig = Rig(); rig.graph.start();"
        f"until(lambda: len(rig.states) > 1); {ending}"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT / "tests", capture_output=True, timeout=60
    )
    assert done.returncode == (ending == "1 / 0"), done.stderr


@pytest.mark.parametrize("moment", ["start", "wait"])
def test_ctrl_c_stops_a_flowgraph_and_reaches_the_caller(moment):
    class Interrupted(gr.top_block):
        def start(self):
            super().start()
            if moment == "start":
                raise KeyboardInterrupt
            main = threading.main_thread().ident
            threading.Timer(0.2, signal.pthread_kill, (main, signal.SIGINT)).start()

    graph, sink = Interrupted(), _native.capture_sink([1])
    graph.connect(blocks.null_source(8), sink)
    with pytest.raises(KeyboardInterrupt):
        run_to_end(graph)
    assert sink.stops_within(0)


def test_a_capture_holds_only_samples_made_under_one_set():
    def switch(offset, number):
        value = random_set(number=number).to_message()
        return gr.tag_utils.python_to_tag([offset, pmt.intern(mmpw.SET_TAG), value, pmt.PMT_F])

    def captured(number):
        graph, sink = gr.top_block(), _native.capture_sink([1])
        tags = [switch(0, 1), switch(100, 2), switch(205, 3), switch(400, 4)]
        graph.connect(source_of(np.arange(1000), tags), blocks.copy(8), sink)
        sink.request(100, number, settle=10)
        graph.run(17)
        return take(sink, [1], 0)

    assert captured(None).inputs[0][0].real.tolist() == list(range(215, 315))
    assert (captured(4).start, captured(4).coefficients.number) == (410, 4)
    assert captured(2) is None
