"""How a training goes, and who is told."""

from collections.abc import Callable
from typing import NamedTuple

from ...model.coefficients import CoefficientSet


class Progress(NamedTuple):
    #: "identifying", "training", "observed", "refined", "trained", "watching", "frozen", "waiting",
    #: "calibrated", "adapted", "warning", "rolled back" or "failed".
    #: With a receiver in the air, "heard" stands for "observed".
    state: str
    scheme: str = ""
    #: With "observed", each subarray's error, receiver noise included. With "refined", the objective
    #: on the model after each step. With "heard", the receiver's NMSE, ACPR and level in dBFS.
    #: With "trained", the error and then the ACLR, each before and after, and the change of power.
    levels_db: tuple[float, ...] = ()
    message: str = ""


class Listener(NamedTuple):
    report: Callable[[Progress], None] = lambda progress: None
    #: Called between the steps of a long fit, which an exception from it ends.
    checkpoint: Callable[[], None] = lambda: None
    #: Given each set that was seen to be better than the one before, while its scheme trains.
    keep: Callable[[CoefficientSet], None] = lambda better: None
