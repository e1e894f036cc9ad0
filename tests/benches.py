"""Amplifiers and instruments for the tests, written apart from the product. None is a polynomial.

As a command: benches.py FAULT AT DRIVES CAPTURE [PAD], where FAULT strikes at capture number AT. A
file `attenuator` beside the folder of results holds by how many dB the drives are weaker.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
from reference import trp_aclr_db
from scipy import fft

FULL_SCALE, BANDWIDTH = 2.75, 200 / 983.04


def filtered(rows, taps):
    return sum(weight * np.roll(rows, delay, -1) for delay, weight in taps.items())


def amplified(u, memory=True, leak=0.1, saturation=2.6):
    """A soft limiter between two filters, whose supply sags with the envelope, beside its neighbours."""
    units = np.cos(1.7 * np.arange(len(u)))[:, None]
    first, second = (
        ({0: 0.93, 1: 0.12j, -1: -0.05}, {0: 1, 2: 0.1, 7: 0.03j}) if memory else ({0: 1},) * 2
    )

    def alone(drive):
        x = filtered(drive, first)
        sag = filtered(np.abs(x) ** 2, dict.fromkeys(range(1, 6), 0.006 * memory))
        load = np.abs(x / (saturation * (1 + 0.04 * units))) ** 2
        y = x * (1 - sag) / (1 + load**1.6) ** (1 / 3.2) * np.exp(0.4j * load / (1 + load))
        return (1 + 0.03 * units) * filtered(y, second)

    y = alone(u)
    for _ in range(3 if len(u) > 1 else 0):
        beside = np.pad(y, ((1, 1), (0, 0)))
        y = alone(u - 0.5 * leak * np.roll(beside[2:] + beside[:-2], 2 * memory, 1))
    return y


class Bench:
    """Each coupler is caught at its own moment, gain and phase."""

    def __init__(
        self, snr_db=55, periods=1.2, frequency=0.0, clock=0.0, dc=0.0, ranging=0.0, **plant
    ):
        self.snr_db, self.periods, self.frequency, self.clock = snr_db, periods, frequency, clock
        self.dc, self.ranging, self.plant = dc, ranging, plant
        self.rng, self.played = np.random.default_rng(5), []

    def __call__(self, drives):
        self.played.append((np.abs(drives).max(), np.mean(np.abs(drives) ** 2, axis=1).max()))
        (count, period), rng = drives.shape, self.rng
        y = amplified(FULL_SCALE * drives, **self.plant)
        fine = fft.ifft(np.insert(fft.fft(y), [period // 2] * 15 * period, 0, axis=1)) * 16
        times = np.arange(int(self.periods * period))
        rows = []
        for n, row in enumerate(fine):
            places = 16 * (times * (1 + self.clock) + rng.uniform(0, period))
            whole, part = places.astype(int), places % 1
            near = [np.take(row, whole + step, mode="wrap") for step in (-1, 0, 1)]
            heard = (
                near[1]
                + part * (near[2] - near[0]) / 2
                + part**2 * (near[2] + near[0] - 2 * near[1]) / 2
            )
            gain = (1 + 0.1 * n) * np.exp(self.ranging * rng.standard_normal())
            rows.append(gain * heard * np.exp(2j * np.pi * (rng.random() + self.frequency * times)))
        noise = rng.standard_normal((count, len(times), 2)) @ [0.5, 0.5j]
        return 0.02 * (np.array(rows) + 10 ** (-self.snr_db / 20) * noise + self.dc)


class Faulty:
    """A Bench with faults. Those that have a capture's number strike from that one on."""

    def __init__(
        self,
        band=None,
        order=40,
        compresses=0.0,
        swapped=(),
        dies=None,
        weaker=None,
        noise_db=200,
        **more,
    ):
        """`band` is in channel widths. The receiver's own `noise_db` comes after its filter."""
        self.bench, self.band, self.order, self.compresses = Bench(**more), band, order, compresses
        self.swapped, self.dies, self.weaker, self.noise_db = swapped, dies, weaker, noise_db
        self.count = 0

    @property
    def drive_gain(self):
        at, level_db = self.weaker or (0, 0)
        return 10 ** (-level_db * (self.count >= at) / 20)

    def __call__(self, drives, pad_db=0):
        self.count += 1
        drives = drives * self.drive_gain
        if self.dies and self.count >= self.dies[0]:
            drives = drives * (np.arange(len(drives)) != self.dies[1])[:, None]
        rows, pad = self.bench(drives), 10 ** (-pad_db / 20)
        powers = np.mean(np.abs(rows) ** 2, axis=1, keepdims=True)
        rows = pad * rows * (1 - self.compresses * pad**2 * np.abs(rows) ** 2 / powers)
        if self.band:
            beyond = np.abs(fft.fftfreq(rows.shape[1])) / (self.band * BANDWIDTH / 2)
            rows = fft.ifft(fft.fft(rows) / np.sqrt(1 + np.minimum(beyond, 3) ** (2 * self.order)))
        noise = self.bench.rng.standard_normal((*rows.shape, 2)) @ [1, 1j]
        rows = rows + noise * np.sqrt(powers.mean() / 2) * 10 ** (-self.noise_db / 20)
        rows[list(self.swapped)] = rows[list(self.swapped)[::-1]]
        return rows


