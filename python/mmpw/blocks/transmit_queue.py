"""How many samples wait in a radio driver's transmit queue, which no driver tells."""

from collections.abc import Callable

_DEEPEST = 1 << 24


class TransmitQueue:
    """Judged by `lead`, which gives the transmitter's count of samples less the receiver's.

    A busy host fills the queue slowly, so no one reading holds for good. Samples that the receiver
    loses add to the lead too, and an underflow takes from it.
    """

    def __init__(self, lead: Callable[[], int]) -> None:
        self.lead, self.pinned = lead, False
        self._lead_when_empty = self._deepest_seen = 0

    def depth(self) -> int:
        """Too deep by what the receiver has lost since `pin`."""
        lead = self.lead()
        self._lead_when_empty = min(self._lead_when_empty, lead)
        return min(max(lead - self._lead_when_empty, self._deepest_seen), _DEEPEST)

    def pin(self, offset: int) -> None:
        """A stretch that was sent only once has a count so much higher at the receiver."""
        self._lead_when_empty = max(self._lead_when_empty, -offset)
        self._deepest_seen, self.pinned = self.depth(), True
