"""bench-simulator: serve a simulated generator and analyser around a scenario's amplifiers."""

import argparse
import shlex
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from ..errors import InputError, RunError, check_range, check_whole
from ..formats.documents import document, to_json
from ..model.amplifiers import CoupledArray
from ..simulator.scpi import GENERATOR_MODELS, MAKERS, Fault, SimulatedPair
from ..simulator.scpi.cabling import cabled
from ..simulator.scpi.server import HOST
from . import options as shared

EXAMPLE = "gr-mmpw bench-simulator examples/instruments.toml --maker keysight"
_FAULTS = {
    "drop": Fault("drop", "analyser", "capture"),
    "timeout": Fault("silence", "analyser", "capture"),
    "overload": Fault("overload", "analyser", "capture", lasting=True),
    "reject": Fault("reject", "generator", "upload"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    shared.add_scenario(parser, required=True)
    add("--maker", "default: %(default)s", choices=MAKERS, default=MAKERS[0])
    models = "; ".join(", ".join(names) for names in GENERATOR_MODELS.values())
    add("--model NAME", f"of the generator, by default its maker's first: {models}")
    add(
        "--port N",
        "the generator's; the analyser and the switch have the next two. "
        "0 takes any that are free; default: %(default)s",
        default=5025,
    )
    add("--full-scale-dbm X", "the input that is radio.full_scale; default: %(default)s", default=0)
    add("--fault KIND@N", f"{', '.join(_FAULTS)}, at the Nth capture or waveform")
    shared.add_json(parser)


def run(options: argparse.Namespace) -> None:
    scenario, maker = shared.scenario_of(options), options.maker
    check_whole("--port", options.port, 0, 65533)
    check_range("--full-scale-dbm", options.full_scale_dbm, -120, 40)
    if options.model not in (None, *GENERATOR_MODELS[maker]):
        raise InputError(f"--model must be one of {', '.join(GENERATOR_MODELS[maker])} for {maker}")
    truth = CoupledArray(scenario.amplifiers, scenario.array.paths)
    levels = scenario.keys.radio.full_scale, options.full_scale_dbm
    names = "generator_port", "analyser_port", "switch_port"
    ports: dict[str, Any] = {n: options.port and options.port + k for k, n in enumerate(names)}
    amplifier = cabled(truth, scenario.array.phase_shifters, *levels)
    pair = SimulatedPair(maker, amplifier, generator_model=options.model, **ports)
    if options.fault:
        pair.inject(_fault(options.fault))
    with shared.terminate_as_ctrl_c(), ExitStack() as stack, suppress(KeyboardInterrupt):
        try:
            stack.enter_context(pair)
        except OSError as error:
            raise RunError(f"cannot serve on its ports: {error.strerror}; change --port") from None
        found = {"generator": pair.generator_resource, "analyser": pair.analyser_resource}
        if scenario.array.size > 1:
            select = f"exec 3<>/dev/tcp/{HOST}/{pair.switch_port}; echo $0 >&3; read <&3"
            found["switch"] = f'bash -c "{select}"'
        arguments = " ".join(f"--{name} {shlex.quote(text)}" for name, text in found.items())
        as_text = (
            "Serving until Ctrl-C. Give train or bench-check these:\n"
            f"{arguments} --max-dbm {options.full_scale_dbm:g}"
        )
        print(
            to_json(document("bench simulator", 1, found)) if options.json else as_text, flush=True
        )
        while True:
            time.sleep(0.2)


def _fault(text: str) -> Fault:
    kind, _, number = text.partition("@")
    if kind not in _FAULTS or not number.isdecimal() or not int(number):
        raise InputError(f"--fault must be one of {', '.join(_FAULTS)} and a number, as in drop@9")
    return replace(_FAULTS[kind], nth=int(number))
