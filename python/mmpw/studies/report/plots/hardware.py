"""What the networks cost, and how they are wired."""

from typing import Any

from matplotlib.figure import Figure

from ....model import networks
from ....model.coefficients import CoefficientSet
from ...cost_front import marked_schemes
from ...study import Study
from ...word_length import TOLERATED_DB, Losses
from ..table import FIGURES
from .style import PALETTE, Plot, colour, legend_beside, line, panels

_SIZES = (2, 4, 8, 16, 32, 64, 128)
_MOST_ROWS, _MOST_COLUMNS = 72, 100
_MARKERS = "osD^v<>ph*"


def cost_against_size(study: Study) -> Plot:
    settings, scheme = (
        study.scenario.network,
        study.schemes.get("ff") or study.schemes.get("ff-refined") or study.schemes.get("bo"),
    )
    terms = len(scheme.coefficients.terms if scheme else study.scenario.terms)
    costs = {
        "ff": [networks.fully_featured(terms, size).cost for size in _SIZES],
        "lc": [networks.low_complexity(terms, s, settings.ratio, settings.nu).cost for s in _SIZES],
        "intra": [networks.one_per_element(terms, size).cost for size in _SIZES],
    }
    figure, axes = panels(3, height=3.2)
    for index, (panel, label) in enumerate(zip(axes, ("Multipliers", "Adders", "RF chains"))):
        for size, (name, series) in zip((9, 4, 4), costs.items()):
            counts = [max(cost[index], 0.5) for cost in series]
            panel.loglog(_SIZES, counts, marker="o", markersize=size, base=2, **line(name))
        for name in study.schemes.keys() & {"designed", "wired", "loaded"}:
            point = (
                study.scenario.array.elements,
                max(study.schemes[name].coefficients.cost[index], 0.5),
            )
            panel.plot(*point, "*", markersize=12, color=colour(name), label=name)
        panel.set(xlabel="Elements in a subarray", ylabel=label, xticks=_SIZES)
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter("{x:g}")
    legend_beside(axes[-1])
    return Plot(
        "cost",
        "Cost against array size",
        f"One subarray's network, for {terms - 1} terms besides the linear one.",
        figure,
    )


def cost_front(study: Study) -> Plot | None:
    if not study.cost_front:
        return None

    def point(figures: dict[str, Any]) -> tuple[int, float]:
        return figures["multipliers"], max(s["sector_distortion_db"] for s in figures["subarrays"])

    figure, (panel,) = panels(height=4.5)
    counts = list(dict.fromkeys(p["budget_rf_chains"] for p in study.cost_front))
    for chains, marker in zip(counts, _MARKERS * 2):
        curve = [point(p) for p in study.cost_front if p["budget_rf_chains"] == chains]
        style = {**line("designed"), "label": f"designed, {chains} chains"}
        panel.plot(*zip(*curve), marker=marker, markerfacecolor="white", **style)
    for name in marked_schemes(study.scenario):
        figures = study.schemes[name].figures
        label = f"{name}, {figures['rf_chains']} chain{'s' * (figures['rf_chains'] > 1)}"
        panel.plot(*point(figures), "*", markersize=13, color=colour(name), label=label)
    panel.set_xscale("symlog", linthresh=2, base=2)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.set(
        xlabel="Multipliers in a subarray's network",
        ylabel="Sector distortion (dB)",
        xlim=(-0.2, None),
    )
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
            if coefficients.cost.multipliers and small:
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
    for column, shade, marker in zip(
        (c for c in FIGURES if c.key in losses.by_bits[bits]), PALETTE, _MARKERS
    ):
        curve = [loss[column.key] for loss in losses.by_bits.values()]
        label = column.title.removesuffix(" (dB)")
        panel.plot(list(losses.by_bits), curve, marker=marker, color=shade, label=label)
    panel.axhline(
        TOLERATED_DB, color="black", linestyle="--", linewidth=0.8, label=f"{TOLERATED_DB:g} dB"
    )
    panel.axvline(bits, color="black", linestyle=":", linewidth=0.8, label="exported")
    panel.set(
        xlabel="Word length of the coefficients (bits)",
        ylabel="Loss (dB)",
        xticks=list(losses.by_bits),
    )
    legend_beside(panel)
    return Plot("word_length", "What rounding costs", "The data path is not rounded.", figure)
