"""The arithmetic again, in plain double-precision NumPy, for the kernels to be checked against."""

import numpy as np
from scipy import interpolate, signal


def delayed(rows, delay):
    length = rows.shape[-1]
    padded = np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(abs(delay), abs(delay))])
    return padded[..., abs(delay) - delay :][..., :length]


def term(shape, s, c, x=None):
    family, order, delay, lag, _ = shape
    s, family = (x if family >= 8 else s), family % 8
    now, envelope = delayed(s, delay), np.abs(delayed(s, delay + lag))
    if family >= 6:
        late = delayed(c if family == 7 else s, delay + lag).conj()
        return now**2 * late * np.maximum(np.abs(now), 1e-30) ** (order - 3)
    factor, degree = {
        0: (now, 1),
        1: (delayed(c, delay), 1),
        2: (now**2 * delayed(c, delay).conj(), 3),
        3: (now.conj(), 1),
        4: (1, 0),
        5: (now**2, 2),
    }[family]
    return factor * np.maximum(envelope, 1e-30 * (order < degree)) ** (order - degree)


def steering(spacing, angle_deg, count):
    return np.exp(2j * np.pi * spacing * np.arange(count) * np.sin(np.radians(angle_deg)))


def weighted_terms(coefficients, k, streams):
    part, padded = coefficients.subarrays[k], np.pad(streams.astype(complex), ((0, 0), (256, 256)))
    s, inputs = padded[k], [*(part.crosstalk @ padded), 0 * padded[k]]
    s = s / np.maximum(np.abs(s) / (coefficients.max_input or np.inf), 1)
    first = zip(part.first_dpd, coefficients.first_terms)
    x = s + sum(a * term(t, s, inputs[t.input]) for a, t in first)
    rows = [phi * term(t, s, inputs[t.input], x) for phi, t in zip(part.dpd, coefficients.terms)]
    return np.array(rows)[:, 256:-256]


def chains(coefficients, k, streams):
    part, signals = coefficients.subarrays[k], list(weighted_terms(coefficients, k, streams))
    if coefficients.bypass:
        return np.array([sum(signals)] * len(part.wiring.chain_signals))
    weights = iter(part.weights)
    for node in part.wiring.nodes:
        signals.append(
            sum(signals[source] * (next(weights) if weighted else 1) for source, weighted in node)
        )
    return np.array([signals[index] for index in part.wiring.chain_signals])


def drives(coefficients, streams):
    rows, size = [], coefficients.elements
    for k, part in enumerate(coefficients.subarrays):
        shifters = steering(coefficients.spacing, part.beam_deg, (k + 1) * size)[-size:].conj()
        rows += list(
            shifters[:, None] * chains(coefficients, k, streams)[list(part.wiring.chain_of_element)]
        )
    return np.array(rows)


_SOLVED = {}


def amplify(bank, coupling, u):
    """Each vector target asks for the same solution, which takes long."""
    key = bank.terms, *(a.tobytes() for a in (bank.coefficients, bank.max_input, coupling, u))
    if key not in _SOLVED:
        _SOLVED[key] = _solved(bank, coupling, u)
    return _SOLVED[key].copy()


def _solved(bank, coupling, u):
    u = u.astype(complex)
    u = u / np.maximum(np.abs(u) / bank.max_input[:, None], 1)
    y = np.zeros_like(u)
    for _ in range(400):
        c, before = coupling @ y, y
        y = sum(a[:, None] * term(t, u, c) for t, a in zip(bank.terms, bank.coefficients.T))
        if error_db(before, y) < -160:
            return y
    raise AssertionError("the reference did not converge")


def error_db(found, wanted):
    assert np.shape(found) == np.shape(wanted)
    error, size = np.sum(np.abs(found - wanted) ** 2), np.sum(np.abs(wanted) ** 2)
    return 10 * np.log10(max(error, 1e-300) / max(size, 1e-200))


def is_within_rounding(found, wanted, exactly=False):
    """The transmitter and its separate blocks may add in different orders."""
    if np.array_equal(found, wanted):
        return True
    return not exactly and found.shape == wanted.shape and error_db(found, wanted) < -120


def figures(array, k, stream, outputs, bandwidth, sector=(-60, 60)):
    """The figures straight from their definitions, one angle at a time."""

    def field(angle):
        return (
            steering(array.spacing, angle, array.size)[array.members(k)] @ outputs[array.members(k)]
        )

    def distortion(z):
        return np.mean(np.abs(z - np.vdot(stream, z) / np.vdot(stream, stream) * stream) ** 2)

    def channels(z):
        f, p = signal.welch(
            z, window="blackmanharris", nperseg=2048, detrend=False, return_onesided=False
        )
        below, own, above = (
            p[np.abs(f - n * bandwidth) <= 0.4752 * bandwidth].sum() for n in (-1, 0, 1)
        )
        return np.array([own, (below + above) / 2])

    stream, outputs = stream.astype(complex), outputs.astype(complex)
    beam, fields = field(array.beams_deg[k]), [field(a) for a in range(sector[0], sector[1] + 1)]
    power = np.mean(np.abs(beam) ** 2)
    ratios = {
        "beam_power_db": power,
        "beam_nmse_db": distortion(beam) / power,
        "sector_distortion_db": np.mean([distortion(z) for z in fields]) / power,
        "beam_acpr_db": np.divide(*channels(beam)),
        "sector_acpr_db": np.divide(*sum(channels(z) for z in fields)),
    }
    return {name: 10 * np.log10(ratio) for name, ratio in ratios.items()}


def trp_aclr_db(outputs, returned, bandwidth=200 / 983.04):
    def bands(rows):
        f, p = signal.welch(
            rows.astype(complex),
            window="blackmanharris",
            nperseg=2048,
            detrend=False,
            return_onesided=False,
        )
        return np.array(
            [p[:, np.abs(f - n * bandwidth) <= 0.4752 * bandwidth].sum() for n in (-1, 0, 1)]
        )

    below, own, above = bands(outputs) - bands(returned)
    return 10 * np.log10(own / max(below, above))


def slow_levels(state, powers):
    level, found = state.initial, []
    for power in powers.tolist():
        kept = level - level / state.samples
        level = max(kept, power) if state.peak else kept + power / state.samples
        found.append(level - state.usual)
    return np.array(found)


def of_curves(curves, u, c):
    """What they add to each amplifier's output, as docs/formats.md defines it."""
    rows = []
    for n, span in enumerate(curves.spans):
        size, phase = np.abs(u[n]) / span, np.exp(1j * np.angle(u[n]))

        def at(values, size=size):
            return interpolate.BSpline(np.arange(-3, 19) / 15, values, 3)(np.minimum(size, 1))

        each = zip(curves.slow[n], curves.states[n])
        y = u[n] * sum(at(values) * slow_levels(state, size**2) for values, state in each)
        if curves.output.size:
            a = curves.isolator * c[n] / phase / span
            held = a / np.maximum(np.abs(a) / curves.reaches[n], 1)
            shapes = a, a.conj(), held**2, np.abs(held) ** 2, held.conj() ** 2
            y += u[n] * at(curves.output[n, 0])
            y += span * phase * sum(at(v) * s for v, s in zip(curves.output[n, 1:], shapes))
        rows.append(y)
    return np.array(rows)
