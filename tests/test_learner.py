"""The one learner: any plant, any scheme, its tuning, and what it says when a scheme comes to nothing."""

import ast
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from benches import amplified, judged
from gnuradio import mmpw
from gnuradio.mmpw.apps.cli import main
from gnuradio.mmpw.capture.aligner import align
from gnuradio.mmpw.datapath.graph import DataPath, Subarray
from gnuradio.mmpw.datapath.monomial import Monomial
from gnuradio.mmpw.datapath.nodes import Stream, Sum
from gnuradio.mmpw.fitting.step_size import StepSize
from gnuradio.mmpw.formats.coefficients import load_origin
from gnuradio.mmpw.formats.scenario_file import to_toml
from gnuradio.mmpw.learn.brief import Brief
from gnuradio.mmpw.learn.learner import Learner
from gnuradio.mmpw.learn.measurement import of_outputs
from gnuradio.mmpw.learn.plant import Plant
from gnuradio.mmpw.learn.schemes import BeamScheme, Scheme
from gnuradio.mmpw.learn.session import Session
from gnuradio.mmpw.learn.status import Fallback, FellBack
from gnuradio.mmpw.learn.target_drives import AlignedCapture
from support import ROOT, SMALL, in_process, json_of, refusal, settings

ONE = {"array.subarrays": 1, "array.elements": 1, "training.symbols": 2}
COUPLERS = {**SMALL, "array.elements": 2, "observation.kind": "couplers"}
TUNED = ROOT / "tests" / "stored" / "3" / "scenario.toml"


class SoftLimiter(Plant):
    """A new plant, as docs/architecture.md says to add one."""

    def __init__(self, **keys):
        scenario = mmpw.load_scenario(None, ONE | {k.replace("__", "."): keys[k] for k in keys})
        super().__init__(Brief(scenario.array, scenario.terms, scenario.network))
        self.streams, self.unseen = scenario.training_streams(), scenario.test_streams(3)
        self.captures = 0

    def play(self, coefficients):
        self.captures += 1
        drives = coefficients.periodic_drives(self.streams)
        raw = 0.3j * np.roll(amplified(drives, memory=False)[0], 77)
        heard, covered, *_ = align(self.streams[0], raw.astype(np.complex64), periodic=True)
        capture = AlignedCapture(0, np.arange(1), self.streams, drives, heard[None], covered[None])
        return of_outputs(self.brief, coefficients, [capture])


def test_a_plant_needs_only_to_play():
    plant = SoftLimiter()
    outcome = Session(plant).train(["none", "bo"])
    (before, _), (after, power_db) = (
        judged(chosen, plant.unseen, memory=False) for chosen in outcome.results.values()
    )
    assert after > before + 20 and abs(power_db) < 0.2 and outcome.best.scheme == "bo"


def test_tuning_steers_the_learner():
    usual, short = SoftLimiter(), SoftLimiter(tuning__max_steps=1, tuning__step_size=0.2)
    aclr_db = [
        judged(Session(plant).train(["bo"]).best, plant.unseen, memory=False)[0]
        for plant in (usual, short)
    ]
    assert short.captures == 1 + 1 + 2 < usual.captures and aclr_db[1] < aclr_db[0] - 10


def test_a_worse_step_is_halved_and_in_the_end_given_up():
    assert StepSize().first_better(lambda size: 8 * size, lambda x: (x - 1.5) ** 2, 1.5**2) == 2
    step = StepSize(tolerance=2)
    assert step.accepts([1.9, 0], np.ones(2)) and step.size == 1
    assert not step.accepts([np.nan, 0], np.ones(2)) and step.size == 0.5
    assert step.first_better(lambda size: size, lambda size: 3, 1) is None and step.exhausted


