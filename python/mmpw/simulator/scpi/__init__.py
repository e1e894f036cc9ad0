"""A simulated signal generator and signal analyser that speak SCPI on loopback sockets."""

from .faults import Fault
from .pair import GENERATOR_MODELS, MAKERS, SimulatedPair
from .record import Record

__all__ = ["GENERATOR_MODELS", "MAKERS", "Fault", "Record", "SimulatedPair"]
