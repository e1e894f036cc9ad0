"""A capture that is damaged in places: its intact stretches, put back where they belong."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..model.signal_path import REACH, SignalPath, interpolate, reader
from ..model.units import Array
from .paths import slope_of
from .tracing import LEAST_BLOCKS, SOUND, Trace, block_figures, trace

#: A jump must be this large, in the logarithm of the gain, in phase and in delay.
_LEAST_JUMPS = np.array([0.008, 0.008, 0.3])
#: Where the load changes by this factor or pauses, so much may be the amplifier's heat and traps.
_OTHER_LOAD, _SLOW_JUMPS = 1.4, np.array([0.12, 0.1, 0.3])
#: And this many times what the capture varies by anyway.
_OUTLYING = 8
_AROUND_A_JUMP, _LOAD_BLOCKS = 24, 6
_MOST_NAMED = 6
#: Interpolation spreads a spoilt sample over so many.
SPREAD = 9
#: Where a waveform's end jumps to its start, the rough model rings for so long to each side.
_SEAM = 3 * REACH
#: At a glance, blocks of this size with this share of the power agree in delay, gain and error.
_GLANCE, _ON, _SAME_DELAY, _SAME_GAIN, _SMALL_ERROR = 1024, 0.2, 0.4, 0.02, 1e-3
#: An error is a spike above a sum of the usual error, the level and its own power, with these weights.
#: Its mean over so many samples marks foreign ones above such a sum of the first two.
_SPIKE, _LASTING, _FOREIGN = (100, 0.01, 0.03), 64, (20, 0.15)
#: A block may miss by this share, however clean the rest. A shift this near to whole samples is whole.
_FLOOR, _WHOLE_SHIFT = 1e-4, 0.1


class Glitch(NamedTuple):
    #: In the capture as it came.
    sample: int
    what: str
    #: By how many samples the capture is later from here on.
    shift: int = 0


class Mended(NamedTuple):
    samples: Array
    #: Which of them only stand in for what was left out.
    spoilt: Array
    glitches: list[Glitch]

    @property
    def shift(self) -> int:
        return sum(glitch.shift for glitch in self.glitches)

    def __str__(self) -> str:
        named = [f"{what} at sample {sample}" for sample, what, _ in self.glitches[:_MOST_NAMED]]
        more = len(self.glitches) - len(named)
        return "; ".join(named) + f"; and {more} more" * bool(more)


class _Stretch(NamedTuple):
    first: int
    last: int
    #: The logarithm of its gain, its phase and its delay, less the trends that all stretches share.
    state: Array


def looks_whole(heard: Array, wanted: Array) -> bool:
    """From aligned samples, whether `mended` is worth its time."""
    size, count = _GLANCE, len(wanted) // _GLANCE
    rows = (of[: count * size].reshape(count, size) for of in (heard, wanted, slope_of(wanted)))
    gains, delays, errors, powers = block_figures(*rows)
    on = powers > _ON * powers.max(initial=0)
    if on.sum() < 4:
        return True
    steps = np.abs(np.diff(np.abs(gains[on])))
    return bool(
        np.ptp(delays[on]) < _SAME_DELAY
        and steps.max() < max(_SAME_GAIN, _OUTLYING * np.median(steps))
        and errors[on].max() < max(4 * np.median(errors[on]), _SMALL_ERROR * powers.max())
    )


def mended(sent: Array, capture: Array, clipped: Array | bool = False) -> Mended | None:
    """None if nothing is wrong, or if too little of the capture follows `sent` to tell.

    `clipped` samples are no damage, but count as spoilt too.
    """
    traced = trace(sent, capture)
    if traced is None:
        return None
    _, _, errors, powers = traced.blocks
    usual = float(np.median(errors[traced.found]))
    sound = np.flatnonzero(traced.found & (errors < SOUND * usual + _FLOOR * powers))
    runs = [run for run in _runs(traced, sound) if len(run) > 1]
    if not runs:
        return None
    states, trends = _states(traced, runs)
    cuts, spoilt = _cuts(traced, runs, usual)
    stretches = [_Stretch(*ends, state) for ends, state in zip(pairwise(cuts), states)]
    glitches = [_jump(*pair, traced.path.mirrored) for pair in pairwise(stretches)]
    for first, last in np.flatnonzero(np.diff(np.pad(spoilt, 1))).reshape(-1, 2).tolist():
        if not any(first - _AROUND_A_JUMP <= cut <= last + _AROUND_A_JUMP for cut in cuts[1:-1]):
            what = "a spike" if last - first < _LASTING else f"{last - first} foreign samples"
            glitches.append(Glitch(first, what))
    if not glitches:
        return None
    spoilt = ndimage.maximum_filter1d(spoilt, SPREAD) | clipped
    for cut in cuts[1:-1]:
        spoilt[max(cut - _AROUND_A_JUMP, 0) : cut + _AROUND_A_JUMP] = True
    return Mended(*_joined(traced, stretches, trends, spoilt), sorted(glitches))


def _series(traced: Trace, blocks: Array) -> Array:
    gains = traced.blocks.gains[blocks]
    return np.c_[np.log(np.abs(gains)), np.unwrap(np.angle(gains)), traced.blocks.delays[blocks]]


def _runs(traced: Trace, sound: Array) -> list[Array]:
    """The sound blocks, split at each jump. The blocks next to one may hold it, and are left out."""
    values, starts = _series(traced, sound), set()
    if len(sound) < LEAST_BLOCKS:
        return []
    least = np.where(_near_other_load(traced)[sound, None], _SLOW_JUMPS, _LEAST_JUMPS)
    trend = np.median(np.diff(values, axis=0) / np.diff(sound)[:, None], axis=0)
    values -= np.outer(sound, trend)
    for width in (1, 4)[: 1 + (len(sound) > 3 * LEAST_BLOCKS)]:
        for _ in range(len(sound) // 3):
            sums = np.cumsum(np.vstack([np.zeros(3), values]), axis=0)
            means = (sums[width:] - sums[:-width]) / width
            steps = means[width + 1 :] - means[: -width - 1]
            steps -= np.median(steps, axis=0)
            # The phase may wander further across a gap in the signal.
            apart = np.sqrt((sound[width + 1 :] - sound[: -width - 1]) / (width + 1))[: len(steps)]
            spread = _OUTLYING * 1.5 * np.median(np.abs(steps), axis=0) * apart[:, None]
            sizes = np.max(np.abs(steps) / np.maximum(spread, least[width:][: len(steps)]), axis=1)
            if sizes[index := int(sizes.argmax())] < 1:
                break
            block = index + width
            starts.add(block)
            values[block + 1 :] -= steps[index]
            values[block] = values[block - 1]
    edges = [-1, *sorted(starts), len(sound)]
    return [sound[before + 1 : after] for before, after in pairwise(edges)]


def _near_other_load(traced: Trace) -> Array:
    """For each block, whether the power of some blocks before it is unlike that of those after it."""
    powers = np.pad(np.where(traced.found, traced.blocks.powers, 0), _LOAD_BLOCKS, "edge")
    means = sliding_window_view(powers, _LOAD_BLOCKS).mean(axis=1)
    before, after = means[: -_LOAD_BLOCKS - 1], means[_LOAD_BLOCKS + 1 :]
    changes = np.maximum(before, after) > _OTHER_LOAD * np.minimum(before, after)
    return ndimage.maximum_filter1d(changes, 2 * _LOAD_BLOCKS + 1)


def _states(traced: Trace, runs: list[Array]) -> tuple[Array, Array]:
    """A level for each run, and a trend in the input's time for all, by least squares."""
    series = [_series(traced, run) for run in runs]
    times = [(run + 0.5) * traced.size - of[:, 2] for run, of in zip(runs, series)]
    spread = np.hstack([time - time.mean() for time in times])
    trends = spread @ np.vstack([of - of.mean(axis=0) for of in series]) / (spread @ spread)
    trends[0] = 0
    return np.array([v.mean(axis=0) - trends * t.mean() for v, t in zip(series, times)]), trends


