"""The drives and captures of a training on a bench, kept so that it can go on after a stop."""

import shutil
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..model.units import Array
from .documents import Index, Schema, document, read_document, write_json
from .recordings import save_recording
from .samples import open_samples

VERSION = 1
#: Drives are the same if they differ by less than this, against full scale.
_SAME = 1e-4


class _Progress(Schema):
    #: The bench's command, or none for captures that are carried by hand.
    command: str | None
    #: How many captures that command has completed.
    captures: Index
    finished: bool


class CaptureFolder:
    def __init__(self, path: Path, command: str | None, sample_rate_hz: float) -> None:
        """Captures of another command, or of one that ran to its end, are set aside."""
        self.path, self._command, self._rate = path, command, sample_rate_hz
        self._manifest, self._complete = path / "progress.json", 0
        if self._manifest.exists():
            stored = read_document(self._manifest, "captures", VERSION, _Progress)
            if command and (stored.finished or stored.command not in (None, command)):
                self._set_aside(0)
            else:
                self._complete = stored.captures
        self.record(self._complete)

    def drives(self, number: int) -> Path:
        return self.path / f"{number + 1:03}-drives.sigmf-meta"

    def capture(self, number: int) -> Path:
        return self.path / f"{number + 1:03}-capture.sigmf-meta"

    def has_capture_of(self, number: int, drives: Array) -> bool:
        """If not, the drives are written, ready to be played."""
        if self._holds(number, drives):
            if self.capture(number).exists() and (not self._command or number < self._complete):
                return True
            for stale in self.path.glob(f"{number + 1:03}-capture.*") if self._command else ():
                stale.unlink()
        else:
            self._set_aside(number)
            save_recording(self.drives(number), drives, self._rate, "one period of the drives")
        self.record(min(number, self._complete))
        return False

    def record(self, captures: int, finished: bool = False) -> None:
        self._complete = captures
        fields = {"command": self._command, "captures": captures, "finished": finished}
        write_json(self._manifest, document("captures", VERSION, fields))

    def _holds(self, number: int, drives: Array) -> bool:
        try:
            stored = open_samples(self.drives(number))
            same_size = (stored.channels, stored.length) == drives.shape
            return same_size and bool(np.abs(stored.read(0, stored.length) - drives).max() < _SAME)
        except InputError:
            return False

    def _set_aside(self, first: int) -> None:
        """Only the latest such files are kept."""
        earlier = self.path / "earlier"
        files = [f for f in self.path.glob("[0-9][0-9][0-9]-*") if int(f.name[:3]) > first]
        if files:
            shutil.rmtree(earlier, ignore_errors=True)
            earlier.mkdir()
        for file in files:
            file.rename(earlier / file.name)
