"""The columns of a power sweep: what their names mean, and their values in dBm, dB and degrees."""

import re

import numpy as np

from ..errors import InputError, caution
from ..model.units import Array
from .whole_tables import Table, is_frequency

#: Tried in this order on each column's name. Where two columns mean the same, the earlier line wins.
_MEANINGS = (
    (
        "other",
        r"pae|eff|%|current|\bi[dc]+\b|index|^no\b|^#|point|temp|\bs ?(11|22|12)\b|vswr|refl|gamma"
        r"|return|\b[io]?rl\b|isolation|\bz ?(in|out)\b|ac[pl]r|\bim ?(\d|d)|\b[io]ip ?\d|evm"
        r"|harm|\bh ?[2-9]\b|\b[2-9] ?f ?0?\b|\bnf\b|noise|\bp ?dc\b|diss|^v(d|g|c)\w?\b"
        r"|^(gate|drain|supply|bias|dc)\b(?!.*(out|input|drive|gain|phase))",
    ),
    ("real", r"\bre(al)?\b.*s21|s21.*\bre(al)?\b"),
    ("imaginary", r"\bim(ag\w*)?\b.*s21|s21.*\bim(ag\w*)?\b"),
    ("phase", r"(?<!am.)am.?pm|phase|angle|\barg|\bang\b"),
    ("phase", r"deg|°|\brad"),
    ("gain", r"gain(?!.*comp)|s21|\bg[pt]?\b"),
    ("output", r"out|\bpo\b"),
    ("gain", r"gain|\bdb\b"),
    ("output", r"am.?am|load|\bp ?del"),
    ("input", r"\bp?.?in|input|\bpi\b"),
    ("input", r"source|drive|stim|avail|\bp ?avs?\b"),
    ("input", r"power|pwr|level"),
)
_SPARE = len(_MEANINGS)


def meaning_of(name: str) -> tuple[str, int]:
    """And its rank."""
    if is_frequency(name):
        return "other", 0
    found = (n for n, (_, words) in enumerate(_MEANINGS) if re.search(words, _plain(name)))
    rank = next(found, _SPARE)
    return _MEANINGS[rank][0] if rank < _SPARE else "", rank


def known_columns(table: Table, usual: list[str]) -> tuple[dict[str, Array], dict[str, Array]]:
    """Those that make the sweep, by their meaning; and all the others, by their name.

    Columns with no names that tell are taken in the `usual` order.
    """
    names = table.names
    if table.upper_names and not _suffice(names, usual):
        names = [f"{upper} {name}" for upper, name in zip(table.upper_names, names)]
    # An instrument fills a column that it does not use with NaN or infinity.
    used = [n for n, column in enumerate(table.columns) if np.isfinite(column).any()]
    names, columns = [names[n] for n in used], table.columns[used]
    meanings = list(map(meaning_of, names))
    if not any(meaning for meaning, _ in meanings) and len(columns) in (2, 3):
        # Output power rises with the input's, and a gain hardly does.
        is_gain = _span(columns[1]) < 0.4 * _span(columns[0])
        meanings = [("gain" if is_gain and m == "output" else m, 0) for m in usual[: len(columns)]]
    ranked = sorted(range(len(meanings)), key=lambda n: meanings[n][1])
    chosen: dict[str, int] = {}
    for n in (n for n in ranked if meanings[n][0] not in ("", "other")):
        chosen.setdefault(meanings[n][0], n)
    # As in "dBm(Vout)": of two powers, the one that is not the input.
    spare = [n for n in ranked if not meanings[n][0] and "dbm" in names[n].lower()]
    if len(spare) == 1 and "input" in chosen and not chosen.keys() & {"output", "gain", "real"}:
        chosen["output"] = spare[0]
    found = {m: _in_usual_units(m, _plain(names[n]), columns[n]) for m, n in chosen.items()}
    for meaning, n in chosen.items():
        twins = (k for k in ranked if k != n and meanings[k] == meanings[n])
        for k in (k for k in twins if meaning != "gain" or "output" not in chosen):
            other = _in_usual_units(meaning, _plain(names[k]), columns[k])
            if not np.allclose(other, found[meaning], atol=0.1, equal_nan=True):
                caution(
                    f"the {meaning} is taken from the column {names[n]!r}, and not {names[k]!r}"
                )
    if {"real", "imaginary"} <= found.keys():
        s21 = found["real"] + 1j * found["imaginary"]
        with np.errstate(divide="ignore", invalid="ignore"):
            found = {"gain": 20 * np.log10(np.abs(s21)), "phase": np.angle(s21, deg=True)} | found
    found = {m: column for m, column in found.items() if m not in ("real", "imaginary")}
    return found, {names[n]: columns[n] for n in range(len(names)) if n not in chosen.values()}


def _suffice(names: list[str], usual: list[str]) -> bool:
    found = {meaning_of(name)[0].replace("gain", "output") for name in names}
    return set(usual) <= found


def _plain(name: str) -> str:
    return re.sub(r"s ?[(\[](\d), ?(\d)[)\]]", r"s\1\2", name.lower().replace("_", " "))


def _span(column: Array) -> float:
    return float(np.ptp(column[np.isfinite(column)]))


def _in_usual_units(meaning: str, name: str, column: Array) -> Array:
    if meaning == "phase":
        return np.degrees(column) if re.search(r"\brad", name) else column
    if meaning == "gain" and "db" not in name and "log" not in name:
        linear = re.search(r"\blin|\bmag|\babs\b|\|s21\||[vw]/[vw]", name)
        # A magnitude that falls below 0 is in dB, whatever it is called.
        if linear and np.nanmin(column) > 0:
            return (20 if re.search("s21|v/v", name) else 10) * np.log10(column)
    if unit := re.search(r"\b(dbw|mw|w)\b", name) if meaning in ("input", "output") else None:
        if unit[1] != "dbw" and np.nanmin(column) <= 0:
            raise InputError(f"the powers in {name!r} must be positive")
        return (column if unit[1] == "dbw" else 10 * np.log10(column)) + 30 * (unit[1] != "mw")
    return column
