"""Rohde & Schwarz's SMW200A and SMBV100B, with one RF path."""

import posixpath

from .generator import CARRIER, SILENCE, Baseband, Generator, Model
from .record import Record
from .status import ScpiError
from .syntax import FLAG, Argument, Choice, Number, as_block, block, text
from .wv import WvFile, read_wv

SMW200A = Model(
    "SMW200A",
    "SMW-B1044,SMW-B13XT,SMW-B9,SMW-K515,SMW-K525,SMW-K527",
    Number(100e3, 44e9, "HZ"),
    Number(400, 2.4e9, "HZ"),
)
SMBV100B = Model(
    "SMBV100B",
    "SMBVB-B103,SMBVB-KB106,SMBVB-K523,SMBVB-K524",
    Number(8e3, 6e9, "HZ"),
    Number(400, 600e6, "HZ"),
)
_LEVEL = Number(-145, 30, "DBM")
_POWER, _IQ, _ARB = "[:SOURce#]:POWer", "[:SOURce#]:IQ", "[:SOURce#]:BB:ARBitrary"


class Smw(Generator):
    # The manual speaks of the level. Set this to try a driver against the other reading.
    limit_holds_pep = False

    def __init__(self, record: Record, model: Model) -> None:
        super().__init__(record, f"Rohde&Schwarz,{model.name},1412.0000K02/100001,5.30.047", model)
        self.loaded: WvFile | None = None
        self.selected, self.directory, self.triggered = "", "/var/user", False
        self.directories = {"/var/user"}
        now, setting, on = self.settings, self.setting, self.on

        setting("rf", ":OUTPut#[:STATe]", FLAG, False)
        self.bind(":OUTPut:ALL[:STATe]", FLAG, lambda: now["rf"], lambda rf: now.update(rf=rf))
        setting("attenuator", ":OUTPut#:AMODe", Choice("AUTO|FIXed|MANual"), "AUTO")
        setting("frequency", "[:SOURce#]:FREQuency[:CW|FIXed]", model.frequency, 1e9)
        setting("frequency_mode", "[:SOURce#]:FREQuency:MODE", Choice("CW|FIXed"), "CW")
        setting("reference", "[:SOURce]:ROSCillator:SOURce", Choice("INTernal|EXTernal"), "INT")
        setting("level", f"{_POWER}:POWer", _LEVEL, -30.0)
        setting(
            "level_offset", f"{_POWER}[:LEVel][:IMMediate]:OFFSet", Number(-100, 100, "DB"), 0.0
        )
        self.bind(
            f"{_POWER}[:LEVel][:IMMediate][:AMPLitude]",
            lambda: Number(
                _LEVEL.low + now["level_offset"], _LEVEL.high + now["level_offset"], "DBM"
            ),
            self.level_setting,
            lambda level: now.update(level=level - now["level_offset"]),
        )
        setting("limit", f"{_POWER}:LIMit[:AMPLitude]", _LEVEL, 30.0, survives_reset=True)
        setting("level_mode", f"{_POWER}:MODE", Choice("CW|FIXed"), "CW")
        alc = Choice("AUTO|ON|OFF|1|0|OFFTable|ONSample|ONTable")
        setting("alc", f"{_POWER}:ALC[:STATe]", alc, "AUTO")
        on(f"{_POWER}:PEP?", lambda: self.level_setting() + self._crest_db())
        on("[:SOURce#]:BB:CFACtor?", self._crest_db)
        on("[:SOURce#]:BB:POWer:RMS?", lambda: 0 - self._offsets_db()[0])
        on("[:SOURce#]:BB:POWer:PEAK?", lambda: 0 - self._offsets_db()[1])
        setting("iq", f"{_IQ}:STATe", FLAG, False)
        setting("iq_source", f"{_IQ}:SOURce", Choice("BASeband|ANALog|DIFFerential"), "BAS")
        setting("wideband", f"{_IQ}:WBSTate", FLAG, True)

        setting("arb", f"{_ARB}:STATe", FLAG, False, self._switch_arb)
        setting("clock", f"{_ARB}:CLOCk", model.clock, 1e6)
        setting("clock_source", f"{_ARB}:CLOCk:SOURce", Choice("INTernal"), "INT")
        sequences = Choice("AUTO|RETRigger|AAUTo|ARETrigger|SINGle")
        setting("sequence", f"{_ARB}[:TRIGger]:SEQuence", sequences, "AUTO")
        setting("trigger", f"{_ARB}:TRIGger:SOURce", Choice("INTernal|EGT1|EGT2|EXTernal"), "INT")
        on(f"{_ARB}:TRIGger:EXECute", lambda: setattr(self, "triggered", True))
        on(f"{_ARB}:TRIGger:RMODe?", lambda: "RUN" if self._running() else "STOP")
        on(f"{_ARB}:PRESet", self._preset_arb)
        on(f"{_ARB}:WAVeform:SELect", self._select)
        on(f"{_ARB}:WAVeform:SELect?", lambda: f'"{self.selected}"')
        on(f"{_ARB}:WAVeform:POINts?", lambda: len(self._waveform().baseband.samples))
        on(f"{_ARB}:WAVeform:TAG?", self._tag)
        on(f"{_ARB}:WAVeform:FREE?", lambda: 2**31 - 1 - sum(map(len, self.files.values())))
        on(f"{_ARB}:WAVeform:CATalog?", self._waveform_catalogue)
        on(f"{_ARB}:WAVeform:DELete", lambda name: self._delete(self._path(name, ".wv")))
        on(f"{_ARB}:WAVeform:DATA", lambda name, wv: self._store(name, wv, ".wv"), "upload")

        on(":MMEMory:DATA", lambda name, content: self._store(name, content, ""), "upload")
        on(":MMEMory:DATA?", lambda name: as_block(self.file(self._path(name))))
        on(":MMEMory:DELete", lambda name: self._delete(self._path(name)))
        on(":MMEMory:MDIRectory", lambda name: self.directories.add(self._path(name)))
        on(":MMEMory:CDIRectory", self._change_directory)
        on(":MMEMory:CDIRectory?", lambda: f'"{self.directory}"')
        on(":MMEMory:CATalog?", self._catalogue)

    def reset(self) -> None:
        super().reset()
        self._preset_arb()

    def modulation(self) -> tuple[Baseband, float]:
        headroom = self._crest_db() if self.limit_holds_pep else 0
        level = min(self.settings["level"], self.settings["limit"] - headroom)
        if not self.settings["iq"]:
            return CARRIER, level
        if not self._running() or self.settings["iq_source"] != "BAS":
            return SILENCE, level
        return self._waveform().baseband, level + self._waveform().rms_offset_db

    def _running(self) -> bool:
        sequence = self.settings["sequence"]
        # A single shot is over long before any capture.
        started = sequence in ("AUTO", "RETR") or (self.triggered and sequence != "SING")
        return self.settings["arb"] and started

    def _offsets_db(self) -> tuple[float, float]:
        if self.loaded and self.settings["arb"] and self.settings["iq"]:
            return self.loaded.rms_offset_db, self.loaded.peak_offset_db
        return 0.0, 0.0

    def _crest_db(self) -> float:
        rms_offset, peak_offset = self._offsets_db()
        return abs(rms_offset - peak_offset)

    def _waveform(self) -> WvFile:
        if self.loaded is None:
            raise ScpiError(-221, "no waveform is selected")
        return self.loaded

    def _switch_arb(self, on: bool) -> None:
        if on:
            self._waveform()
        # The modulator follows, so that without the ARB the bare carrier comes out.
        self.settings.update(arb=on, iq=on)
        self.triggered = False

    def _preset_arb(self) -> None:
        self._switch_arb(False)
        self.settings.update(
            {name: self.presets[name] for name in ("clock", "sequence", "trigger")}
        )
        self.loaded, self.selected = None, ""

    def _select(self, name: Argument) -> None:
        """Copies the file to the ARB's memory, which a later upload does not touch."""
        path = self._path(name, ".wv")
        waveform = read_wv(self.file(path))
        if not self.model.clock.low <= waveform.clock_hz <= self.model.clock.high:
            raise ScpiError(-222, "CLOCK")
        self.loaded, self.selected, self.settings["clock"] = waveform, path, waveform.clock_hz

    def _tag(self, name: Argument) -> str:
        return '"{}"'.format(self._waveform().tags.get(text(name).upper(), ""))

    def _path(self, name: Argument, extension: str = "") -> str:
        path = posixpath.normpath(posixpath.join(self.directory, text(name)))
        return path.removesuffix(extension) + extension

    def _store(self, name: Argument, content: Argument, extension: str) -> None:
        path = self._path(name, extension)
        if posixpath.dirname(path) not in self.directories:
            raise ScpiError(-257, path)
        self.files[path] = block(content)

    def _delete(self, path: str) -> None:
        self.file(path)
        del self.files[path]

    def _change_directory(self, name: Argument) -> None:
        if (path := self._path(name)) not in self.directories:
            raise ScpiError(-256, path)
        self.directory = path

    def _sizes(self, directory: str) -> dict[str, int]:
        inside = (path for path in self.files if posixpath.dirname(path) == directory)
        return {posixpath.basename(path): len(self.files[path]) for path in inside}

    def _waveform_catalogue(self) -> str:
        names = (name[:-3] for name in self._sizes(self.directory) if name.endswith(".wv"))
        return f'"{",".join(names)}"'

    def _catalogue(self, directory: Argument = "'.'") -> str:
        sizes = self._sizes(self._path(directory))
        entries = (f'"{name},BIN,{size}"' for name, size in sizes.items())
        return ",".join((str(sum(sizes.values())), str(2**31 - 1), *entries))
