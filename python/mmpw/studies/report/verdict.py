"""The answer, in words: who passes, and what each step of hardware buys."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from ...errors import counted
from ...learn.networks import budget_of
from ...learn.tables.budget import Budget
from ...measure.limits import EVM, EVMS, LIMITED, WORST_SYMBOL, notable_range
from ...model.scan import directions_text
from ...nr.verdict import Line, not_judged, tightest
from ..each_symbol import AFTER_GAP
from ..other_beams import ASIDE_DEG
from ..study import Study
from .lines import described
from .table import figure_text

#: More hardware counts as a step only if it gains this much.
_WORTH_DB = 0.5
_OUTCOMES = {True: "passes", False: "fails", None: "is not judged,"}


def cost_of(figures: dict[str, Any]) -> tuple[int, int]:
    return figures["total_multipliers"], figures["converters"]


def _by_cost(study: Study) -> dict[str, dict[str, Any]]:
    pairs = ((name, measured.figures) for name, measured in study.schemes.items())
    return dict(sorted(pairs, key=lambda pair: (cost_of(pair[1]), -pair[1]["trp_aclr_db"])))


def _named(scheme: str) -> str:
    """Lest "none fails" be read as good news."""
    return "none (no predistortion)" if scheme == "none" else scheme


def _listed(schemes: Sequence[str]) -> str:
    names = list(map(_named, schemes))
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _hardware(figures: dict[str, Any]) -> str:
    multipliers, converters = cost_of(figures)
    return f"{counted(multipliers, 'multiplier')} and {counted(converters, 'converter')}"


def _cheapest(study: Study) -> str:
    found, margin = study.cheapest, f"a margin of {study.cheapest['margin_db']:g} dB"
    plain = study.schemes.get("none")
    if plain and study.limits.spares(plain.figures, found["margin_db"]):
        return f"The transmitter passes with {margin} as it is: it needs 1 converter and no multiplier."
    points = [point for point in found["points"] if point["scheme"] == "tables"]
    if found["converters"] is None:
        best = max(points, key=lambda point: point["trp_aclr_db"])
        return (
            f"No tables that were tried pass with {margin}. The best, with {_hardware(best)}, have a TRP "
            f"ACLR of {best['trp_aclr_db']:.1f} dB and an EVM of {best['evm_3gpp_percent']:.2f} %; "
            "raise signal.backoff_db, or what [hardware] allows."
        )
    text = (
        f"The cheapest transmitter that passes with {margin} has "
        f"{Budget(found['converters'], found['multipliers'])} a subarray: train tables with "
        f"hardware.converters = {found['converters']} and hardware.multipliers = {found['multipliers']}."
    )
    others = [p for p in points if p["meets_margin"] and p["converters"] > found["converters"]]
    other = min(others, key=cost_of, default=None)
    if other and other["total_multipliers"] < found["multipliers"]:
        text += f" If converters are cheap, {_hardware(other)} pass too."
    return text


def _nearness(figures: dict[str, Any]) -> tuple[float, float]:
    """Schemes that the signal's own EVM holds back alike differ by their ACLR."""
    return round(figures["margin_db"]), figures["trp_aclr_db"]


def lines_of(figures: dict[str, Any]) -> list[Line]:
    """Of a verdict by the standard."""
    return list(map(Line.of, figures.get("lines", ())))


def tabled_scheme(study: Study) -> str:
    """The one whose every limit is shown: the cheapest that passes, or else the nearest."""
    schemes = _by_cost(study)
    passing = (name for name, figures in schemes.items() if figures["passes"])
    return next(passing, "") or max(schemes, key=lambda name: _nearness(schemes[name]))


def _figures(figures: dict[str, Any]) -> str:
    key = figures["margin_of"]
    if "lines" in figures:
        return (
            f"a margin of {figures['margin_db']:+.1f} dB ({described(tightest(lines_of(figures)))})"
        )
    other = f"a {LIMITED[key]} ACLR of {figure_text(figures, key)} dB, "
    return (
        f"{other * (key not in ('trp_aclr_db', *EVMS))}a TRP ACLR of "
        f"{figure_text(figures, 'trp_aclr_db')} dB and an EVM of {figure_text(figures, EVM, '.2f')} %"
        + f", or {figure_text(figures, WORST_SYMBOL, '.2f')} % in the worst symbol"
        * (key == WORST_SYMBOL)
    )


