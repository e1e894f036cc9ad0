"""Keysight's X-series generators, the MXG N5182B and the EXG N5172B."""

from .generator import Model
from .keysight_generator import RMS, SCALING, KeysightGenerator, calculated_rms
from .record import Record
from .status import ScpiError
from .syntax import Argument, Choice, Number, as_block, block, is_word, text

N5182B = Model("N5182B", "506,656,657", Number(9e3, 6e9, "HZ"), Number(1e3, 200e6, "HZ"))
N5172B = Model("N5172B", "506,653,655", Number(9e3, 6e9, "HZ"), Number(1e3, 150e6, "HZ"))
_ARB = "[:SOURce]:RADio#:ARB"
_LONGEST_NAME = 23
_DIRECTORIES = {
    "/USER/BBG1/WAVEFORM/": "WFM1:",
    "/USER/BBG1/MARKERS/": "MKR1:",
    "/USER/WAVEFORM/": "NVWFM:",
    "SWFM1:": "WFM1:",
}


def _path(name: Argument) -> str:
    """Any spelling of a file's name as MEMORY:NAME."""
    path = text(name).upper()
    for directory, memory in _DIRECTORIES.items():
        path = path.replace(directory, memory)
    path = ":".join(reversed(path.split("@")))
    memory, _, stem = path.rpartition(":")
    if memory not in ("", "WFM1", "MKR1", "NVWFM") or not 0 < len(stem) <= _LONGEST_NAME:
        raise ScpiError(-257, path)
    return f"{memory or 'BIN'}:{stem}"


def _waveform_path(name: Argument) -> str:
    return _path(name).replace("BIN:", "WFM1:")


class Mxg(KeysightGenerator):
    least_samples, granularity = 60, 2

    def __init__(self, record: Record, model: Model) -> None:
        identity = f"Agilent Technologies, {model.name}, MY53050001, B.01.86"
        super().__init__(record, identity, model, "[:SOURce]", ":OUTPut")
        self.headers: dict[str, dict[str, float]] = {}
        setting, on = self.setting, self.on

        setting("clock", f"{_ARB}:SCLock:RATE", model.clock, 100e6)
        setting("scaling", f"{_ARB}:RSCaling", SCALING, 70.0)
        setting("trigger", f"{_ARB}:TRIGger:TYPE", Choice("CONTinuous"), "CONT")
        setting("start", f"{_ARB}:TRIGger:TYPE:CONTinuous[:TYPE]", Choice("FREE"), "FREE")
        on(f"{_ARB}:WAVeform", self._select)
        on(f"{_ARB}:WAVeform?", lambda: f'"{self.selected}"')
        on(f"{_ARB}:HEADer:RMS", self._write_rms)
        on(
            f"{_ARB}:HEADer:RMS?",
            lambda name: self._header(_waveform_path(name)).get("rms", "UNSP"),
        )
        on(f"{_ARB}:HEADer:CLEar", lambda: self._header(self.selected).clear())
        on(f"{_ARB}:HEADer:SAVE", self._save_header)

        on(":MEMory|MMEMory:DATA", self._store, "upload")
        on(":MEMory:DATA:UNPRotected", self._store, "upload")
        on(":MEMory:DATA:APPend", self._append)
        on(":MEMory|MMEMory:DATA?", lambda name: as_block(self.file(_path(name))))
        on(":MEMory|MMEMory:COPY[:NAME]", lambda old, new: self._store(new, self.file(_path(old))))
        on(":MEMory|MMEMory:DELete[:NAME]", lambda name: self.delete(_path(name)))
        on(":MMEMory:DELete:WFM|WFM1", self._delete_waveforms)
        on(":MMEMory:CATalog?", self._catalogue)

    def switch_arb(self, on: bool) -> None:
        super().switch_arb(on)
        if on:
            self._apply_header()

    def _select(self, name: Argument) -> None:
        if not (path := _waveform_path(name)).startswith("WFM1:"):
            raise ScpiError(-257, "only WFM1 can be played")
        self.loaded, self.selected = self.waveform(self.file(path)), path
        if self.settings["arb"]:
            self._apply_header()

    def _header(self, path: str) -> dict[str, float]:
        self.file(path)
        return self.headers[path]

    def _apply_header(self) -> None:
        header = self._header(self.selected)
        if self.loaded and "rms" not in header:
            header["rms"] = calculated_rms(self.loaded)
        self.settings.update(header)

    def _write_rms(self, name: Argument, rms: Argument) -> None:
        header = self._header(_waveform_path(name))
        if is_word(rms, "UNSPecified"):
            header.pop("rms", None)
        else:
            header["rms"] = self.value(rms, RMS)

    def _save_header(self) -> None:
        now = self.settings
        self._header(self.selected).update(clock=now["clock"], scaling=now["scaling"])

    def _store(self, name: Argument, content: Argument) -> None:
        path = _path(name)
        if path == self.selected:
            # The ARB plays from this memory: new samples go out at once, under the old RMS.
            self.loaded = self.waveform(block(content))
        self.files[path], self.headers[path] = block(content), {}

    def _append(self, name: Argument, content: Argument) -> None:
        self._store(name, self.file(_path(name)) + block(content))

    def _delete_waveforms(self) -> None:
        for path in [path for path in self.files if path.startswith("WFM1:")]:
            self.delete(path)

    def _catalogue(self, name: Argument) -> str:
        memory = text(name).upper().strip(":")
        sizes = {
            p.split(":")[1]: len(f) for p, f in self.files.items() if p.startswith(f"{memory}:")
        }
        entries = (f'"{stem},{memory},{size}"' for stem, size in sizes.items())
        return ",".join((str(used := sum(sizes.values())), str(2**27 - used), *entries))
