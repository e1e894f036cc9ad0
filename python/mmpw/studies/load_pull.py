"""`identify` on load-pull data."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, about, check_range
from ..fitting.load_curves import LoadPull, LoadPullModel, model_from_load_pull
from ..formats.banks import bench_of
from ..formats.documents import document
from ..formats.load_pull import load_load_pull
from ..model.amplifiers import MAX_INPUT
from ..model.units import amplitude, decibels
from .report.model_findings import Identification
from .report.plots.load_pull import pulled_and_modelled
from .report.plots.style import Plot


@dataclass(frozen=True, eq=False, repr=False)
class FromLoadPull(Identification):
    table: LoadPull
    found: LoadPullModel

    def results(self) -> dict[str, Any]:
        model, top, unit_dbm = self.model, self.table.drive.max(), self.model.unit_dbm
        # Drives as often as a signal with no back-off has them.
        sizes = np.linspace(0, 1, 256)[1:]
        often, matched = (
            sizes * np.exp(-((sizes * model.max_input[0]) ** 2)),
            self.found.into_a_match(sizes * top),
        )
        powers = np.abs(matched.output) ** 2
        fields = {
            "table_nmse_db": self.found.nmse_db,
            "points": len(self.table.drive),
            "most_reflection": float(np.quantile(np.abs(self.table.reflections), 0.9)),
            "max_input": float(model.max_input[0]),
            "mean_input_dbm": float(decibels(model.input_scale**2))
            if self.table.in_watts
            else None,
            "gain_db": float(decibels(abs(self.found.output_unit / self.found.drive_unit) ** 2)),
            "saturation_dbm": unit_dbm and unit_dbm + float(decibels(model.peak_outputs[0] ** 2)),
            "efficiency_percent": None
            if matched.supply is None
            else float(100 * (often @ powers) / (often @ matched.supply)),
            "s_db": float(decibels(np.average(np.abs(matched.s) ** 2, weights=often))),
            "t_db": float(decibels(np.average(np.abs(matched.t) ** 2, weights=often))),
        }
        return document("identification", 1, {**fields, "warnings": self.warnings})

    def lines(self) -> dict[str, str]:
        found = self.results()
        efficiency, saturation = found["efficiency_percent"], found["saturation_dbm"]
        below = f"{20 * math.log10(found['max_input']):.1f} dB below the table's largest drive"
        mean = below if saturation is None else f"of {found['mean_input_dbm']:.1f} dBm, {below}"
        return {
            "Model": f"curves of the drive and the load, from {found['points']} points; no memory",
            "Back-off 0 dB": f"a mean input {mean}, at {found['gain_db']:.1f} dB of gain",
            "Saturation": "not known, as the table is not in watts; set amplifiers.saturation_dbm"
            if saturation is None
            else f"{saturation:.1f} dBm",
            "Efficiency": "not known: the table has no supply"
            if efficiency is None
            else f"{efficiency:.1f} % at that back-off, into a match",
            "Returning wave": f"leaves again at {found['s_db']:.1f} dB (S), "
            f"and its conjugate at {found['t_db']:.1f} dB (T)",
            "Fit": f"{found['table_nmse_db']:.1f} dB, with each point foretold from the others",
        }

    def plots(self) -> dict[str, Plot]:
        return {"model": pulled_and_modelled(self.table, self.found)}


def identify_load_pull(
    path: Path,
    frequency_hz: float | None,
    mean_dbm: float | None,
    full_scale: float | None,
    said: list[str],
) -> FromLoadPull:
    table = load_load_pull(path, frequency_hz)
    with about(path):
        if mean_dbm is not None:
            if full_scale is not None or not table.in_watts:
                raise InputError(
                    "--mean-dbm needs a table in watts or dBm, and takes the place of --full-scale"
                )
            top_dbm = float(decibels(table.drive.max() ** 2)) + 30
            check_range("--mean-dbm", mean_dbm, top_dbm - 40, top_dbm)
            full_scale = amplitude(top_dbm - mean_dbm)
        found = model_from_load_pull(table, MAX_INPUT if full_scale is None else full_scale)
    model = replace(found.model, description=f"from the load-pull {path.name}")
    return FromLoadPull(model, bench_of(found), said, table, found)
