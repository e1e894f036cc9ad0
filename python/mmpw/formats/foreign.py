"""Kinds of file that are not read. They are refused by their name, and never called damaged."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

#: By suffix, or by how the file begins.
_KINDS: dict[str, tuple[str | bytes, ...]] = {
    "a Keysight SDF or oscilloscope file": (".sdf", b"AG10", b"AG01"),
    "a Tektronix file": (
        *(".tiq", ".r3f", ".isf", ".siq"),
        *(b":WFM#", b"\x0f\x0f:WFM#", b"\xf0\xf0:WFM#", b"<DataFile", b"RSASIQHT"),
    ),
    "an oscilloscope's or Signal Studio's waveform": (".wfm",),
    "a LeCroy trace": (".trc",),
    "a Rohde & Schwarz stream": (".iqx",),
    "an X-COM or Midas BLUE recording": (".xdat", ".xhdr", b"BLUE"),
    "a logic analyser's own file": (".ila", ".vcd", ".wdb", ".stp"),
    "a CITIfile": (".cti", ".citi", b"CITIFILE"),
    "an ADS dataset or amplifier file": (".ds", ".p2d", ".s2d", ".amp"),
    "a tuner's own load-pull file": (".spl", ".lpc", ".lpd", ".lpcwave", ".lpwave"),
    "a GRASP pattern": (".cut", ".grd", ".sph"),
    "a planning tool's two cuts of a pattern": (".msi", ".pln", ".adf", ".ant"),
    "a solver's own pattern or near field": (".uan", ".nec", ".efe", ".hfe", ".nfd", ".ffm"),
    "Octave's own format": (b"# Created by Octave", b"Octave-1-"),
    "a spreadsheet": (".xlsx", ".xlsm", ".xls", ".ods", ".numbers", b"\xd0\xcf\x11\xe0"),
    "a pickle": (".pkl", ".pickle", ".pt"),
    "a Parquet or Arrow table": (b"PAR1", b"ARROW1"),
    "a packet capture": (".pcap", ".pcapng"),
    "a picture or a document": (b"\x89PNG", b"%PDF", b"\xff\xd8\xff\xe0", b"{\\rtf"),
    "a packed archive": (".gz", ".xz", ".bz2", ".7z", ".rar", ".zip", ".tar", b"PK\x03\x04"),
}


def refuse_foreign(path: Path, instead: str) -> None:
    """`instead` names what to save it as."""
    with path.open("rb") as file:
        head = file.read(64)
    suffix = path.suffix.lower()
    for kind, signs in _KINDS.items():
        if any(head.startswith(s) if isinstance(s, bytes) else suffix == s for s in signs):
            raise InputError(f"this is {kind}, which gr-mmpw does not read; save it as {instead}")


@contextmanager
def unless_foreign(path: Path, instead: str) -> Iterator[None]:
    """A file that fails to be read may be a whole one of another kind."""
    try:
        yield
    except InputError:
        # Reading it as a packed archive has been tried, where that makes sense.
        if path.is_file() and os.access(path, os.R_OK) and path.suffix.lower() != ".npz":
            refuse_foreign(path, instead)
        raise
