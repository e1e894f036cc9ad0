"""bench-check: say what train would do with a generator and an analyser, with RF off."""

import argparse
from typing import Any

from ..errors import InputError, counted
from ..formats.documents import to_json
from . import instrument_options, train
from . import options as shared

EXAMPLE = (
    "gr-mmpw bench-check examples/instruments.toml --max-dbm 0 "
    "--generator TCPIP::127.0.0.1::5025::SOCKET --analyser TCPIP::127.0.0.1::5026::SOCKET"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    train.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    setup, schemes = train.checked(options)
    if not instrument_options.names_instruments(options):
        raise InputError("bench-check needs --generator and --analyser")
    with shared.terminate_as_ctrl_c(), instrument_options.opened(options, setup, schemes) as on:
        found = on.check(schemes)
    print(to_json(found) if options.json else _as_text(found, options.pad_db or train.PAD_DB))


def _as_text(found: dict[str, Any], pad_db: float) -> str:
    mhz = {name: f"{value / 1e6:.7g}" for name, value in found.items() if name.endswith("_hz")}
    enough = found["band_hz"] >= min(found["needed_band_hz"], found["sample_rate_hz"])
    band = (
        "which holds the adjacent channels"
        if enough
        else f"short of the {mhz['needed_band_hz']} MHz that a verdict needs"
    )
    rows = {
        "Generator": shared.one_line(found["generator"]),
        "Analyser": shared.one_line(found["analyser"]),
        "Carrier": f"{mhz['carrier_hz']} MHz",
        "Waveform": f"{found['samples']} samples at {mhz['sample_rate_hz']} MS/s, which it has taken",
        "Level": "a mean of {mean_dbm:.2f} dBm, and peaks up to {full_scale_dbm:.2f} dBm; "
        "the limit is {max_dbm:g} dBm".format(**found),
        "Band": f"{mhz['band_hz']} MHz, {band}",
        "Captures": f"at {mhz['analyser_rate_hz']} MS/s, each the mean of "
        + counted(found["averages"], "period"),
        "Input": f"{found['noise_dbm']:.0f} dBm of noise, at the range of the first look",
    }
    would = (
        f"train would find the analyser's range for {counted(found['couplers'], 'coupler')}, check its "
        f"distortion with {pad_db:g} dB more\nattenuation, and train {', '.join(found['schemes'])}. "
        "RF is off, and was never switched on."
    )
    return "\n".join([*(f"{name:<11}{text}" for name, text in rows.items()), "", would])
