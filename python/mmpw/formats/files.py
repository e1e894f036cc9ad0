"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import fcntl
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError, RunError

HEAD_BYTES = 1 << 16
MAX_LINE = 1 << 28
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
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
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if limit is not None and size > limit:
        raise InputError(f"{path}: {size} bytes is past the limit of {limit} for such a file")
    return size


def text_encoding(head: bytes) -> str | None:
    """By the byte-order mark or the first bytes, or None if they are not text.

    Text that is not Unicode is Windows-1252.
    """
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) // 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    for candidate in [encoding] if encoding else ["utf-8", "cp1252"]:
        try:
            text = codecs.getincrementaldecoder(candidate)().decode(head)
        except UnicodeDecodeError:
            continue
        return None if _CONTROL.search(text) else candidate
    return None


def text_lines(path: Path) -> Iterator[str]:
    """With any byte-order mark and any line ends, each of which becomes one newline."""
    check_file(path)
    with path.open("rb") as file:
        encoding = text_encoding(file.read(HEAD_BYTES))
    if encoding is None:
        raise InputError(f"{path}: this is not a text file")
    with path.open(encoding=encoding, errors="replace") as file:
        while line := file.readline(MAX_LINE):
            if len(line) == MAX_LINE:
                raise InputError(f"{path}: a line is past the limit of {MAX_LINE} characters")
            yield line.removesuffix("\x1a")


def read_text(path: Path, limit: int) -> str:
    check_file(path, limit)
    return "".join(text_lines(path))


def prepare_folder(folder: Path) -> None:
    """Finds out before a long run that its results could not be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot write to this folder; name another")


@contextmanager
def claimed_folder(folder: Path, job: str) -> Iterator[None]:
    """For this process alone."""
    prepare_folder(folder)
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: another {job} is running there; wait, or name another --out"
            ) from None
        yield
    finally:
        os.close(handle)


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
    except OSError as error:
        raise RunError(f"{path}: could not be written: {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")
