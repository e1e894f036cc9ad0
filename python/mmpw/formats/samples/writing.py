"""Writing samples in the format that a file's suffix names, as signal generators load them."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from scipy.io import savemat

from ...errors import InputError, RunError, caution
from ...model.units import Array, decibels
from ..files import prepare_folder, replacing
from ..recordings import recording
from .binary import RAW_TYPES
from .rohde_schwarz import wv_opening

SUFFIXES = (".csv", ".txt", ".mat", ".npy", ".wv", ".cf32", ".cs16", ".sigmf-meta")
_PIECE = 1 << 18
_MOST_MATLAB_BYTES = 1 << 30


class SampleFile:
    """Any name without a suffix that we write becomes a SigMF recording.

    Integers have `full_scale` as their largest value. By default that is 1, or the peak if that is more.
    """

    def __init__(self, path: Path, full_scale: float | None = None) -> None:
        self._suffix, self._full_scale = path.suffix.lower(), full_scale
        self._sigmf = self._suffix not in (*SUFFIXES[:-1], *RAW_TYPES)
        stem = path.name.removesuffix(".sigmf-meta").removesuffix(".sigmf-data")
        self.path = path.with_name(f"{stem}.sigmf-meta") if self._sigmf else path
        self.paths = [self.path, *[self.path.with_suffix(".sigmf-data")] * self._sigmf]
        self._part = np.dtype(
            "<i2" if self._suffix == ".wv" else RAW_TYPES.get(self._suffix, "<f4")
        )
        #: Once it is written: its peak and any clipping, in words.
        self.report = ""

    @contextmanager
    def writing(
        self, channels: int, rate_hz: float | None, description: str
    ) -> Iterator[IO[bytes]]:
        """A file to write items of cf32_le to. The result appears when the block ends well."""
        if self._suffix == ".wv" and channels > 1:
            raise InputError(f"{self.path}: a .wv holds one channel, and there are {channels}")
        if self._suffix == ".wv" and not rate_hz:
            raise InputError(f"{self.path}: a .wv needs the sample rate; add --sample-rate")
        if self._sigmf:
            with (
                recording(self.path, channels, rate_hz, description) as data,
                data.open("w+b") as file,
            ):
                yield file
                self._measure(file, channels, rate_hz)
            return
        prepare_folder(self.path.parent)
        with replacing(self.path) as scratch, tempfile.TemporaryFile(dir=self.path.parent) as spool:
            yield spool
            self._measure(spool, channels, rate_hz)
            with scratch.open("wb") as file:
                self._pack(spool, file, channels, rate_hz)

    def _measure(self, spool: IO[bytes], channels: int, rate_hz: float | None) -> None:
        peak, energy, self._length = 0.0, 0.0, 0
        for items in _pieces(spool, channels):
            sizes = np.abs(items).astype(float)
            peak, energy = max(peak, sizes.max()), energy + np.sum(sizes**2)
            self._length += len(items)
        if not np.isfinite(energy):
            raise RunError(f"{self.path}: the result has samples that are not finite")
        self._peak, self._rms = peak, np.sqrt(energy / max(self._length * channels, 1))
        rate = f" at {rate_hz:.9g} Hz" if rate_hz else ""
        crest_db = decibels(peak**2) - decibels(self._rms**2)
        self.report = (
            f"{self._length} samples{rate}, peak {peak:.4g}, {crest_db:.1f} dB above the mean"
        )
        if self._part.kind == "f":
            self.report += "; nothing is clipped"

    def _pack(
        self, spool: IO[bytes], file: IO[bytes], channels: int, rate_hz: float | None
    ) -> None:
        if self._suffix in (".csv", ".txt"):
            numbers = [str(n) * (channels > 1) for n in range(channels)]
            notes = f"# sample_rate_hz = {rate_hz:.12g}\n" if rate_hz else ""
            file.write((notes + ",".join(f"I{n},Q{n}" for n in numbers) + "\n").encode())
            for items in _pieces(spool, channels):
                np.savetxt(file, items.view("<f4"), "%.9g", ",")
        elif self._suffix == ".mat":
            if 8 * channels * self._length > _MOST_MATLAB_BYTES:
                raise InputError(f"{self.path}: that is too long for MATLAB's format; write SigMF")
            rates = {"XDelta": 1 / rate_hz, "fs": rate_hz} if rate_hz else {}
            savemat(file, {"Y": np.vstack(list(_pieces(spool, channels))), **rates})
        elif self._suffix == ".npy":
            shape = (self._length, channels)[: 1 + (channels > 1)]
            header = {"descr": "<c8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
            spool.seek(0)
            shutil.copyfileobj(spool, file)
        elif self._part.kind == "f":
            for items in _pieces(spool, channels):
                file.write(items.view("<f4").astype(self._part).data)
        else:
            self._integers(spool, file, channels, rate_hz)

    def _integers(
        self, spool: IO[bytes], file: IO[bytes], channels: int, rate_hz: float | None
    ) -> None:
        half, clipped = 2.0 ** (8 * self._part.itemsize - 1), 0
        full_scale = self._full_scale or (1 if self._peak <= 1 else self._peak * half / (half - 1))
        rms, peak = self._rms / full_scale, self._peak / full_scale
        peak_dbfs = decibels(peak**2)
        if self._suffix == ".wv" and rate_hz:
            file.write(wv_opening(rate_hz, rms, peak, self._length))
        for items in _pieces(spool, channels):
            parts = np.round(items.view("<f4").astype(float) * (half / full_scale))
            clipped += int(np.any(np.abs(parts.reshape(-1, 2)) > half, axis=1).sum())
            parts = parts.clip(-half, half - 1) + half * (self._part.kind == "u")
            file.write(parts.astype(self._part).data)
        file.write(b"}" * (self._suffix == ".wv"))
        self.report += f"; full scale is {full_scale:.4g}, the peak at {peak_dbfs:.1f} dBFS, and "
        self.report += f"{clipped} samples are clipped" if clipped else "nothing is clipped"
        if clipped or peak_dbfs < -30:
            what = f"{clipped} samples are clipped" if clipped else "it uses few of its bits"
            caution(
                f"{self.path}: {what}; --full-scale {self._peak * 1.001:.4g} would just hold its peak"
            )
        elif full_scale != (self._full_scale or 1):
            caution(
                f"{self.path} is scaled by {-decibels(full_scale**2):.2f} dB, or its peak would be clipped"
            )


def _pieces(spool: IO[bytes], channels: int) -> Iterator[Array]:
    spool.seek(0)
    while piece := spool.read(8 * channels * max(_PIECE // channels, 1)):
        yield np.frombuffer(piece, "<c8").reshape(-1, channels)