def doubts(study: Study) -> list[str]:
    """What the verdict does not rest on."""
    every, lines = {name: one.figures for name, one in study.schemes.items()}, study.premises
    lines += not_judged(lines_of(next(iter(every.values()), {})))
    if unsure := [n for n, one in every.items() if one["passes"] is None and "unheard" not in one]:
        lines.append(
            f"For {_listed(unsure)}, the limit lies within what the measurement leaves open; "
            "a receiver with less noise and distortion would decide it."
        )
    if stopped := [name for name, one in every.items() if one.get("max_power_limit") == "model"]:
        lines.append(
            f"For {_listed(stopped)}, the search for the highest power stopped where the drives reach "
            "the peak that the amplifiers' model was fitted on. To go further, capture at more power."
        )
    return lines


def answer(study: Study) -> str:
    if study.cheapest:
        return f"{_cheapest(study)} The limits are {study.limits}."
    schemes = _by_cost(study)
    passing, failing, undecided = (
        [name for name, figures in schemes.items() if figures["passes"] is outcome]
        for outcome in (True, False, None)
    )
    limits = f"The limits are {study.limits}."
    if not passing and not undecided:
        name, best = max(schemes.items(), key=lambda pair: _nearness(pair[1]))
        return f"No scheme passes. {_named(name)} comes nearest, with {_figures(best)}. {limits}"
    clauses = [
        passing and f"{_listed(passing)} pass{'es' * (len(passing) == 1)}",
        undecided and f"{'t' if passing else 'T'}here is no verdict on {_listed(undecided)}",
        failing and f"{_listed(failing)} fail{'s' * (len(failing) == 1)}",
    ]
    text = "; ".join(map(str, filter(None, clauses))) + "."
    if len(passing) > 1:
        text += f" The cheapest is {_named(passing[0])}, with {_hardware(schemes[passing[0]])} a subarray."
    return f"{text} {limits}"


def worthwhile(study: Study) -> list[str]:
    """By rising cost, each scheme that is better than all before it."""
    names: list[str] = []
    best = -float("inf")
    for name, figures in _by_cost(study).items():
        if figures["trp_aclr_db"] >= best + _WORTH_DB:
            names, best = [*names, name], figures["trp_aclr_db"]
    return names


def headline_schemes(study: Study) -> list[str]:
    """Of those that predistort, the cheapest that passes, and the best."""
    trained = {n: f for n, f in _by_cost(study).items() if not study.sets[n].is_untrained}
    passing = [name for name, figures in trained.items() if figures["passes"]]
    best = sorted(trained, key=lambda name: -trained[name]["trp_aclr_db"])
    return list(dict.fromkeys(passing[:1] + best[:1]))


def _left_aside(figures: dict[str, Any]) -> str:
    aside = figures["aside"]
    if aside["passes"] is None or notable_range(aside, "trp_aclr_db"):
        return f"{_OUTCOMES[aside['passes']]} with {_figures(aside)}"
    left_db, had_db = aside["aclr_margin_db"], figures["aclr_margin_db"]
    other = f", but fails with {_figures(aside)}" * (left_db >= 0 and not aside["passes"])
    return f"has {left_db:+.1f} dB left of its ACLR margin of {had_db:+.1f}{other}"


def beams(study: Study) -> list[str]:
    """What becomes of the verdict as the beams move."""
    array, every = study.scenario.array, {n: one.figures for n, one in study.schemes.items()}
    moving, lines = "users" if array.users else "beams", []
    if scanned := [n for n in headline_schemes(study) or every if "scan" in every[n]]:
        worst = "; ".join(
            f"{name} is worst with the {moving} at {directions_text(every[name]['worst_beams'])}, and has "
            f"{figure_text(every[name]['scan'][0], 'trp_aclr_db')} dB at the scenario's own"
            for name in scanned
        )
        tried = len(every[scanned[0]]["scan"])
        lines.append(
            f"The ACLR and EVM are the worst of {tried} choices of {moving} over {array.scan}. "
            f"In degrees of azimuth:elevation, {worst}."
        )
    left = ", and ".join(
        f"{name} {_left_aside(one)}" for name, one in every.items() if "aside" in one
    )
    if left:
        lines.append(
            f"With the {moving} {ASIDE_DEG}° away, {left}; set array.scan_deg if they move."
        )
    for name in headline_schemes(study) or every if array.users else ():
        users = every[name]["users"]
        evms = ", ".join(f"{user['evm_3gpp_percent']:.2f}" for user in users)
        level_db = max(user["interference_db"] for user in users)
        others = f", without the other users' streams, which reach one at up to {level_db:.0f} dB"
        lines.append(f"Under {name} each user's EVM is {evms} %{others * (len(users) > 1)}.")
    return lines


