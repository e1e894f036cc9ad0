"""Finding the path from a known signal to a raw capture of it."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy import fft, ndimage, optimize, signal

from .. import _native
from ..fitting.least_squares import fit
from ..model.signal_path import REACH, Read, SignalPath, reader
from ..model.units import Array, linear_gain, mean_power

#: The fewest samples that two signals must share.
MIN_OVERLAP = 1000
#: What a path may lack altogether.
IMPAIRMENTS = ("frequency", "clock", "image", "dc")
#: A match is tried on the first number of samples. An envelope loses its trend over the second.
_TRIAL_SAMPLES, _TREND = 1 << 16, 1024
#: A mirrored match must be better by this factor, since a signal may be its own mirror image.
_CLEARLY_BETTER = 1.05
#: Gauss-Newton: the most steps, a step that is none, and the delay over which a slope is taken.
_MOST_STEPS, _SETTLED, _NUDGE = 12, 2e-4, 0.02
#: No receiver has such an image or clock error, so the fit has gone astray.
_WILD_IMAGE, _WILD_CLOCK = 0.9, 0.005
#: An impairment this alike the signal cannot be told from gain. One of this share of the error is none.
_LIKE_GAIN, _NEGLIGIBLE = 0.3, 0.01
#: A spur stands so many times above the median of so many bins, which noise never does.
_MOST_SPURS, _SPUR_HEIGHT, _BINS = 8, 60, 256
#: A block is in a pause below these shares of the strongest block's power and of the mean.
_NO_PHASE, _PAUSE = 0.02, 0.05
#: A rail is as wide as a step of 16 bits. Nine in ten pieces of a repeat have this share of the gain.
_RAIL, _REPEATED = 2e-5, 0.6
_SLOPE = np.array([1.06, -8.12, 0, 8.12, -1.06], np.float32) / 12


class Match(NamedTuple):
    path: SignalPath
    #: The share of the capture's power, where the two overlap, that the signal explains.
    coherence: float
    overlap: int

    @property
    def explained(self) -> float:
        return self.coherence * self.overlap


def locate(expected: Array, capture: Array, whole: bool = False) -> Match:
    """To a sample and a bin, at any delay and frequency. With `whole`, all of `expected` must fit.

    The envelopes give the delay, since they know nothing of frequency or mirroring.
    """
    best, best_version = Match(SignalPath(), 0, 0), capture
    centred = capture - capture.mean()
    for version in (centred, _without_lines(centred)):
        for delay in _envelope_delays(expected, version, whole):
            for mirrored in (False, True):
                match = _tuned(expected, version, delay, mirrored, _TRIAL_SAMPLES)
                if match.explained > _CLEARLY_BETTER * best.explained:
                    best, best_version = match, version
        if best.coherence > 0.5:
            break
    if best.overlap <= _TRIAL_SAMPLES:
        return best
    return _tuned(expected, best_version, int(best.path.delay), best.path.mirrored, best.overlap)


def retuned(path: SignalPath, expected: Array, capture: Array) -> SignalPath:
    """The gain and frequency again, on all that the two share at the path's whole delay."""
    centred = capture - capture.mean()
    return _tuned(expected, centred, round(path.delay), path.mirrored, len(capture)).path


def refine_path(
    path: SignalPath, expected: Read, capture: Array, used: Array, without: Collection[str] = ()
) -> SignalPath:
    """Gauss-Newton on the capture's samples `used`, holding the IMPAIRMENTS in `without` at zero."""
    path = replace(path, **dict.fromkeys(without, 0))  # type: ignore[arg-type]
    first, span = int(used[0]), int(used[-1] - used[0]) + 1
    centre = float(used.mean())
    time = ((used - centre) / span).astype(np.float32)
    inside = slice(None) if span == len(used) else used - first
    heard = capture[first : first + span][inside]
    for _ in range(_MOST_STEPS):
        bare = replace(path, image=0, dc=0)
        z = bare.forward(expected, first, span)[inside]
        later = replace(bare, delay=path.delay + _NUDGE).forward(expected, first, span)[inside]
        slope = (later - z) / np.float32(_NUDGE)
        miss = heard - (z + path.image * z.conj() + path.dc)
        columns = dict(zip(IMPAIRMENTS, (z * time, slope * time, z.conj(), np.ones_like(z))))
        free = {"gain": z, "delay": slope} | {k: v for k, v in columns.items() if k not in without}
        # A real signal is its own image, and a carrier its own DC: neither can be told from gain.
        for name in free.keys() & {"image", "dc"}:
            if abs(np.vdot(z, free[name])) > _LIKE_GAIN * norm(z) * norm(free[name]):
                del free[name]
        found = fit(list(free.values()), miss)
        step = dict.fromkeys(IMPAIRMENTS, 0j) | dict(zip(free, map(complex, found)))
        growth = 1 + step["gain"]
        turn, slip, shift = (step[name] / growth for name in ("frequency", "clock", "delay"))
        image = (path.image + step["image"]) / growth.conjugate()
        if not (abs(image) < _WILD_IMAGE and abs(slip.real) < _WILD_CLOCK * span):
            break
        path = replace(
            path,
            delay=path.delay + min(max(shift.real, -1), 1) - slip.real * centre / span,
            gain=complex(path.gain * growth * np.exp(-1j * turn.imag * centre / span)),
            frequency=path.frequency + turn.imag / (2 * np.pi * span),
            clock=path.clock - slip.real / span,
            image=image,
            dc=path.dc + step["dc"],
        )
        if abs(step["gain"]) + abs(turn.imag) + abs(shift.real) + abs(slip.real) < _SETTLED:
            break
    return path


