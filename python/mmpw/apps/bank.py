"""bank: join amplifier models into a bank, or spread them into more."""

import argparse

from ..formats.banks import load_amplifiers, save_amplifiers
from ..formats.files import user_path
from ..model.banking import join_banks, spread_bank
from . import options as shared

EXAMPLE = "gr-mmpw bank amplifier.json --spread 8 --out bank.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", nargs="+", metavar="MODEL.json", help="models or banks, in order")
    parser.add_argument("--out", required=True, metavar="BANK.json", help="for amplifiers.file")
    parser.add_argument("--spread", type=int, metavar="N", help="make N unlike amplifiers of them")
    spread = parser.add_argument_group("with --spread: the seed, and standard deviations")
    spread.add_argument("--seed", type=int, default=1, metavar="N", help="default: %(default)s")
    for name, default in (("gain-db", 0.25), ("phase-deg", 3), ("saturation-db", 0.25)):
        spread.add_argument(
            f"--{name}", type=float, default=default, metavar="X", help="default: %(default)s"
        )


def run(options: argparse.Namespace) -> None:
    bank = join_banks([load_amplifiers(name) for name in options.models])
    if options.spread is not None:
        deviations = (options.gain_db, options.phase_deg, options.saturation_db)
        bank = spread_bank(bank, options.spread, options.seed, *deviations)
    shared.check_outputs([user_path(options.out)], options.models)
    save_amplifiers(bank, options.out)
    print(f"Wrote {options.out}: {bank} ({bank.description})")
