"""run: transmit through a radio, and train from one receiver in front of the array."""

import argparse
import signal
import sys
import time
from typing import Any

from ..blocks.training_loop import Progress
from ..errors import InputError, RunError, check_range
from ..formats.banks import save_amplifiers
from ..formats.documents import document, to_json
from ..formats.files import user_path
from ..train.schemes import check_needs, check_schemes
from ..train.training import Training
from . import options as shared
from .flowgraphs import running
from .radio_flowgraph import RadioFlowgraph

EXAMPLE = "gr-mmpw run examples/radio.toml --device driver=mmpwsim --seconds 20 --out air"
_FIGURES = ("receiver_nmse_db", "receiver_acpr_db", "receiver_level_dbfs")
_FIGURES_EVERY_SECONDS = 2
_STALLED_SECONDS = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser, required=True)
    parser.add_argument(
        "--device", required=True, metavar="ARGS", help="for SoapySDR; driver=mmpwsim is simulated"
    )
    parser.add_argument(
        "--seconds", type=float, metavar="N", help="of samples; default: until Ctrl-C"
    )
    shared.add_scheme(parser)
    parser.add_argument("--out", default="mmpw-out", metavar="DIR", help="default: %(default)s")
    shared.add_json(parser)


class _Log:
    """Tells on standard error how training goes, and keeps what the summary needs."""

    def __init__(self) -> None:
        self.seconds, self.trainings, self.trouble = 0.0, 0, ""
        self.failure: str | None = None
        self.first: Progress | None = None
        self.last: Progress | None = None
        self._figures_due = 0.0

    def __call__(self, progress: Progress) -> None:
        state, text = progress.state, progress.message
        self.trainings += state == "trained"
        if state == "heard":
            self.first, self.last = self.first or progress, progress
            if self.seconds < self._figures_due:
                return
            text = f"{progress.scheme}: {_as_text(progress)}"
        elif state == "failed":
            self.failure = text
            return
        elif state in ("waiting", "rolled back"):
            self.trouble = text
        elif state in ("identifying", "training", "watching"):
            text = (
                "identifying the array" if state == "identifying" else f"{state} {progress.scheme}"
            )
        else:
            return
        self._figures_due = self.seconds + _FIGURES_EVERY_SECONDS * (state == "heard")
        print(f"{self.seconds:7.1f} s  {text}", file=sys.stderr, flush=True)


def run(options: argparse.Namespace) -> None:
    scenario, schemes = shared.scenario_of(options), check_schemes([options.scheme])
    if scenario.keys.observation.feedback == "couplers":
        raise InputError('run listens through one receiver; for kind = "couplers", use train')
    check_needs(schemes, scenario.array, scenario.terms, scenario.network)
    rate, samples = scenario.keys.signal.sample_rate_hz, None
    if options.seconds is not None:
        check_range("--seconds", options.seconds, 1 / rate, 1e9)
        samples = round(options.seconds * rate)
    live, log = user_path(options.out) / "coefficients" / "live.json", _Log()
    flowgraph = RadioFlowgraph(scenario, options.device, schemes, log, samples)
    shared.check_outputs([live], [])
    flowgraph.trainer.set_save_file(live, scenario.keys)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    too_soon = "it needs more time; raise --seconds"
    try:
        with running(flowgraph.graph):
            _follow(flowgraph, log, rate, samples)
    except KeyboardInterrupt:
        print("gr-mmpw: stopped", file=sys.stderr)
        too_soon = "it was stopped before its first set was ready"
    finally:
        signal.signal(signal.SIGTERM, previous)
    if flowgraph.trainer.coefficients().scheme != options.scheme or not (log.first and log.last):
        cause = log.trouble.split(": ", 1)[-1] or too_soon
        raise RunError(f"training did not succeed: {cause}")
    if isinstance(training := flowgraph.trainer.training(), Training):
        save_amplifiers(training.model.amplifiers, live.parent.parent / "amplifiers.json")
    results: dict[str, Any] = {
        "coefficients": str(live),
        "seconds": log.seconds,
        "trainings": log.trainings,
        "limited_samples": flowgraph.limiter.limited_samples(),
        "before": dict(zip(_FIGURES, log.first.levels_db)),
        "after": dict(zip(_FIGURES, log.last.levels_db)),
    }
    if options.json:
        print(to_json(document("run", 1, results)))
    else:
        print(
            f"Before: {_as_text(log.first)}\nAfter:  {_as_text(log.last)}\nThe best set is {live}"
        )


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


def _as_text(heard: Progress) -> str:
    return "at the receiver, NMSE {:.1f} dB, ACPR {:.1f} dB, level {:.1f} dBFS".format(
        *heard.levels_db
    )
