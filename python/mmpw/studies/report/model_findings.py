"""What every identification gives: a model, and its picture."""

import os
from dataclasses import dataclass
from pathlib import Path

from ...formats.banks import save_amplifiers
from ...formats.files import user_path
from ...model.amplifiers import AmplifierBank
from ...model.signal_path import Bench
from .findings import Findings
from .page import save_plot


def picture_beside(path: Path) -> Path:
    return path.with_name(path.name.removesuffix(".json") + ".png")


@dataclass(frozen=True, eq=False, repr=False)
class Identification(Findings):
    model: AmplifierBank
    #: How the model's signals appeared in the captures.
    bench: Bench
    warnings: list[str]

    def save(self, file: str | os.PathLike[str]) -> None:
        """The model, with its plot beside it."""
        save_amplifiers(self.model, file, self.bench)
        save_plot(self.plots()["model"], picture_beside(user_path(file)))
