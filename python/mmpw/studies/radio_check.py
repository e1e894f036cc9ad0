"""What a radio's first day needs to know, from one weak probe."""

from typing import Any

import numpy as np

from ..blocks.radio_probe import radio_probe
from ..capture.aligner import Aligner
from ..capture.failures import BadCapture
from ..capture.reception import SLACK, search
from ..capture.skews import MOST_SKEW, check_correctable, lags_at_couplers
from ..capture.survey import survey
from ..errors import RunError
from ..formats.documents import document
from ..formats.scenario import Scenario
from ..learn.brief import Brief
from ..model.units import Array, amplitude, decibels, mean_power
from ..plants.feedback import Capture
from ..plants.probing import PROBE_DB
from .radio_flowgraph import OnRadio
from .report import table

#: The probes lie so far below the streams.
BACKOFF_DB = 12.0
#: What is asked of the receiver at the streams' own level.
_HEADROOM_DB, _SNR_DB = (2.0, 12.0), 35.0
_LEVEL_SPREAD_DB, _PHASE_SPREAD_DEG = 2.0, 15.0
_FIGURES = {
    "delay_samples": ("Delay", ".2f"),
    "level_db": ("Level dB", ".1f"),
    "phase_deg": ("Phase deg", ".0f"),
    "image_db": ("Image dB", ".0f"),
}


def check_radio(scenario: Scenario, device: str) -> dict[str, Any]:
    array, radio, keys = scenario.array, scenario.radio, scenario.keys
    toward = None
    if not keys.observation.feedback.each_output:
        toward = array.steering([radio.angle_deg], radio.elevation_deg)[0].astype(np.complex64)
    brief = Brief(array, scenario.terms, scenario.network, radio=radio)
    probe = radio_probe(brief, toward, amplitude(-keys.signal.backoff_db - BACKOFF_DB) ** 2)
    flowgraph = OnRadio(scenario, device, np.zeros((array.subarrays, 4096)), probe)
    seconds = 30 + 20 * (keys.radio.max_delay_s + 1e6 / keys.signal.sample_rate_hz)
    with flowgraph.on_the_air():
        try:
            noise, capture = probe.result.result(seconds)
        except TimeoutError:
            raise RunError("the radio has stopped taking samples; check its connection") from None
    heard, delays, gains, images = _channels(capture, toward)
    first, hiss = int(heard.argmax()), mean_power(noise - noise.mean(axis=1, keepdims=True))
    gains, raw = gains / gains[first], capture.heard - capture.heard.mean(axis=1, keepdims=True)
    # A beam adds up in amplitude, where independent probes add up in power.
    louder_db = BACKOFF_DB + PROBE_DB + (0 if toward is None else decibels(array.elements) / 2)
    receiver = {
        "headroom_db": float(-decibels(np.abs(raw.view(np.float32)).max() ** 2) - louder_db),
        "noise_dbfs": float(decibels(hiss.max())),
        "snr_db": float(decibels(np.max(mean_power(raw) / (hiss + 1e-20))) + BACKOFF_DB),
    }
    figures = delays - delays[heard].min(), decibels(np.abs(gains) ** 2), np.angle(gains, deg=True)
    channels = [
        {"heard": bool(there), **{k: float(v) if there else None for k, v in zip(_FIGURES, values)}}
        for there, *values in zip(heard, *figures, decibels(np.abs(images) ** 2))
    ]
    advice = _advice(scenario, channels, receiver, toward is not None)
    try:
        check_correctable(heard, delays)
    except BadCapture as too_far:
        advice.insert(0, f"C{str(too_far)[1:]}.")
    fields = {"channels": channels, "receiver": receiver, "advice": advice}
    return document("radio check", 1, fields)


def _channels(capture: Capture, toward: Array | None) -> list[Array]:
    """Whether each is heard, and its delay, gain and image."""
    assert capture.drives is not None and capture.path
    drives = capture.drives
    if toward is not None:
        one = survey(drives, Aligner(capture.heard[0], capture.path))
        return [one.heard, one.delays, one.gains / toward, one.images]
    rows = []
    for drive, raw, heard, lag in zip(
        drives, capture.heard, *lags_at_couplers(drives, capture.heard)
    ):
        # Of a channel that lies far from the first, the capture holds only a part.
        skipped = max(SLACK - int(lag), 0)
        part = drive[skipped : len(raw) - SLACK - int(lag)]
        if not heard or (found := search(part, raw)) is None:
            rows.append((False, 0.0, 0j, 0j))
            continue
        one = survey(part[None], found[1])
        rows.append((True, lag, one.gains[0] * one.aligner.path.gain, one.images[0]))
    return [np.array(column) for column in zip(*rows)]


def _advice(
    scenario: Scenario, channels: list[dict[str, Any]], receiver: dict[str, float], in_the_air: bool
) -> list[str]:
    advice, heard = [], [channel for channel in channels if channel["heard"]]
    usual_db = np.median([channel["level_db"] for channel in heard])
    for number, channel in enumerate(channels):
        if not channel["heard"]:
            advice.append(
                f"Channel {number} is not heard. Check its cable, its amplifier's supply "
                "and radio.tx_channels."
            )
        elif in_the_air and abs(off_db := channel["level_db"] - usual_db) > _LEVEL_SPREAD_DB:
            advice.append(f"Change channel {number}'s radio.tx_gain_db by {-off_db:+.0f} dB.")
    if in_the_air and max(abs(channel["phase_deg"]) for channel in heard) > _PHASE_SPREAD_DEG:
        now = scenario.radio.phases_deg or [0] * len(channels)
        wanted = np.subtract(now, [channel["phase_deg"] or 0 for channel in channels])
        phases = [round((phase + 180) % 360 - 180) for phase in wanted]
        advice.append(f"Set radio.tx_phases_deg = {phases}, if observation.angle_deg is right.")
    least, most = _HEADROOM_DB
    if not least <= (headroom := receiver["headroom_db"]) <= most:
        advice.append(f"Change radio.rx_gain_db by {headroom - (least + most) / 2:+.0f} dB.")
    if receiver["snr_db"] < _SNR_DB:
        advice.append(
            "The feedback is weak against its noise. Use less attenuation before the receiver."
        )
    return advice


def as_text(found: dict[str, Any]) -> str:
    rows = [
        [str(n), "yes" if c["heard"] else "NO"]
        + ["" if c[key] is None else f"{c[key]:{style}}" for key, (_, style) in _FIGURES.items()]
        for n, c in enumerate(found["channels"])
    ]
    headings = ["Channel", "Heard", *(title for title, _ in _FIGURES.values())]
    notes = (
        f"Delays up to {MOST_SKEW} samples, and images, are corrected by run. An image includes the\n"
        "receiver's own, if the two share an oscillator. Levels and phases are against the first\n"
        "channel heard.\n"
        "At the streams' level the receiver will have {headroom_db:.0f} dB of headroom and an SNR of "
        "{snr_db:.0f} dB; its noise is {noise_dbfs:.0f} dBFS.".format(**found["receiver"])
    )
    advice = "\n".join(found["advice"] or ["Nothing needs turning."])
    return f"{table.aligned([headings, *rows])}\n\n{notes}\n\n{advice}"
