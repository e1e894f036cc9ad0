"""Post-weighting predistortion for massive-MIMO transmitters, in GNU Radio.

Blocks are lower-case, as GNU Radio's are. The learner is in `mmpw.learn`.
"""

import inspect
import pathlib
import typing

from . import environment, moved  # The first explains what the imports below would fail on.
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
    precoder,
    transmitter,
    use_vector_target,
    vector_target,
    vector_targets,
)
from .blocks.beam_hopper import beam_hopper
from .blocks.nr_source import nr_source
from .blocks.ofdm_source import ofdm_source
from .blocks.radios.simulated import simulated_radio
from .blocks.simulated_array import simulated_array
from .blocks.simulated_couplers import simulated_couplers
from .blocks.trainer import coupler_trainer, radio_trainer, trainer
from .datapath.candidates import array_terms, room_for_search
from .datapath.codebook import Codebook
from .datapath.coefficients import CoefficientSet
from .datapath.wiring import Wiring
from .datapath.words import Words
from .errors import InputError, RunError
from .formats.amplifier_keys import amplifiers_for
from .formats.banks import load_amplifiers, save_amplifiers
from .formats.coefficients import load_coefficients, save_coefficients
from .formats.cores import load_core
from .formats.scenario import Scenario, load_scenario
from .learn.schemes import SCHEMES
from .measure.requirements import BaseStation
from .model.amplifiers import AmplifierBank, CoupledArray
from .model.antennas import AntennaArray
from .model.ofdm import Ofdm
from .model.probes import Probes
from .model.terms import Term, named_terms, polynomial_terms
from .modelling.other_rates import at_rate
from .nr.signal import NrCarrier, NrSignal
from .nr.waveform import nr_waveform
from .settings import Hardware, NetworkSettings, RadioSettings, Tuning
from .simulator.doherty import doherty_bank
from .simulator.instruments import simulate_probes
from .simulator.slow_memory import with_slow_memory
from .simulator.synthetic import synthetic_bank
from .studies.bench_study import train_on_bench
from .studies.identification import identify
from .studies.linearisation import linearise
from .studies.measuring import measure_capture
from .studies.simulating import simulate

linearize = linearise


def example_file(name: str) -> str:
    """The path of a file that comes with the examples."""
    return str(pathlib.Path(__file__).parent / "examples" / name)


def __getattr__(name: str) -> typing.Any:
    # Made on first use: the sinks need Qt, and the scenario takes a moment.
    if name == "acpr_sink":
        from .blocks.acpr_sink import acpr_sink

        return acpr_sink
    if name == "radiation_sink":
        from .blocks.radiation_sink import radiation_sink

        return radiation_sink
    if name == "default":
        return globals().setdefault(name, load_scenario())
    return moved.old_members(__name__)(name)


__all__ = [name for name, value in vars().items() if name[0] != "_" and not inspect.ismodule(value)]
