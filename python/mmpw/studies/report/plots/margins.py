"""Each scheme against the limits, and the power that its hardware buys."""

from matplotlib.ticker import MaxNLocator

from ...study import Study
from ..verdict import cost_of
from .style import LIMIT, Plot, colour, legend_beside, panels


def against_limits(study: Study) -> Plot:
    names = list(study.schemes)
    figure, axes = panels(2, height=1.2 + 0.3 * len(names), sharey=True)
    for panel, key, limit, label, style in (
        (axes[0], "trp_aclr_db", study.limits.aclr_db, "TRP ACLR (dB): more is better", "{:.1f}"),
        (
            axes[1],
            "evm_3gpp_percent",
            study.limits.evm_percent,
            "EVM (%): less is better",
            "{:.2f}",
        ),
    ):
        values = [study.schemes[name].figures[key] for name in names]
        bars = panel.barh(names, values, color=list(map(colour, names)), height=0.65)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        panel.bar_label(
            bars, [style.format(value) for value in values], padding=3, fontsize=9, bbox=box
        )
        panel.axvline(limit, **LIMIT)
        panel.set(xlabel=label, xlim=(0, 1.12 * max(*values, limit)))
        panel.grid(False, axis="y")
    axes[0].invert_yaxis()
    return Plot("limits", "Against the limits", "The dashed lines are the limits.", figure)


def power_against_cost(study: Study) -> Plot | None:
    found = {
        n: m.figures for n, m in study.schemes.items() if m.figures.get("max_power_db") is not None
    }
    if not found:
        return None
    figure, (panel,) = panels()
    for name, figures in found.items():
        (multipliers, chains), face = (
            cost_of(figures),
            "white" if "-noctp" in name else colour(name),
        )
        label = f"{name}, {chains} chain{'s' * (chains > 1)}: {figures['max_power_db']:.1f} dB"
        point = multipliers, figures["max_power_db"]
        panel.plot(*point, "o", ms=10, color=colour(name), markerfacecolor=face, label=label)
    panel.set(
        xlabel="Multipliers in a subarray, its predistorter's included",
        ylabel="Highest beam power that passes (dB)",
    )
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend_beside(panel)
    caption = "The highest beam power at which each scheme passes, trained anew at each level."
    return Plot("max_power", "What the hardware buys", caption, figure)