def negligible_impairments(
    path: SignalPath, expected: Read, capture: Array, used: Array
) -> list[str]:
    """The IMPAIRMENTS that explain next to nothing of what the path leaves unexplained."""
    first, span = int(used[0]), int(used[-1] - used[0]) + 1
    modelled = path.forward(expected, first, span)[used - first]
    left = max(mean_power(capture[used] - modelled), 1e-10 * mean_power(modelled))
    middle = first + span / 2
    about_the_middle = {
        "frequency": {"gain": path.gain * np.exp(2j * np.pi * path.frequency * middle)},
        "clock": {"delay": path.delay - path.clock * middle},
    }

    def effect(name: str) -> float:
        simpler = replace(path, **{name: 0, **about_the_middle.get(name, {})})
        return float(mean_power(simpler.forward(expected, first, span)[used - first] - modelled))

    return [name for name in IMPAIRMENTS if effect(name) < _NEGLIGIBLE * left]


def find_spurs(residual: Array, used: Array) -> tuple[list[float], Array]:
    """The frequencies of the tones in the samples `used`, and their sum over all the samples."""
    times, total = np.arange(len(residual)), np.zeros(len(residual), np.complex64)
    frequencies: list[float] = []
    rest, size = np.zeros_like(total), fft.next_fast_len(2 * len(residual))
    rest[used] = residual[used]
    while len(frequencies) < _MOST_SPURS:
        power = np.abs(fft.fft(rest, size)) ** 2
        peak = int(power.argmax())
        around = np.take(power, np.arange(peak - _BINS, peak + _BINS + 1), mode="wrap")
        share = power[peak] / max(len(used) ** 2 * mean_power(rest[used]), 1e-300)
        if power[peak] <= _SPUR_HEIGHT * np.median(around) or share < _NEGLIGIBLE:
            break
        bins = optimize.minimize_scalar(
            lambda b, peak=peak: -abs(rest @ np.exp(-2j * np.pi * (peak + b) / size * times)),
            bounds=(-1, 1),
            options={"xatol": 1e-4},
        ).x
        tone = np.exp(2j * np.pi * (peak + bins) / size * times)
        tone *= linear_gain(rest[used], tone[used])
        total += tone
        rest[used] -= tone[used]
        frequencies.append(float(((peak + bins) / size + 0.5) % 1 - 0.5))
    return frequencies, total