def symbols(study: Study) -> list[str]:
    if not study.each_symbol:
        return []

    def evms(key: str) -> str:
        every = (
            (name, figure_text(one.figures, key, ".2f")) for name, one in study.schemes.items()
        )
        return ", ".join(f"{evm} % for {name}" for name, evm in every if evm)

    return [
        f"The load varies, so each symbol of {1e6 * study.each_symbol.length_s:.3g} µs must meet the EVM's "
        f"limit. The worst has {evms(WORST_SYMBOL)}."
        + f" The first after a gap has {evms(AFTER_GAP)}."
        * bool(evms(AFTER_GAP))
    ]


def setbacks(study: Study) -> list[str]:
    return [f"{text}." for one in study.schemes.values() for text in one.figures["remarks"]]


def steps(study: Study) -> list[str]:
    names, lines = worthwhile(study), []
    for before, after in pairwise(names):
        old, new = study.schemes[before].figures, study.schemes[after].figures
        # A difference of two ranges says next to nothing.
        if notable_range(old, "trp_aclr_db") or notable_range(new, "trp_aclr_db"):
            continue
        gains = [f"{new['trp_aclr_db'] - old['trp_aclr_db']:.1f} dB of TRP ACLR"]
        if all(one.get("max_power_limit") not in (None, "model") for one in (old, new)):
            more_db = new["max_power_db"] - old["max_power_db"]
            gains.append(f"{more_db:.1f} dB of power within the limits")
        step = f"Going from {before} to {after}, with {_hardware(new)}"
        lines.append(f"{step}, gains {' and '.join(gains)}.")
    return lines


def budget(study: Study) -> list[str]:
    return [*_of_designed(study), *_of_tables(study), *_of_words(study), *_of_carriers(study)]


def _of_tables(study: Study) -> list[str]:
    hardware, lines = study.scenario.network.hardware, []
    given = {"converters": hardware.converters, "multipliers": hardware.multipliers}
    for name, allowed in study.budgets.items():
        fixed = allowed.per_antenna or study.scenario.array.elements == 1
        chosen = [f"hardware.{key}" for key in list(given)[fixed:] if given[key] is None]
        said = f", which was chosen for it: set {' and '.join(chosen)} for another" * bool(chosen)
        said = ", as hardware.core has them" if hardware.core else said
        lines.append(f"{name} had a budget of {allowed}{said}.")
    return lines


def _of_words(study: Study) -> list[str]:
    sets = study.sets.items()
    lines = [f"{name} ran in fixed point, with {one.words}." for name, one in sets if one.words]
    floating = [name for name, one in sets if not one.words and name != "none"]
    if floating and study.scenario.network.hardware.words:
        lines.append(f"Only tables run in fixed point, so {', '.join(floating)} did not.")
    return lines


def _of_carriers(study: Study) -> list[str]:
    lines = []
    for key, where in (
        (
            "carrier_aclr_db",
            "The signal has several carriers. In a channel as narrow as one, beside them,",
        ),
        ("gap_aclr_db", "In the gaps between them,"),
    ):
        every = ((name, figure_text(one.figures, key)) for name, one in study.schemes.items())
        if levels := ", ".join(f"{level} dB for {name}" for name, level in every if level):
            lines.append(f"{where} the ACLR has the same limit, and is {levels}.")
    return lines


def _of_designed(study: Study) -> list[str]:
    """Either half of it may be what held `designed` back, and may have been left at its default."""
    if "designed" not in study.schemes:
        return []
    chosen = study.schemes["designed"].coefficients
    chains, multipliers = budget_of(study.scenario.network, chosen.terms, chosen.elements)
    had = f"post_weighting.rf_chains = {chains} and .multipliers = {multipliers}"
    used = f"{chosen.cost.rf_chains} and {chosen.cost.multipliers}"
    return [f"designed had a budget of {had}, and used {used}."]
