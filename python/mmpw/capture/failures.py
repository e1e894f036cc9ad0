"""Why a capture is of no use."""

from ..errors import RunError


class BadCapture(RunError):
    """Its text says what is wrong, and then what to turn."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(f"{cause}; {remedy}" if remedy else cause)
        #: The same for each time that one thing is wrong, whatever its figures.
        self.kind = remedy or cause


class Silence(BadCapture):
    """The streams carry nothing to learn from. That is waited out, and nobody is to blame."""


class ForeignSignal(BadCapture):
    """The receiver hears something, but not what was sent."""


class Frozen(BadCapture):
    """The feedback does not answer to what is sent."""


class Changed(RunError):
    """The amplifiers are no longer those that earlier captures were of."""


def frozen() -> Frozen:
    remedy = "it must come live from the amplifiers that this transmitter drives"
    return Frozen("the feedback is frozen: it does not change with the predistorter", remedy)


def lost_samples(shift: int = 0) -> BadCapture:
    """`shift` is by how much the feedback has become later, if that is known."""
    cause = "samples were lost, or the delay jumped"
    if shift < 0:
        cause = f"samples were lost: the receiver overflowed by {-shift}, or the delay fell"
    elif shift > 0:
        cause = f"samples were lost: the transmitter ran dry for {shift}, or the delay rose"
    remedy = "if this goes on, lower signal.sample_rate_hz or unburden the computer"
    return BadCapture(f"{cause}, so a capture was dropped", remedy)