def without_phase_drift(
    observed: Array, expected: Array, block: int = 2048, levels: Array | None = None
) -> Array:
    """Takes out a phase that wanders slowly against a block, but for what follows the load.

    That is looked for if there are `levels`, which may have rows of slow states for it to follow too.
    """
    starts = np.arange(0, len(observed) - block // 2, block)
    sums = np.add.reduceat(observed * expected.conj(), starts)
    on = np.abs(sums) >= _NO_PHASE * np.abs(sums).max()
    phases = np.unwrap(np.angle(sums[on]))
    if levels is not None:
        powers, weights = np.abs(expected) ** 2, np.sqrt(np.abs(sums[on]))
        means = np.add.reduceat(
            np.vstack([np.sqrt(powers), powers, levels]) * powers, starts, axis=1
        )[:, on]
        means = means / np.add.reduceat(powers, starts)[on]
        means -= np.average(means, axis=1, weights=weights**2)[:, None]
        basis = np.vstack([means, np.ones(len(phases)), starts[on] / len(observed)])
        if len(phases) > 2 * len(basis):
            phases -= np.linalg.lstsq((basis * weights).T, phases * weights, 1e-4)[0][:-2] @ means
    drift = np.interp(np.arange(len(observed)), starts[on] + block / 2, phases)
    turns, angles = np.empty(len(drift), np.complex64), (drift - drift[0]).astype(np.float32)
    turns.real, turns.imag = np.cos(angles), np.sin(-angles)
    return observed * (turns * np.complex64(np.exp(-1j * drift[0])))


def slope_of(samples: Array) -> Array:
    """The derivative in time, to -50 dB within a seventh of the sample rate."""
    if samples.dtype == np.complex64 and samples.shape[-1] > MIN_OVERLAP:
        wrapped = np.concatenate([samples[..., -2:], samples, samples[..., :2]], axis=-1)
        rows = [_native.filter(row, _SLOPE) for row in wrapped.reshape(-1, wrapped.shape[-1])]
        return rows[0] if samples.ndim == 1 else np.reshape(rows, samples.shape)
    near, far = (np.roll(samples, -n, -1) - np.roll(samples, n, -1) for n in (1, 2))
    return _SLOPE[3] * near + _SLOPE[4] * far


def shared_samples(path: SignalPath, expected_length: int, capture_length: int) -> Array:
    """The capture's samples that the expected signal covers, clear of its ends."""
    first = max(int(path.position(2 * REACH)), 0)
    return np.arange(first, min(int(path.position(expected_length - 2 * REACH)), capture_length))


def rail_samples(capture: Array, magnitude: bool = True) -> Array:
    """Which samples pile up at the extreme of I, of Q or of the magnitude, as clipped ones do."""
    clipped = np.zeros(len(capture), bool)
    i, q = capture.real.copy(), capture.imag.copy()
    rails = [i, -i, q, -q]
    for values in [*rails, np.abs(capture)] if magnitude else rails:
        top = values.max()
        at_rail = values >= top - _RAIL * abs(top)
        if np.count_nonzero(at_rail) <= 4:
            continue
        below = values[~at_rail]
        next_in = np.sum(below >= below.max() - _RAIL * abs(top)) if len(below) else len(values)
        if top > 0 and at_rail.sum() > 4 * next_in:
            clipped |= at_rail
    return clipped


def repeats(period: Array, capture: Array, match: Match) -> bool:
    """Whether the capture goes on, outside the overlap, as if `period` were sent over and over."""
    delay = int(match.path.delay)
    inside = np.zeros(len(capture), bool)
    inside[max(delay, 0) : len(period) + delay] = True
    if np.sum(~inside) < MIN_OVERLAP // 2:
        return False
    wrapped = replace(match.path, dc=0).forward(reader(period, True), 0, len(capture))
    # In short pieces, since the frequency is too coarse to hold the phase far from the overlap.
    products, energies = (
        np.add.reduceat(values[~inside], np.arange(0, np.sum(~inside), MIN_OVERLAP // 2))
        for values in ((capture - capture.mean()) * wrapped.conj(), np.abs(wrapped) ** 2)
    )
    on = energies > _PAUSE * mean_power(wrapped) * (MIN_OVERLAP // 2)
    return bool(on.any() and np.quantile(np.abs(products[on]) / energies[on], 0.1) > _REPEATED)


def _without_lines(capture: Array) -> Array:
    spectrum = fft.fft(capture)
    size = np.abs(spectrum)
    medians = np.median(np.resize(size, (-(-len(size) // _BINS), _BINS)), axis=1)
    ceiling = 4 * ndimage.maximum_filter1d(medians, 3, mode="wrap").repeat(_BINS)[: len(size)]
    return fft.ifft(spectrum * np.minimum(ceiling / np.maximum(size, 1e-30), 1))


def _envelope_delays(expected: Array, capture: Array, whole: bool) -> Iterator[int]:
    def ripple(samples: Array) -> Array:
        size = np.abs(samples) / max(np.abs(samples).max(), 1e-30)
        return size - ndimage.uniform_filter1d(size, _TREND)

    scores = signal.correlate(ripple(capture), ripple(expected), method="fft")
    delays = signal.correlation_lags(len(capture), len(expected))
    overlaps = np.minimum(len(expected), len(capture) - delays) - np.maximum(-delays, 0)
    enough = overlaps >= (len(expected) if whole else MIN_OVERLAP)
    scores = np.where(enough, scores / np.sqrt(overlaps), -np.inf)
    for _ in range(3):
        peak = int(scores.argmax())
        if scores[peak] > 0:
            yield int(delays[peak])
        scores[max(peak - 4, 0) : peak + 5] = -np.inf


def _tuned(expected: Array, capture: Array, delay: int, mirrored: bool, most: int) -> Match:
    first, last = max(delay, 0), min(len(expected) + delay, len(capture))
    start = first + max(last - first - most, 0) // 2
    y = capture[start : min(start + most, last)].astype(complex)
    x = expected[start - delay :][: len(y)].astype(complex)
    spectrum = fft.fft(y * (x if mirrored else x.conj()), fft.next_fast_len(2 * len(y)))
    peak = int(np.abs(spectrum).argmax())
    if spectrum[peak] == 0:
        return Match(SignalPath(), 0, 0)
    frequency = (peak / len(spectrum) + 0.5) % 1 - 0.5
    gain = complex(spectrum[peak] / np.vdot(x, x) * np.exp(-2j * np.pi * frequency * start))
    coherence = abs(gain) ** 2 * float(mean_power(x) / mean_power(y))
    return Match(SignalPath(delay, gain, frequency, mirrored=mirrored), coherence, last - first)