def judged(coefficients, streams, drive_gain=1, **plant):
    """TRP ACLR on the worse side, and the change of power, from their definitions."""
    wrapped = np.pad(streams, ((0, 0), (300, 300)), "wrap")
    plain = np.repeat(streams, coefficients.elements, axis=0)
    n = np.arange(len(plain))
    angles = np.radians(np.repeat(coefficients.beams_deg, coefficients.elements))
    plain = plain * np.exp(-2j * np.pi * coefficients.spacing * n * np.sin(angles))[:, None]
    y, untreated = (
        amplified(drive_gain * u, **plant)
        for u in (coefficients.drives(wrapped)[:, 300:-300], plain)
    )
    power = np.mean(np.abs(y) ** 2) / np.mean(np.abs(untreated) ** 2)
    return trp_aclr_db(y, 0 * y, BANDWIDTH), 10 * np.log10(power)


def main(fault, at, drives_meta, capture_meta, pad_db=0):
    meta, data = (
        json.loads(Path(drives_meta).read_text()),
        Path(capture_meta).with_suffix(".sigmf-data"),
    )
    drives = np.fromfile(Path(drives_meta).with_suffix(".sigmf-data"), "<c8")
    attenuator = Path(capture_meta).parents[2] / "attenuator"
    weaker = (0, float(attenuator.read_text())) if attenuator.exists() else None
    bench = Faulty(weaker=weaker, compresses=0.02 * (fault == "compresses"))
    drives = drives.reshape(-1, meta["global"]["core:num_channels"]).T
    if fault == "dies" and int(Path(capture_meta).name[:3]) >= int(at):
        drives[1] = 0
    capture = bench(drives, float(pad_db))
    with Path(capture_meta).with_name("calls").open("a") as calls:
        print(Path(capture_meta).name[:3], file=calls)
    mended = Path(capture_meta).with_name("mended").exists()
    fault = fault if int(Path(capture_meta).name[:3]) == int(at) and not mended else ""
    if fault == "exit":
        sys.exit("the analyser is not answering")
    if fault == "hang":
        time.sleep(600)
    if fault == "channels":
        capture, meta["global"]["core:num_channels"] = np.vstack([capture] * 3), 3 * len(capture)
    if fault == "rate":
        meta["global"]["core:sample_rate"] *= 2
    capture = {
        "noise": np.random.default_rng(0).standard_normal((*capture.shape, 2)) @ [1, 1j],
        "nan": capture * np.nan,
        "silence": capture * 0,
        "short": capture[:, :500],
        "clipped": capture.real.clip(-0.02, 0.02) + 1j * capture.imag.clip(-0.02, 0.02),
    }.get(fault, capture)
    if fault != "nothing":
        capture.T.astype("<c8").tofile(data)
        Path(capture_meta).write_text("<html>" if fault == "text" else json.dumps(meta))


if __name__ == "__main__":
    main(*sys.argv[1:])
