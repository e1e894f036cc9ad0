"""The files within a tar or zip archive, read where they lie. Nothing is unpacked onto the disk."""

import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path, PurePosixPath

from ...errors import InputError
from .binary import ReadBytes, bytes_of

#: A compressed member can only be read whole.
MAX_UNPACKED_BYTES = 1 << 30
_ERRORS = (tarfile.TarError, zipfile.BadZipFile, EOFError, OSError, lzma.LZMAError, zlib.error)


def members_of(path: Path, kind: str) -> dict[str, tuple[ReadBytes, int]]:
    """Each one's reader and size, by name."""

    def damaged(error: object) -> InputError:
        return InputError(f"this {kind} is damaged or cut off: {str(error).splitlines()[0]}")

    def whole(unpack: Callable[[str], bytes], name: str, size: int) -> ReadBytes:
        @cache
        def contents() -> bytes:
            if size > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"it unpacks past the limit of {MAX_UNPACKED_BYTES} bytes; unpack it"
                )
            try:
                return unpack(name)
            except _ERRORS as error:
                raise damaged(error) from None

        return lambda start, count: contents()[start : start + count]

    def from_zip(name: str) -> bytes:
        with zipfile.ZipFile(path) as archive:
            return archive.read(name)

    def from_tar(name: str) -> bytes:
        with tarfile.open(path) as archive:
            member = archive.extractfile(name)
            return member.read() if member else b""

    head, found = bytes_of(path)(0, 262), {}
    try:
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as zipped:
                for entry in zipped.infolist():
                    name, size = entry.filename, entry.file_size
                    found[name] = whole(from_zip, name, size), size
        else:
            with tarfile.open(path) as archive:
                for member in filter(tarfile.TarInfo.isfile, archive):
                    in_place = head[257:] == b"ustar" and not member.issparse()
                    name, size, start = member.name, member.size, member.offset_data
                    read = bytes_of(path, start) if in_place else whole(from_tar, name, size)
                    found[name] = read, size
    except _ERRORS as error:
        raise damaged(error) from None
    # macOS adds a shadow of each file, whose name begins with "._".
    named = {PurePosixPath(name): member for name, member in found.items()}
    return {str(name): member for name, member in named.items() if not name.name.startswith("._")}
