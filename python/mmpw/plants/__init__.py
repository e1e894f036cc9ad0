"""The plants: a feedback brings raw captures, and the plant of its kind aligns them."""

from ..learn.brief import Brief
from ..learn.plant import Plant
from ..learn.status import Listener
from ..settings import AIR, BEAMS, COUPLERS
from .air import Air
from .beams import Beams
from .couplers import Couplers
from .feedback import Feedback, FeedbackPlant

_PLANTS: dict[object, type[FeedbackPlant]] = {BEAMS: Beams, COUPLERS: Couplers, AIR: Air}


def plant_on(brief: Brief, feedback: Feedback, listener: Listener | None = None) -> Plant:
    return _PLANTS[feedback.kind](brief, feedback, listener)
