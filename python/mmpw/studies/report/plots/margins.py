"""Each scheme against the limits, and the power that its hardware buys."""

from matplotlib.ticker import MaxNLocator

from ...study import Study
from ..verdict import cost_of
from .style import LIMIT, Plot, colour, legend_beside, panels


def against_limits(study: Study) -> Plot:
    names = list(study.schemes)
    figure, axes = panels(2, height=1.2 + 0.3 * len(names), sharey=True)
    keys, styles = ("trp_aclr_db", "evm_3gpp_percent"), ("{:.1f}", "{:.2f}")
    labels = "TRP ACLR (dB): more is better", "EVM (%): less is better"
    for panel, key, limit, label, style in zip(axes, keys, study.limits, labels, styles):
        values = [study.schemes[name].figures[key] for name in names]
        bars = panel.barh(names, values, color=list(map(colour, names)), height=0.65)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.5}
        panel.bar_label(bars, list(map(style.format, values)), padding=3, fontsize=9, bbox=box)
        panel.axvline(limit, **LIMIT)
        panel.set(xlabel=label, xlim=(0, 1.12 * max(*values, limit)))
        panel.grid(False, axis="y")
    axes[0].invert_yaxis()
    return Plot("limits", "Against the limits", "The dashed lines are the limits.", figure)


def power_against_cost(study: Study) -> Plot | None:
    every = {name: measured.figures for name, measured in study.schemes.items()}
    found = {name: one for name, one in every.items() if one.get("max_power_db") is not None}
    if not found:
        return None
    figure, (panel,) = panels()
    for name, figures in found.items():
        (multipliers, count), face = cost_of(figures), "white" if "-noctp" in name else colour(name)
        label = f"{name}, {count} converter{'s' * (count > 1)}: {figures['max_power_db']:.1f} dB"
        point = multipliers, figures["max_power_db"]
        panel.plot(*point, "o", ms=10, color=colour(name), markerfacecolor=face, label=label)
    panel.set(xlabel="Total multipliers in a subarray", ylabel="Highest passing beam power (dB)")
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend_beside(panel)
    caption = "The highest beam power at which each scheme passes, trained anew at each level."
    return Plot("max_power", "What the hardware buys", caption, figure)
