"""How a training goes, as values. Whoever shows them makes the words."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from ..capture.failures import BadCapture
from ..datapath.coefficients import CoefficientSet
from ..model.channels import Channel
from .verdict import Figures, Objection


class Phase(Enum):
    IDENTIFYING, TRAINING, WATCHING, FROZEN = auto(), auto(), auto(), auto()


class Fallback(Enum):
    """Why `bo` stands in for a scheme with a network."""

    BEAMS_ALONE, LEAKS_MORE, NO_STEP_HELPED = auto(), auto(), auto()


class Entered(NamedTuple):
    phase: Phase
    scheme: str = ""


class Observed(NamedTuple):
    scheme: str
    figures: Figures
    #: The capture led to a step after drift.
    adapted: bool = False


class Heard(NamedTuple):
    """At the one receiver in the air."""

    scheme: str
    nmse_db: float
    acpr_db: float
    level_dbfs: float


class Refined(NamedTuple):
    scheme: str
    #: On the model, after each step.
    objectives_db: tuple[float, ...]


class Calibrated(NamedTuple):
    number: int
    channel: Channel


class Trained(NamedTuple):
    scheme: str
    before: Figures
    after: Figures


class FellBack(NamedTuple):
    scheme: str
    cause: Fallback


class RolledBack(NamedTuple):
    #: That of the set which is in effect again.
    scheme: str
    cause: Objection
    #: The set came from elsewhere.
    foreign: bool = False


class Waiting(NamedTuple):
    scheme: str
    cause: BadCapture


class Warned(NamedTuple):
    text: str


class Failed(NamedTuple):
    cause: Exception


Status = (Entered | Observed | Heard | Refined | Calibrated | Trained | FellBack | RolledBack) | (
    Waiting | Warned | Failed
)


class Listener(NamedTuple):
    report: Callable[[Status], None] = lambda status: None
    #: Called between the steps of a long fit, which an exception from it ends.
    checkpoint: Callable[[], None] = lambda: None
    #: Given each set that was seen to be better than the one before, while its scheme trains.
    keep: Callable[[CoefficientSet], None] = lambda better: None
