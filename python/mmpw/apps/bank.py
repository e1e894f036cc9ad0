"""bank: join amplifier models into a bank, or spread them into more."""

import argparse
from inspect import signature

from ..errors import InputError, about
from ..formats.banks import load_amplifiers, save_amplifiers
from ..formats.files import user_path
from ..model.banking import join_banks, spread_bank
from ..modelling.other_rates import at_rate
from . import options as shared

EXAMPLE = "gr-mmpw bank amplifier.json --spread 8 --out bank.json"
_SPREAD = {n: p for n, p in signature(spread_bank).parameters.items() if p.default is not p.empty}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = shared.adder(parser)
    add("models MODEL.json", "models, banks or load-pull data, in order", nargs="+")
    add("--out BANK.json", "for amplifiers.file", required=True)
    add("--spread N", "make N unlike amplifiers of them")
    add("--sample-rate HZ", "resample each model's memory to this rate")
    spread = shared.adder(parser, "with --spread: the seed, and standard deviations")
    for name, parameter in _SPREAD.items():
        kind, usual = parameter.annotation, f"default: {parameter.default}"
        spread(f"--{name.replace('_', '-')} X", usual, type=kind)


def run(options: argparse.Namespace) -> None:
    banks = []
    for name in options.models:
        with about(name):
            bank = load_amplifiers(name)
            banks.append(
                bank if options.sample_rate is None else at_rate(bank, options.sample_rate)
            )
    bank = join_banks(banks)
    given = {name: value for name in _SPREAD if (value := getattr(options, name)) is not None}
    if options.spread is not None:
        bank = spread_bank(bank, options.spread, **given)
    elif given:
        raise InputError("a seed or a deviation needs --spread")
    shared.check_outputs([user_path(options.out)], options.models)
    save_amplifiers(bank, options.out)
    print(f"Wrote {options.out}: {bank} ({bank.description})")
