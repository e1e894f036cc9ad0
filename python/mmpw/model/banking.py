"""Banks made from measured amplifiers: several joined, or one spread into many."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import _native
from ..errors import InputError, caution, check_range, check_whole
from .amplifiers import AmplifierBank
from .curves import Curves
from .terms import crosstalk_inputs, in_order
from .units import amplitude, rates_differ


def join_banks(banks: Sequence[AmplifierBank]) -> AmplifierBank:
    """At the first one's input scale, so that equal drives mean equal voltages."""
    if len({crosstalk_inputs(bank.terms) for bank in banks}) > 1:
        raise InputError("one-input and dual-input models cannot share a bank")
    if len({bank.has_load_curves for bank in banks}) > 1:
        raise InputError("models from load-pull data cannot share a bank with other models")
    rates = [bank.sample_rate_hz for bank in banks if bank.sample_rate_hz]
    if rates_differ(*rates):
        raise InputError(
            f"the models' sample rates differ: {min(rates):g} and {max(rates):g} Hz; "
            "bank --sample-rate brings them to one"
        )
    bands = [bank.band for bank in banks if bank.band]
    scales = [bank.input_scale for bank in banks]
    if max(scales) > 1.5 * min(scales):
        caution(
            f"the models' inputs differ in level by {20 * np.log10(max(scales) / min(scales)):.0f} dB; "
            "check that their captures are in the same units"
        )
    banks = [bank.rescaled(banks[0].input_scale) for bank in banks]
    units = [bank.unit_dbm for bank in banks if bank.unit_dbm is not None]
    unit_dbm = float(np.mean(units)) if len(units) == len(banks) else None
    if unit_dbm is not None:
        # Each keeps its dBm, and its drive is trimmed to the gain of all, as an array's would be.
        sizes = (np.full(len(bank), amplitude(own - unit_dbm)) for bank, own in zip(banks, units))
        banks = list(map(AmplifierBank.saturating, banks, sizes))
    terms = in_order(term for bank in banks for term in bank.terms)
    rows = [
        np.array([columns.get(term, np.zeros(len(bank))) for term in terms], complex).T
        for bank, columns in ((bank, bank.columns()) for bank in banks)
    ]
    curves = [bank.curves or Curves.none(bank.max_input) for bank in banks]
    return AmplifierBank(
        terms,
        np.concatenate(rows),
        np.concatenate([bank.max_input for bank in banks]),
        banks[0].description + f" and {len(banks) - 1} more" * (len(banks) > 1),
        rates[0] if rates else None,
        banks[0].input_scale,
        band=(max(low for low, _ in bands), min(high for _, high in bands)) if bands else None,
        curves=Curves.joined(curves) if any(bank.curves for bank in banks) else None,
        unit_dbm=unit_dbm,
    )


def spread_bank(
    bank: AmplifierBank,
    count: int,
    seed: int = 1,
    gain_db: float = 0.25,
    phase_deg: float = 3,
    saturation_db: float = 0.25,
) -> AmplifierBank:
    """`count` amplifiers, each one of `bank` in turn with three normal draws of these deviations.

    Saturation scales a whole curve and its valid range, so no model is used past its data.
    """
    check_whole("the number of amplifiers", count, len(bank), _native.MAX_AMPLIFIERS)
    check_whole("seed", seed, 0)
    for name, deviation in (("gain_db", gain_db), ("saturation_db", saturation_db)):
        check_range(name, deviation, 0, 6)
    check_range("phase_deg", phase_deg, 0, 180)
    draws = np.random.default_rng(seed).standard_normal((count, 3)).T
    gains = 10 ** (gain_db * draws[0] / 20) * np.exp(1j * np.radians(phase_deg * draws[1]))
    sizes = 10 ** (saturation_db * draws[2] / 20)
    parents = np.arange(count) % len(bank)
    return replace(
        bank.taken(parents).with_gains(gains),
        description=f"{bank.description}, spread by {gain_db:g} dB in gain, {phase_deg:g} degrees "
        f"in phase and {saturation_db:g} dB in saturation, seed {seed}",
    ).saturating(sizes)
