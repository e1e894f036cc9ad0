"""Faults that strike an instrument at a chosen command."""

from dataclasses import dataclass
from typing import Literal, get_args

Kind = Literal["drop", "silence", "overload", "reject", "identity"]


@dataclass
class Fault:
    """Strikes at the `nth` command that matches `at`, and from then on if it is `lasting`.

    drop: the connection closes and the command is lost. Lasting, so does every other.
    silence: commands are obeyed, but the next answer is lost. Lasting, all are.
    overload: the next capture is clipped and flagged at any attenuation. Lasting, all are.
    reject: the command is ignored and `code` is queued. Lasting, so is every later match.
    identity: the next *IDN? answers `identity`. Lasting, all do.

    `at` is "capture", "upload", a header in any spelling ("OUTP", "POW?"), or "" for any command.
    """

    kind: Kind
    instrument: Literal["generator", "analyser"]
    at: str = ""
    nth: int = 1
    lasting: bool = False
    code: int = -200
    identity: str = "Nobody,Nothing,0,0"
    matches: int = 0
    strikes: int = 0

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind) or self.nth < 1:
            raise ValueError(f"A fault is one of {get_args(Kind)}, and nth counts from 1.")
        if self.kind == "overload" and self.instrument != "analyser":
            raise ValueError("Only the analyser can be overloaded.")

    @property
    def due(self) -> bool:
        return self.matches >= self.nth and (self.lasting or not self.strikes)
