"""The drives and captures of a training on a bench, kept so that it can go on after a stop."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from pydantic import Field

from ..errors import InputError
from ..model.units import Array
from .documents import Finite, Index, Schema, document, read_document, write_json
from .earlier import set_aside
from .recordings import save_recording
from .results_folder import RESULTS, name_of_results, results_in
from .samples import open_samples

#: Version 2 adds the settings and the pads.
VERSION = 2
#: Drives are the same if they differ by less than this, against full scale.
_SAME = 1e-4


class _Progress(Schema):
    #: The bench's command or its instruments, or none for captures that are carried by hand.
    command: str | None
    #: How many captures that command has completed.
    captures: Index
    finished: bool
    #: The scenario's keys, to name what is set aside.
    settings: dict[str, str] = Field(default={})
    #: By their drives' names, the captures that were taken through a pad, and its dB.
    pads_db: dict[str, Finite] = Field(default={})


class CaptureFolder:
    """It lies in a folder of results, which are set aside with the captures that they came from."""

    def __init__(
        self,
        path: Path,
        command: str | None,
        sample_rate_hz: float,
        settings: Mapping[str, str] | None = None,
    ) -> None:
        self.path, self._command, self._rate = path, command, sample_rate_hz
        self._settings, self._manifest = dict(settings or {}), path / "progress.json"
        self._found = _Progress(command=command, captures=0, finished=False)
        if self._manifest.exists():
            self._found = read_document(self._manifest, "captures", VERSION, _Progress)
        self.complete, self._pads_db = self._found.captures, dict(self._found.pads_db)

    def begin(self) -> None:
        """Only a run that stopped goes on, or one whose captures were carried by hand."""
        found, out = self._found, self.path.parent
        if self._command and found.finished:
            self.set_aside(0, "finished", f"the last training in {out} had finished")
        elif self._command and found.command not in (None, self._command):
            self.set_aside(0, "other-bench", "the bench is another, or is set otherwise")
        elif (out / RESULTS).exists() or not self.drives(0).exists():
            set_aside(out, results_in(out), name_of_results(out), f"{out} gets new results")

    def drives(self, number: int) -> Path:
        return self.path / f"{number + 1:03}-drives.sigmf-meta"

    def capture(self, number: int) -> Path:
        return self.path / f"{number + 1:03}-capture.sigmf-meta"

    def again(self, number: int, turn: int) -> Path:
        """A later capture of the same drives, which shows whether the amplifiers have changed."""
        return self.path / f"{number + 1:03}-again-{turn}.sigmf-meta"

    def kept(self) -> list[int]:
        """The captures that a run can go on from, less any through a pad."""
        count = 0
        while self.capture(count).exists() and (not self._command or count < self.complete):
            count += 1
        return [number for number in range(count) if self.drives(number).name not in self._pads_db]

    def has_capture_of(
        self, number: int, drives: Array, pad_db: float | None, by_hand: bool
    ) -> bool:
        """If not, the drives are written, ready to be played."""
        name = self.drives(number).name
        if self.holds(number, drives) and self._pads_db.get(name) == pad_db:
            if self.capture(number).exists() and (by_hand or number < self.complete):
                return True
            stale = sorted(self.path.glob(f"{number + 1:03}-capture.*"))
            if not by_hand and any(file.suffix != ".log" for file in stale):
                why = f"capture {number + 1} is taken anew"
                set_aside(self.path.parent, stale, f"rejected-capture-{number + 1}", why)
        else:
            self.set_aside(
                number, "stopped", f"from capture {number + 1} on, the drives are others"
            )
            save_recording(self.drives(number), drives, self._rate, "one period of the drives")
            self._pads_db |= {name: pad_db} if pad_db else {}
        self.record(min(number, self.complete))
        return False

    def record(self, captures: int, finished: bool = False) -> None:
        self.complete = captures
        fields = {"command": self._command, "captures": captures, "finished": finished}
        taken_with = {"settings": self._settings, "pads_db": self._pads_db}
        write_json(self._manifest, document("captures", VERSION, {**fields, **taken_with}))

    def holds(self, number: int, drives: Array) -> bool:
        try:
            stored = open_samples(self.drives(number))
            same_size = (stored.channels, stored.length) == drives.shape
            return same_size and bool(np.abs(stored.read(0, stored.length) - drives).max() < _SAME)
        except InputError:
            return False

    def set_aside(self, first: int, state: str, why: str) -> None:
        """The captures from that one on, and the results. The name has the keys that have changed."""
        numbered = (file for file in self.path.glob("*-*") if file.name.split("-")[0].isdecimal())
        if not (files := [f for f in numbered if int(f.name.split("-")[0]) > first]):
            return
        out, old = self.path.parent, self._found.settings
        changed = [
            f"{key}={value}" for key, value in old.items() if self._settings.get(key) != value
        ]
        whole = [self._manifest] * (first == 0)
        what = "-".join([name_of_results(out), state, *changed])
        set_aside(out, [*results_in(out), *sorted(files), *whole], what, why)
        self._pads_db = {k: v for k, v in self._pads_db.items() if (self.path / k).exists()}
        self._found = self._found.model_copy(update={"settings": self._settings})
        self.complete = min(first, self.complete)
