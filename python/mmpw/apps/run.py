"""run: transmit through a radio, and train from one receiver in the air, or from couplers."""

import argparse
import signal
import sys
import time
from typing import Any

from ..blocks.training_loop import Progress
from ..errors import RunError, check_range
from ..formats.banks import save_amplifiers
from ..formats.documents import document, to_json
from ..formats.files import user_path
from ..formats.scenario import Scenario
from ..studies import radio_check
from ..studies.radio_flowgraph import RadioFlowgraph
from ..train.schemes import check_schemes
from ..train.training import Training
from . import options as shared

EXAMPLE = "gr-mmpw run examples/radio.toml --device driver=mmpwsim --seconds 20 --out air"
_FIGURES = ("receiver_nmse_db", "receiver_acpr_db", "receiver_level_dbfs")
_FIGURES_EVERY_SECONDS = 2
_STALLED_SECONDS = 15


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_scenario(parser, required=True)
    parser.add_argument(
        "--device",
        required=True,
        metavar="ARGS",
        help="driver=uhd for a USRP, any SoapySDR driver, or driver=mmpwsim, which is simulated",
    )
    parser.add_argument(
        "--seconds", type=float, metavar="N", help="of samples; default: until Ctrl-C"
    )
    parser.add_argument(
        "--check",
        action="store_true",
        help="only send weak probes, and say what is heard and what to turn",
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
        self.trained: Progress | None = None
        self._figures_due = 0.0

    def __call__(self, progress: Progress) -> None:
        state, text = progress.state, progress.message
        self.trainings += state == "trained"
        if state in ("observed", "adapted"):
            if self.seconds < self._figures_due:
                return
            state, text = (
                "heard",
                f"{progress.scheme}: {text}, error {max(progress.levels_db):.1f} dB",
            )
        elif state == "heard":
            self.first, self.last = self.first or progress, progress
            if self.seconds < self._figures_due:
                return
            text = f"{progress.scheme}: {_as_text(progress)}"
        elif state == "failed":
            self.failure = text
            return
        elif state in ("waiting", "rolled back"):
            self.trouble = text
        elif state == "trained":
            self.trained, text = progress, f"trained {progress.scheme}: {text}"
        elif state in ("calibrated", "warning"):
            text = f"{'correcting' if state == 'calibrated' else 'warning:'} {text}"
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
    if options.check:
        return _check(scenario, options)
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
        with flowgraph.on_the_air():
            _follow(flowgraph, log, rate, samples)
    except KeyboardInterrupt:
        print("gr-mmpw: stopped", file=sys.stderr)
        too_soon = "it was stopped before its first set was ready"
    finally:
        signal.signal(signal.SIGTERM, previous)
    best = flowgraph.trainer.coefficients()
    if best.scheme != options.scheme or not log.trained:
        cause = log.trouble.split(": ", 1)[-1] or too_soon
        raise RunError(f"training did not succeed: {cause}")
    flowgraph.trainer.save(live)
    if isinstance(training := flowgraph.trainer.training(), Training):
        save_amplifiers(training.model.amplifiers, live.parent.parent / "amplifiers.json")
    results: dict[str, Any] = {
        "coefficients": str(live),
        "seconds": log.seconds,
        "trainings": log.trainings,
        "limited_samples": flowgraph.limiter.limited_samples(),
        "channels": [channel.figures() for channel in best.channels],
    }
    levels, told = log.trained.levels_db, f"Trained: {log.trained.message}"
    for name, heard, couplers in (
        ("before", log.first, levels[0:4:2]),
        ("after", log.last, levels[1:4:2]),
    ):
        results[name] = dict(zip(_FIGURES, heard.levels_db if heard else couplers))
    if log.first and log.last:
        told = f"Before: {_as_text(log.first)}\nAfter:  {_as_text(log.last)}"
    if options.json:
        print(to_json(document("run", 1, results)))
    else:
        corrected = "".join(f"Correcting channel {n}: {c}\n" for n, c in enumerate(best.channels))
        print(f"{corrected}{told}\nThe best set is {live}")
    return None


def _check(scenario: Scenario, options: argparse.Namespace) -> None:
    found = radio_check.check_radio(scenario, options.device)
    print(to_json(found) if options.json else radio_check.as_text(found))
    if unheard := [str(n) for n, channel in enumerate(found["channels"]) if not channel["heard"]]:
        raise RunError(f"not every channel is heard: {', '.join(unheard)}")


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
