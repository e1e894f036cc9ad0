"""A folder of results holds those of one run, and `results.json` only while they are whole."""

import signal
from base64 import b64encode
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError, RunError
from .documents import read_json
from .earlier import new_place, set_aside
from .files import claimed_folder

RESULTS = "results.json"


def results_in(folder: Path, with_signals: bool = False) -> list[Path]:
    """`results.json` first. Files of the user's own are not among them."""
    report = folder / "report.html"
    page = report.read_bytes() if report.is_file() else b""
    pictures = [p for p in folder.glob("*.png") if page and b64encode(p.read_bytes()) in page]
    signals = ("sources", "*.drives", "*.outputs") if with_signals else ()
    kinds = ["coefficients/*.json", *(f"iq/{name}.sigmf-*" for name in signals)]
    found = [folder / RESULTS, report, *pictures, *(f for kind in kinds for f in folder.glob(kind))]
    return [file for file in found if file.is_file()]


def name_of_results(folder: Path) -> str:
    """By the schemes that they are of."""
    try:
        schemes = list(read_json(folder / RESULTS)["schemes"])
    except (InputError, KeyError, TypeError):
        schemes = sorted(file.stem for file in folder.glob("coefficients/*.json"))
    return "+".join(map(str, schemes)) or "results"


@contextmanager
def publishing(folder: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A folder to write to, whose files take the place of the last results once the block ends well.

    If it does not, they stay where they are, under a name that says so. The `inputs` are not moved.
    """
    with claimed_folder(folder, "job"):
        unfinished = new_place(folder, "unfinished")
        try:
            yield unfinished
            with _uninterrupted():
                read = {path.resolve() for path in inputs}
                new = [
                    path.relative_to(unfinished) for path in unfinished.rglob("*") if path.is_file()
                ]
                old = [file for file in results_in(folder, True) if file.resolve() not in read]
                old = list(dict.fromkeys([*old, *(folder / name for name in new)]))
                set_aside(folder, old, name_of_results(folder), f"{folder} has new results")
                for name in sorted(new, key=lambda name: str(name) == RESULTS):
                    (folder / name).parent.mkdir(exist_ok=True)
                    (unfinished / name).rename(folder / name)
        except OSError as error:
            raise RunError(f"{error.filename or folder}: {error.strerror or error}") from None
        finally:
            for empty in [*unfinished.glob("*/"), unfinished, unfinished.parent]:
                with suppress(OSError):
                    empty.rmdir()


@contextmanager
def _uninterrupted() -> Iterator[None]:
    before = signal.pthread_sigmask(
        signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
    )
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
