"""The coupled array with Doherty amplifiers, against the same array with polynomials."""

from collections.abc import Iterator
from functools import partial

from cases import LENGTH, Case, agree, buffer_like, timed
from gnuradio import mmpw
from gnuradio.mmpw import _native
from gnuradio.mmpw.model.units import Array

_CHECKED = 4096


def cases() -> Iterator[Case]:
    """On the default 2 x 16, whose coupling and reverse gain both sides share."""
    for name, more in (
        ("doherty_vs_polynomial", {}),
        ("slow_doherty_vs_polynomial", {"amplifiers.memory": True, "amplifiers.slow_memory": True}),
    ):
        doherty = mmpw.load_scenario(None, {"amplifiers.model": "doherty", **more})
        plain = mmpw.load_scenario(None, {"amplifiers.memory": bool(more)})
        drives = _native.TransmitPlan(plain.untrained).transmit(
            plain.test_streams()[:, :LENGTH].copy()
        )
        plans = [_native.ArrayPlan(one.amplifiers, one.array.paths) for one in (doherty, plain)]
        _check(doherty, drives[:_CHECKED].T, plans[0].amplify(drives)[0][:_CHECKED].T)
        ours, baseline = (
            timed(partial(plan.amplify, drives, buffer_like(drives))) for plan in plans
        )
        yield Case(name, ours, baseline, 0.5)


def _check(scenario: mmpw.Scenario, drives: Array, outputs: Array) -> None:
    """Each amplifier, in NumPy and under the waves that come back, gives its output again."""
    for n, incident in enumerate(scenario.array.coupling @ outputs):
        again = scenario.amplifiers.select(n, 1).respond(drives[n], incident.astype(outputs.dtype))
        agree("a Doherty amplifier", outputs[n], again[0], -80)