def cubic(gain):
    def train(learner):
        array = learner.array
        streams = [Stream(number=k) for k in range(array.subarrays)]
        sums = [Sum.of([s, Monomial((s,), mmpw.Term.parse("s|s|^2"), gain)]) for s in streams]
        parts = (Subarray((x,), np.ones((array.elements, 1)), k) for k, x in enumerate(sums))
        beams = tuple(zip(array.beams_deg, array.elevations_deg))
        return DataPath(array.subarrays, tuple(parts), beams)

    return BeamScheme("a fixed cubic", train)


@pytest.mark.parametrize("kind", ["beams", "couplers"])
def test_a_new_scheme_is_one_entry_and_says_when_it_is_rolled_back(
    kind, monkeypatch, capsys, tmp_path
):
    monkeypatch.setitem(mmpw.SCHEMES, "helps", cubic(0.01))
    monkeypatch.setitem(mmpw.SCHEMES, "harms", cubic(-0.05))
    keys = settings({**COUPLERS, "observation.kind": kind})
    printed = in_process(capsys, "simulate", *keys, "--schemes=none,helps,harms", "--out", tmp_path)
    none, helps, harms = json.loads((tmp_path / "results.json").read_text())["schemes"].values()
    assert helps["trp_aclr_db"] > none["trp_aclr_db"] > harms["trp_aclr_db"]
    assert (helps["total_multipliers"], helps["converters"]) == (2, 1)
    assert [one["rolled_back"] for one in (none, helps, harms)] == [False, False, True]
    rows = {line.split()[0]: line for line in printed.splitlines() if " NO " in line}
    assert rows["harms"].endswith("rolled back") and "rolled" not in rows["helps"]
    (remark,) = harms["remarks"]
    assert remark.startswith("harms: the new set raised")
    assert remark in (tmp_path / "report.html").read_text()


