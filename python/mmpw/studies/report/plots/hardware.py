"""What the networks cost, and how they are wired."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ....datapath.coefficients import CoefficientSet
from ....learn.networks import Layout, fully_featured, low_complexity, per_element
from ....model.units import complex_noise
from ...study import MARKED_SCHEMES, Study
from ...word_length import TOLERATED_DB, Losses
from ..table import COSTS, FIGURES, TOTALS
from .style import DOTTED, LIMIT, PALETTE, Plot, colour, legend_beside, line, panels

_SIZES = (2, 4, 8, 16, 32, 64, 128)
_MOST_ROWS, _MOST_COLUMNS = 72, 100
_MARKERS = "osD^v<>ph*"


def cost_against_size(study: Study) -> Plot | None:
    """The paper's networks behind a predistorter that was trained here."""
    settings, sets = study.scenario.network, study.sets
    chosen = sets.get("bo") or max(sets.values(), key=lambda one: len(one.terms))
    if study.scenario.array.users or (
        len(chosen.terms) == 1 and any(one.tables for one in sets.values())
    ):
        return None
    layouts = {"ff": fully_featured, "lc": low_complexity, "intra": per_element}

    def counts(layout: Layout, elements: int) -> tuple[int, int, int]:
        wiring = layout(settings, chosen.terms, elements)
        weights = complex_noise(np.random.default_rng(0), wiring.cost.multipliers)
        part = replace(chosen.subarrays[0], wiring=wiring, weights=weights)
        return (*chosen.subarray_graph(0, part).cost[:2], wiring.cost.rf_chains)

    figure, axes = panels(3, height=3.2)
    curves = {name: [counts(layout, size) for size in _SIZES] for name, layout in layouts.items()}
    for index, (panel, column) in enumerate(zip(axes, (*TOTALS, COSTS[-1]))):
        for size, (name, curve) in zip((9, 6, 3), curves.items()):
            values = [max(cost[index], 0.5) for cost in curve]
            panel.loglog(_SIZES, values, marker="o", markersize=size, base=2, **line(name))
        for name in sorted(sets.keys() & {"designed", "wired", "loaded", "tables", "per-antenna"}):
            point = sets[name].elements, max(study.schemes[name].figures[column.key], 0.5)
            panel.plot(*point, "*", markersize=12, color=colour(name), label=name)
        panel.set(xlabel="Elements in a subarray", ylabel=column.title, xticks=_SIZES)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter("{x:g}")
    legend_beside(axes[-1])
    caption = f"All that one subarray runs, with a predistorter of {len(chosen.terms)} terms."
    return Plot("cost", "Cost against array size", caption, figure)


def cost_front(study: Study) -> Plot | None:
    if not study.cost_front:
        return None

    def point(figures: dict[str, Any]) -> tuple[int, float]:
        worst = max(subarray["sector_distortion_db"] for subarray in figures["subarrays"])
        return figures["total_multipliers"], worst

    figure, (panel,) = panels(height=4.5)
    counts = list(dict.fromkeys(p["budget_rf_chains"] for p in study.cost_front))
    for chains, marker in zip(counts, _MARKERS * 2):
        curve = [point(p) for p in study.cost_front if p["budget_rf_chains"] == chains]
        style = {**line("designed"), "label": f"designed, up to {chains} chains"}
        panel.plot(*zip(*curve), marker=marker, markerfacecolor="white", **style)
    for name in (name for name in MARKED_SCHEMES if name in study.schemes):
        figures = study.schemes[name].figures
        label = f"{name}, {figures['converters']} converter{'s' * (figures['converters'] > 1)}"
        panel.plot(*point(figures), "*", markersize=13, color=colour(name), label=label)
    panel.set_xscale("log", base=2)
    panel.xaxis.set_major_locator(LogLocator(base=2, subs=(1, 1.5), numticks=99))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set(xlabel="Total multipliers in a subarray", ylabel="Sector distortion (dB)")
    legend_beside(panel)
    caption = "The worst subarray under the best network found for each budget."
    return Plot("cost_front", "The cost front", caption, figure)


