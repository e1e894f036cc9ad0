"""Following drift and changes of power on live traffic."""

import numpy as np
import pytest
from gnuradio import blocks, gr, mmpw
from gnuradio.mmpw.capture.failures import Frozen
from gnuradio.mmpw.learn.brief import Brief
from gnuradio.mmpw.learn.session import Advice, Session
from gnuradio.mmpw.measure.radiation import Radiation
from gnuradio.mmpw.plants import plant_on
from gnuradio.mmpw.plants.bench import BenchFeedback
from gnuradio.mmpw.simulator.instruments import SimulatedBench
from gnuradio.mmpw.studies.flowgraphs import running
from support import until

SCENARIO = mmpw.load_scenario(
    None, {"array.elements": 4, "observation.kind": "couplers", "post_weighting.objective": "trp"}
)
ARRAY, UNSEEN = SCENARIO.array, SCENARIO.test_streams(4)


def trp_aclr_db(coefficients, bank, level=1):
    s = level * UNSEEN
    y = mmpw.CoupledArray(bank, ARRAY.paths).amplify(coefficients.periodic_drives(s))
    return Radiation.measure(
        ARRAY, s[:, 256:], y[:, 256:], SCENARIO.network.bandwidth
    ).trp_aclr_db()


class Live(BenchFeedback):
    """Each look is at new traffic, on amplifiers as they then are. Time stands still between looks."""

    def __init__(self, bank=SCENARIO.amplifiers, level=1):
        super().__init__(None, UNSEEN, None)
        self.bank, self.level, self.running, self.looks, self.stuck = bank, level, None, 10, None
        self.session = Session(plant_on(Brief(ARRAY, SCENARIO.terms, SCENARIO.network), self))
        self.running = self.session.train(["ff-refined"]).best

    def hear(self, coefficients, expect):
        self.looks += 1
        self.streams = self.level * np.roll(TRAFFIC[self.looks % 3], 999 * self.looks, axis=1)
        self._bench = SimulatedBench(
            mmpw.CoupledArray(self.bank, ARRAY.paths), 60, False, self.looks
        )
        (capture,) = super().hear(self.stuck or coefficients or self.running, expect)
        made_by = coefficients or self.running
        return [capture._replace(made_by=made_by, drives=made_by.periodic_drives(self.streams))]

    def watch(self):
        advice = self.session.watch(self.running, 0, lambda: 0)
        assert not isinstance(advice, Advice)
        self.running = advice or self.running
        assert not self.running.is_untrained


TRAFFIC = [SCENARIO.ofdm.streams(2, 3, seed) for seed in (5, 6, 7)]


@pytest.mark.slow
def test_drift_is_followed_to_within_3_db_of_a_fresh_training():
    live, found = Live(), []
    first = live.running
    for drift_db in np.linspace(0, 0.5, 26)[1:]:
        live.bank = SCENARIO.amplifiers.saturating(np.full(8, 10 ** (-drift_db / 20)))
        found.append(trp_aclr_db(live.running, live.bank))
        live.watch()
    fresh = [
        trp_aclr_db(first, SCENARIO.amplifiers),
        trp_aclr_db(Live(live.bank).running, live.bank),
    ]
    assert np.all(np.array(found) > np.linspace(*fresh, 25) - 3)
    assert trp_aclr_db(first, live.bank) < fresh[1] - 10


def test_a_fall_of_power_is_followed_and_its_return_does_no_harm():
    live = Live()
    loud, untreated = (trp_aclr_db(one, live.bank) for one in (live.running, SCENARIO.untrained))
    live.level = 0.4
    for _ in range(4):
        live.watch()
    assert trp_aclr_db(live.running, live.bank, 0.4) > loud + 3
    assert trp_aclr_db(live.running, live.bank) > untreated - 1
    live.level = 1
    for _ in range(6):
        live.watch()
    assert trp_aclr_db(live.running, live.bank) > loud - 3


def test_feedback_that_freezes_later_is_named_and_the_set_restored():
    live = Live()
    trained, live.stuck = live.running, SCENARIO.untrained
    with pytest.raises(Frozen):
        for _ in range(8):
            live.watch()
    assert live.running is trained


@pytest.mark.slow
def test_the_coupler_trainer_follows_the_simulated_arrays_warming():
    graph, states = gr.top_block(), []
    source, transmitter = mmpw.ofdm_source(), mmpw.transmitter(SCENARIO.untrained)
    array = mmpw.simulated_array(ARRAY, SCENARIO.amplifiers, drift_db=0.5, drift_samples=2e6)
    trainer = mmpw.coupler_trainer(
        ARRAY, SCENARIO.terms, SCENARIO.network, capture_length=17536, on_progress=states.append
    )
    graph.connect(transmitter, array)
    graph.connect((array, 2), mmpw.simulated_couplers(8, 1e-7), (trainer, 2))
    for k in range(2):
        graph.connect((source, k), throttle := blocks.throttle(8, 3e5), (transmitter, k))
        graph.connect(throttle, (trainer, k))
        graph.connect((array, k), blocks.null_sink(8))
    graph.msg_connect(trainer, "coefficients", transmitter, "coefficients")

    def drift_db():
        return 20 * np.log10(SCENARIO.amplifiers.max_input / array.amplifiers_now().max_input)

    with running(graph):
        (first,) = trainer.wait(90).values()
        until(lambda: drift_db().max() > 0.42 and sum(s.state == "adapted" for s in states) > 3)
        assert until(
            lambda: trp_aclr_db(trainer.coefficients(), array.amplifiers_now())
            > trp_aclr_db(first, array.amplifiers_now()) + 3
        )
    assert 0.28 < drift_db().min() < drift_db().max() <= 0.5
    assert sum(state.state in ("identifying", "trained") for state in states) == 2