def test_the_manuals_scheme_trains(monkeypatch):
    (text,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs" / "architecture.md").read_text(), re.S)
    exec(text, written := {"__package__": "gnuradio.mmpw.learn", "__name__": "odd_even"})
    monkeypatch.setitem(mmpw.SCHEMES, "odd-even", Scheme("", written["odd_even"]))
    none, toy = mmpw.simulate(None, "none,odd-even", overrides=SMALL).results()["schemes"].values()
    assert toy["trp_aclr_db"] > none["trp_aclr_db"] + 3 and not toy["remarks"]
    assert (toy["total_multipliers"], toy["converters"]) == (5, 2)


def test_a_scheme_that_falls_back_says_so_and_its_set_is_called_bo(monkeypatch, capsys, tmp_path):
    # Such a network never gets past its first weights.
    monkeypatch.setattr(
        "gnuradio.mmpw.learn.networks.FixedWiring.stepped", lambda network, *problem: network
    )
    arguments = *settings(COUPLERS), "--schemes=bo,ff-refined", "--out", tmp_path
    printed = in_process(capsys, "simulate", *arguments)
    bo, refined = json.loads((tmp_path / "results.json").read_text())["schemes"].values()
    assert (bo["fell_back"], refined["fell_back"], refined["converters"]) == (False, True, 1)
    assert any(x.startswith("ff-refined ") and x.endswith("fell back") for x in printed.split("\n"))
    assert "ff-refined fell back to bo" in (tmp_path / "report.html").read_text()
    assert mmpw.load_coefficients(tmp_path / "coefficients" / "ff-refined.json").scheme == "bo"


def test_a_plant_that_cannot_tell_its_amplifiers_apart_gets_bo_and_a_reason():
    class Beam(SoftLimiter):
        resolves_elements = False

        def play(self, coefficients):
            drives = coefficients.periodic_drives(self.streams)[:1]
            heard = amplified(drives, memory=False).astype(np.complex64)
            signals = self.streams, drives, heard, np.ones(heard.shape, bool)
            return of_outputs(self.brief, coefficients, [AlignedCapture(0, np.arange(2), *signals)])

    outcome = Session(Beam(array__elements=2)).train(["designed"])
    assert outcome.setbacks == {"designed": [FellBack("designed", Fallback.BEAMS_ALONE)]}
    assert outcome.results["designed"].scheme == "bo"


def test_a_codebook_is_a_loop_around_the_learner(monkeypatch, capsys, tmp_path):
    monkeypatch.setitem(mmpw.SCHEMES, "harms", cubic(-0.05))
    arguments = "--scheme=harms", "--beams=0:10:10", "--together", "--out", tmp_path / "book.json"
    assert main(["codebook", *settings({**SMALL, "array.elements": 2}), *map(str, arguments)]) == 0
    assert len(re.findall("warning: for beams at .* the set raised", capsys.readouterr().err)) == 2


def test_linearise_is_the_learner_on_a_model(monkeypatch):
    def untreated(learner):
        assert isinstance(learner, Learner) and learner.plant.is_model
        return mmpw.CoefficientSet.untrained(learner.array, learner.terms)

    monkeypatch.setitem(mmpw.SCHEMES, "bo", BeamScheme("nothing", untreated))
    s = mmpw.Ofdm().streams(1, 4, 1)
    with pytest.warns(UserWarning, match="gained nothing"):
        found = mmpw.linearise(s[0], amplified(s, memory=False)[0])
    assert found.coefficients.is_untrained


def test_the_stored_tuning_opens_and_travels_with_a_set(tmp_path):
    scenario = mmpw.load_scenario(TUNED)
    assert scenario.network.tuning == mmpw.Tuning(0.7, 6, 1.5, 0.5, 1, 0.6, 4)
    json_of("simulate", TUNED, "--schemes=bo", "--out", tmp_path, drawn=False)
    assert load_origin(tmp_path / "coefficients" / "bo.json").tuning == scenario.keys.tuning
    assert to_toml(scenario.keys).startswith("version = 3")
    assert "tuning" not in to_toml(mmpw.default.keys)


@pytest.mark.parametrize("key", vars(mmpw.Tuning()))
@pytest.mark.parametrize("value", ["-1", "nan", "1e9", "often"])
def test_a_bad_tuning_number_is_refused_by_name(key, value, capsys, tmp_path):
    assert key in refusal(capsys, "simulate", f"--set=tuning.{key}={value}", "--out", tmp_path)


def test_a_version_in_quotes_is_not_taken_for_a_newer_one(tmp_path):
    (tmp_path / "quoted.toml").write_text('version = "3"')
    with pytest.raises(mmpw.InputError, match="with no quotes"):
        mmpw.load_scenario(tmp_path / "quoted.toml")


def test_the_terms_follow_the_coupling_that_the_trainer_is_told():
    keys = {"array.subarrays": 4, "array.elements": 1, "coupling.decay": 1.5}
    told = mmpw.load_scenario(None, keys | {"training.coupling_error_db": -3})
    assert told.terms == mmpw.array_terms(told.believed_array()) != mmpw.array_terms(told.array)


def test_the_trainer_is_not_told_whether_the_simulated_radio_is_impaired(monkeypatch):
    def train(*known, **options):
        raise LookupError(known[2])

    monkeypatch.setattr("gnuradio.mmpw.studies.radio_flowgraph.radio_trainer", train)
    told = []
    for keys in ({}, {"observation.skew_samples": [0, 2]}):
        keys |= {"array.elements": 1, "observation.kind": "air"}
        with pytest.raises(LookupError) as caught:
            mmpw.simulate(schemes="bo", overrides=keys)
        told.append(caught.value.args[0])
    assert told[0] == told[1] == replace(told[0], calibrate=True)


def test_no_import_is_hidden_from_the_import_check():
    """Only other packages are imported by name, and the old paths, for other people's programs."""
    by_name = [
        ast.unparse(node)
        for path in (ROOT / "python" / "mmpw").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Call) and path.name != "moved.py"
        if re.search("import_module$|__import__$", ast.unparse(node.func))
    ]
    assert by_name and [c for c in by_name if re.search(r"mmpw|__package__|__name__|'\.", c)] == []
