"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, RunError

MAX_TEXT_BYTES = 1 << 30
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def user_path(text: str | os.PathLike[str], folder: Path | None = None) -> Path:
    """A path as people type it: with ~, with backslashes, or relative to `folder`."""
    typed = os.fspath(text)
    if "\0" in typed:
        raise InputError(f"{typed!r} is not a path")
    spellings = (typed, typed.replace("\\", "/"))
    paths = [(folder or Path()) / os.path.expanduser(spelling) for spelling in spellings]  # noqa: PTH111
    return paths[0] if os.path.exists(paths[0]) else paths[1]  # noqa: PTH110


def check_file(path: Path, limit: int | None = None) -> int:
    """The size of a file that can be read."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
    except OSError as fault:
        raise InputError(f"{path}: {fault.strerror}; check the path") from None
    if limit is not None and size > limit:
        raise InputError(f"{path}: {size} bytes is past the limit of {limit} for such a file")
    return size


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    """With any byte-order mark and any line ends. Text that is not Unicode is Windows-1252."""
    check_file(path, limit)
    with path.open("rb") as file:
        data = file.read(limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = "\0" if encoding else data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file, or it was cut off")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def prepare_folder(folder: Path) -> None:
    """Finds out before a long run that its results could not be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as fault:
        raise InputError(f"{folder}: cannot make this folder: {fault.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot write to this folder; name another")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place only if the block ends well."""
    prepare_folder(path.parent)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a file")
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as fault:
        raise RunError(f"{path}: could not be written: {fault.strerror or fault}") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")
