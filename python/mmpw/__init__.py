"""Post-weighting predistortion for massive-MIMO transmitters, in GNU Radio.

Blocks are lower-case, as GNU Radio's are. The fits are plain functions in `mmpw.train`.
"""

from pathlib import Path
from typing import Any

from . import environment  # noqa: F401  (first, to explain what the imports below would fail on)
from ._native import (
    BEAMS_TAG,
    SET_TAG,
    beam_combiner,
    beamformer,
    crosstalk_estimator,
    drive_limiter,
    dual_input_dpd,
    pa_array,
    peak_reducer,
    post_weighting,
    transmitter,
    use_vector_target,
    vector_target,
    vector_targets,
)
from .blocks.beam_hopper import beam_hopper
from .blocks.ofdm_source import ofdm_source
from .blocks.simulated_array import simulated_array
from .blocks.simulated_couplers import simulated_couplers
from .blocks.simulated_radio import simulated_radio
from .blocks.trainer import coupler_trainer, radio_trainer, trainer
from .errors import InputError, RunError
from .formats.banks import load_amplifiers, save_amplifiers
from .formats.coefficients import load_coefficients, save_coefficients
from .formats.scenario import Scenario, load_scenario
from .model.amplifiers import AmplifierBank, CoupledArray
from .model.antennas import AntennaArray
from .model.candidates import room_for_search
from .model.codebook import Codebook
from .model.coefficients import CoefficientSet
from .model.ofdm import Ofdm
from .model.predistorter import array_terms
from .model.probes import Probes, simulate_probes
from .model.settings import NetworkSettings, RadioSettings
from .model.synthetic import synthetic_bank
from .model.terms import Term, named_terms, polynomial_terms
from .model.wiring import Wiring
from .studies.bench_study import train_on_bench
from .studies.identification import identify
from .studies.linearisation import linearise
from .studies.simulating import simulate
from .train.schemes import SCHEMES

linearize = linearise

__all__ = [
    "BEAMS_TAG",
    "SCHEMES",
    "SET_TAG",
    "AmplifierBank",
    "AntennaArray",
    "Codebook",
    "CoefficientSet",
    "CoupledArray",
    "InputError",
    "NetworkSettings",
    "Ofdm",
    "Probes",
    "RadioSettings",
    "RunError",
    "Scenario",
    "Term",
    "Wiring",
    "array_terms",
    "beam_combiner",
    "beam_hopper",
    "beamformer",
    "coupler_trainer",
    "crosstalk_estimator",
    "drive_limiter",
    "dual_input_dpd",
    "example_file",
    "identify",
    "linearise",
    "linearize",
    "load_amplifiers",
    "load_coefficients",
    "load_scenario",
    "named_terms",
    "ofdm_source",
    "pa_array",
    "peak_reducer",
    "polynomial_terms",
    "post_weighting",
    "radio_trainer",
    "room_for_search",
    "save_amplifiers",
    "save_coefficients",
    "simulate",
    "simulate_probes",
    "simulated_array",
    "simulated_couplers",
    "simulated_radio",
    "synthetic_bank",
    "train_on_bench",
    "trainer",
    "transmitter",
    "use_vector_target",
    "vector_target",
    "vector_targets",
]


def example_file(name: str) -> str:
    """The path of a file that comes with the examples."""
    return str(Path(__file__).parent / "examples" / name)


def __getattr__(name: str) -> Any:
    # Made on first use: the sinks need Qt, and the scenario takes a moment.
    if name == "acpr_sink":
        from .blocks.acpr_sink import acpr_sink

        return acpr_sink
    if name == "radiation_sink":
        from .blocks.radiation_sink import radiation_sink

        return radiation_sink
    if name == "default":
        return globals().setdefault(name, load_scenario())
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