def wiring(study: Study) -> Plot | None:
    """Of the first scheme that has a network small enough to draw."""
    for name in ("designed", "wired", "loaded", "lc", "lc-refined", *study.schemes):
        if name in study.schemes:
            coefficients = study.schemes[name].coefficients
            rows = len(coefficients.subarrays[0].wiring.nodes)
            small = rows <= _MOST_ROWS and len(coefficients.terms) <= _MOST_COLUMNS
            if coefficients.cost.multipliers and small and not coefficients.tables:
                caption = (
                    "Subarray 0. Signals run down, and each row adds up those that it marks: "
                    "a dot as they are, a crossed circle through a multiplier."
                )
                return Plot("wiring", f"The wiring of {name}", caption, _crossbar(coefficients))
    return None


def _crossbar(coefficients: CoefficientSet) -> Figure:
    network, shade = coefficients.subarrays[0].wiring, colour(coefficients.scheme)
    rows = len(network.nodes)
    buses = sorted({*range(network.terms), *(i.source for node in network.nodes for i in node)})
    figure = Figure(figsize=(10, 1.3 + 0.27 * rows), layout="constrained")
    panel = figure.subplots()
    for x, signal in enumerate(buses):
        start = max(signal - network.terms, -1)
        readers = [y for y, node in enumerate(network.nodes) if signal in (i.source for i in node)]
        panel.plot([x, x], [start, max(readers, default=start)], color="#999999", linewidth=1)
    labels = []
    for y, node in enumerate(network.nodes):
        signal = network.terms + y
        chains = [c for c, carried in enumerate(network.chain_signals) if carried == signal]
        end = len(buses) if chains else buses.index(signal) if signal in buses else 0
        panel.plot([min(buses.index(i.source) for i in node), end], [y, y], "k", linewidth=0.8)
        for source, weighted in node:
            if weighted:
                panel.plot(buses.index(source), y, "o", ms=10, color=shade, markerfacecolor="white")
                panel.plot(buses.index(source), y, "x", ms=6.5, color=shade)
            else:
                panel.plot(buses.index(source), y, "ko", markersize=4)
        fed = [str(n) for n, chain in enumerate(network.chain_of_element) if chain in chains]
        listed = ", ".join(fed[:12]) + " ..." * (len(fed) > 12)
        labels.append(f"chain {chains[0]} → element{'s' * (len(fed) > 1)} {listed}" if fed else "")
    panel.set(xlim=(-0.5, len(buses)), ylim=(rows - 0.4, -1))
    panel.set_xticks(range(network.terms), map(str, coefficients.terms), rotation=40, ha="left")
    panel.set_yticks(range(rows), labels)
    panel.tick_params(length=0, labelsize=9, labeltop=True, labelbottom=False)
    panel.tick_params(labelright=True, labelleft=False)
    for label in panel.get_xticklabels():
        label.set(rotation=40, ha="left", rotation_mode="anchor")
    panel.spines[:].set_visible(False)
    return figure


def word_length(losses: Losses, bits: int) -> Plot:
    figure, (panel,) = panels(height=3.6)
    shown = (column for column in FIGURES if column.key in losses.by_bits[bits])
    for column, shade, marker in zip(shown, PALETTE, _MARKERS):
        curve = [loss[column.key] for loss in losses.by_bits.values()]
        label = column.title.removesuffix(" (dB)")
        panel.plot(list(losses.by_bits), curve, marker=marker, color=shade, label=label)
    panel.axhline(TOLERATED_DB, label=f"{TOLERATED_DB:g} dB", **LIMIT)
    panel.axvline(bits, label="exported", **DOTTED)
    panel.set(xlabel="Word length of the coefficients (bits)", ylabel="Loss (dB)")
    panel.set_xticks(list(losses.by_bits))
    legend_beside(panel)
    return Plot("word_length", "What rounding costs", "The data path is not rounded.", figure)
