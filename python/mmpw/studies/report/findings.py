"""The result of a job on one amplifier, as it shows in a terminal and in a notebook."""

from abc import ABC, abstractmethod
from typing import Any

from . import table
from .plots.style import Plot


def frequency_text(over_rate: float, rate_hz: float | None) -> str:
    return f"{over_rate * rate_hz:.6g} Hz" if rate_hz else f"{over_rate:.6g} of the sample rate"


class Findings(ABC):
    @abstractmethod
    def results(self) -> dict[str, Any]:
        """What the command's --json prints."""

    @abstractmethod
    def lines(self) -> dict[str, str]:
        """Each finding in words, under its name."""

    @abstractmethod
    def plots(self) -> dict[str, Plot]:
        """By name. Each shows itself in a notebook, and has its matplotlib `figure`."""

    def __repr__(self) -> str:
        return "\n".join(f"{name:<18}{text}" for name, text in self.lines().items())

    def _repr_html_(self) -> str:
        notes = [f"Warning: {text}." for text in self.results()["warnings"]]
        return table.as_html([], list(self.lines().items()), notes)