def _cuts(traced: Trace, runs: list[Array], usual: float) -> tuple[list[int], Array]:
    """Where each stretch gives way to the next, and which samples suit neither."""
    samples, size, period = traced.samples, traced.size, len(traced.response)
    gains, delays, _, powers = traced.blocks
    cuts, spoilt = [0], np.zeros(len(samples), bool)
    sound, level = np.hstack(runs), float(np.median(powers[np.hstack(runs)]))
    times = sound * size - delays[sound]
    repeats = times.min() < -size or times.max() > period

    def misses(block: int, first: int, last: int) -> tuple[Array, Array]:
        expected = traced.predicted(1, delays[block], first, last - first)
        miss = np.abs(samples[first:last] / gains[block] - expected) ** 2
        spike = miss > np.dot(_SPIKE[:2], (usual, level)) + _SPIKE[2] * np.abs(expected) ** 2
        mean = ndimage.uniform_filter1d(np.minimum(miss, level), _LASTING)
        lasting = mean > np.dot(_FOREIGN, (usual, level))
        time = np.arange(first, last) - round(delays[block])
        inside = repeats | ((time >= 0) & (time < period))
        return miss, (spike | lasting) & inside & ((time + _SEAM) % period >= 2 * _SEAM)

    heads = {run[0] for run in runs[1:]}
    for before, after in pairwise([-1, *sound, -1]):
        first, last = (before + 1) * size, len(samples) if after < 0 else after * size
        if first == last:
            continue
        if after not in heads:
            # Across a pause the phase wanders, so a sample need suit only one side.
            sides = [misses(block, first, last)[1] for block in (before, after) if block >= 0]
            spoilt[first:last] = np.all(sides, axis=0)
            continue
        first, last = first - size, last + size
        (left, bad_left), (right, bad_right) = (misses(b, first, last) for b in (before, after))
        cut = int(np.cumsum(np.minimum(left, level) - np.minimum(right, level)).argmin()) + 1
        spoilt[first:last] = np.hstack([bad_left[:cut], bad_right[cut:]])
        cuts.append(int(first + cut))
    return [*cuts, len(samples)], ndimage.binary_closing(spoilt, np.ones(2 * _LASTING)) | spoilt


