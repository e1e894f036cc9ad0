"""run: transmit through a radio, and train from one receiver in the air, or from couplers."""

import argparse
import sys
import time
from typing import Any

from ..blocks.status_text import log_line, progress_of
from ..capture.skews import MOST_SKEW
from ..errors import RunError, check_range
from ..formats.banks import save_amplifiers
from ..formats.documents import document, to_json
from ..formats.earlier import keep_copies
from ..formats.files import claimed_folder, user_path
from ..formats.scenario import Scenario
from ..learn.schemes import check_schemes
from ..learn.status import Failed, Heard, Observed, RolledBack, Status, Trained, Waiting
from ..studies import radio_check
from ..studies.radio_flowgraph import RadioFlowgraph
from . import options as shared

EXAMPLE = "gr-mmpw run examples/radio.toml --device driver=mmpwsim --seconds 20 --out air"
_FIGURES = ("receiver_nmse_db", "receiver_acpr_db", "receiver_level_dbfs")
_FIGURES_EVERY_SECONDS = 2
_STALLED_SECONDS = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    shared.add_scenario(parser, required=True)
    add("--device ARGS", "driver=uhd, any of SoapySDR's, or driver=mmpwsim", required=True)
    add("--seconds S", "of samples; default: until Ctrl-C")
    add("--check", "only send weak probes, and say what is heard and what to turn")
    shared.add_scheme(parser)
    add("--out DIR", "default: %(default)s", default="mmpw-out")
    shared.add_json(parser)


class _Log:
    """Tells on standard error how training goes, and keeps what the summary needs."""

    def __init__(self) -> None:
        self.seconds, self._figures_due = 0.0, 0.0
        self.trainings: list[Trained] = []
        self.first: Heard | None = None
        self.last: Heard | None = None
        self.setback: Waiting | RolledBack | None = None
        self.failure: Exception | None = None

    def __call__(self, status: Status) -> None:
        match status:
            case Heard():
                self.first, self.last = self.first or status, status
            case Trained():
                self.trainings.append(status)
            case Waiting() | RolledBack():
                self.setback = status
            case Failed():
                self.failure = status.cause
                return
        frequent = isinstance(status, Heard | Observed)
        if (line := log_line(status)) and not (frequent and self.seconds < self._figures_due):
            self._figures_due = self.seconds + _FIGURES_EVERY_SECONDS * frequent
            print(f"{self.seconds:7.1f} s  {line}", file=sys.stderr, flush=True)


def run(options: argparse.Namespace) -> None:
    scenario, schemes = shared.scenario_of(options), check_schemes([options.scheme])
    if options.check:
        _check(scenario, options)
        return
    rate, samples = scenario.keys.signal.sample_rate_hz, None
    if options.seconds is not None:
        check_range("--seconds", options.seconds, 1 / rate, 1e9)
        samples = round(options.seconds * rate)
    out, log = user_path(options.out), _Log()
    live = out / "coefficients" / "live.json"
    flowgraph = RadioFlowgraph(scenario, options.device, schemes, None, samples)
    flowgraph.trainer.set_listener(log)
    shared.check_outputs([live], [])
    flowgraph.trainer.set_save_file(live, scenario.keys)
    too_soon = "it needs more time; raise --seconds"
    try:
        with shared.terminate_as_ctrl_c(), claimed_folder(out, "job"), flowgraph.on_the_air():
            _follow(flowgraph, log, rate, samples)
    except KeyboardInterrupt:
        print("gr-mmpw: stopped", file=sys.stderr)
        too_soon = "it was stopped before its first set was ready"
    best = flowgraph.trainer.coefficients()
    if best.is_untrained != (options.scheme == "none") or not log.trainings:
        cause = log.setback.cause if isinstance(log.setback, Waiting) else too_soon
        cause = log_line(log.setback) if isinstance(log.setback, RolledBack) else cause
        raise RunError(f"training did not succeed: {cause}")
    flowgraph.trainer.save(live)
    if (learner := flowgraph.trainer.training()) and learner.model:
        keep_copies([model := out / "amplifiers.json"], model.stem)
        save_amplifiers(learner.model.amplifiers, model)
    results: dict[str, Any] = {
        "coefficients": str(live),
        "fell_back": best.scheme != options.scheme,
        "seconds": log.seconds,
        "trainings": len(log.trainings),
        "limited_samples": flowgraph.limiter.limited_samples(),
        "channels": [channel.figures() for channel in best.channels],
    }
    last = log.trainings[-1]
    for name, heard, seen in (("before", log.first, last.before), ("after", log.last, last.after)):
        results[name] = dict(zip(_FIGURES, heard[1:] if heard else (seen.error_db, seen.aclr_db)))
    summary = f"Trained: {progress_of(last).message}"
    if log.first and log.last:
        summary = f"Before: {log_line(log.first)}\nAfter:  {log_line(log.last)}"
    if options.json:
        print(to_json(document("run", 1, results)))
    else:
        corrected = "".join(f"Correcting channel {n}: {c}\n" for n, c in enumerate(best.channels))
        print(f"{corrected}{summary}\nThe best set is {live}")


def _check(scenario: Scenario, options: argparse.Namespace) -> None:
    found = radio_check.check_radio(scenario, options.device)
    print(to_json(found) if options.json else radio_check.as_text(found))
    if unheard := [str(n) for n, channel in enumerate(found["channels"]) if not channel["heard"]]:
        raise RunError(f"not every channel is heard: {', '.join(unheard)}")
    if max(channel["delay_samples"] for channel in found["channels"]) > MOST_SKEW:
        raise RunError("the channels begin too far apart to be corrected")


def _follow(flowgraph: RadioFlowgraph, log: _Log, rate: float, samples: int | None) -> None:
    sent, moved_at = 0, time.monotonic()
    while sent != samples:
        time.sleep(0.05)
        before, sent = sent, flowgraph.sink.nitems_read(0)
        log.seconds, moved_at = sent / rate, time.monotonic() if sent > before else moved_at
        if log.failure is not None:
            raise RunError(f"training failed: {log.failure}")
        if time.monotonic() - moved_at > _STALLED_SECONDS:
            raise RunError("the radio has stopped taking samples; check its connection")