def _jump(before: _Stretch, after: _Stretch, mirrored: bool) -> Glitch:
    growth, turn, delay = after.state - before.state
    if shift := round(delay):
        count = f"{abs(shift)} sample{'s' * (abs(shift) > 1)}"
        return Glitch(after.first, f"{count} {'lost' if shift < 0 else 'repeated or stale'}", shift)
    degrees = (np.degrees(-turn if mirrored else turn) + 180) % 360 - 180
    return Glitch(after.first, f"a jump of {8.686 * growth:z.2f} dB and {degrees:z.1f} degrees")


def _joined(
    traced: Trace, stretches: list[_Stretch], trends: Array, spoilt: Array
) -> tuple[Array, Array]:
    """At the first stretch's delay and the longest one's gain. Where two overlap, the longer wins."""
    by_length = sorted(stretches, key=lambda stretch: stretch.first - stretch.last)
    main = by_length[0].state
    late = [stretch.state[2] - main[2] for stretch in stretches]
    late = [round(shift) if abs(shift - round(shift)) < _WHOLE_SHIFT else shift for shift in late]
    origin = round(late[0])
    length = max(s.last - round(shift) + origin for s, shift in zip(stretches, late))
    gain, turning = np.exp(main[0] + 1j * (main[1] - trends[1] * (main[2] + origin))), trends[1]
    clock = 1 / (1 + trends[2])
    usual = SignalPath((main[2] + origin) * clock, gain, turning / (2 * np.pi), clock - 1)
    joined, missing = usual.forward(reader(traced.response, True), 0, length), np.ones(length, bool)
    clean = np.where(spoilt, 0, traced.samples)
    shifts = {stretch.first: shift - origin for stretch, shift in zip(stretches, late)}
    for first, last, state in by_length:
        shift = shifts[first]
        start, stop = max(first - round(shift), 0), max(last - round(shift), 0)
        if stop > start:
            change = np.exp(main[0] - state[0] + 1j * (main[1] - state[1]))
            moved = change * interpolate(reader(clean), start + shift, 1, stop - start)
            bad = spoilt[start + round(shift) : last]
            bad = ndimage.maximum_filter1d(bad, REACH) if shift % 1 else bad
            taken = missing[start:stop] & ~bad
            joined[start:stop][taken], missing[start:stop][taken] = moved[taken], False
    return traced.path.forward(reader(joined), 0, length), missing
