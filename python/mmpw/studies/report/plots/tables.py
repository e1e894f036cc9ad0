"""Look-up tables: what a budget buys, what the tables hold, and how they are wired."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ....datapath import splines
from ....datapath.tables import Tables
from ....errors import counted
from ....learn.tables.budget import Budget
from ...study import Study
from .style import DOTTED, LIMIT, PALETTE, Plot, colour, legend_beside, panels

_MOST_TABLES, _MOST_SUMS = 6, 4
_BOX = {"boxstyle": "round,pad=0.45", "edgecolor": "#444444", "linewidth": 1}


def aclr_against_multipliers(study: Study) -> Plot | None:
    if not study.cheapest:
        return None
    figure, (panel,) = panels(height=4.8)
    curves: dict[tuple[str, int], list[tuple[int, float]]] = {}
    for point in study.cheapest["points"]:
        place = max(point["total_multipliers"], 1), point["trp_aclr_db"]
        curves.setdefault((point["scheme"], point["budget_converters"]), []).append(place)
    for ((scheme, count), curve), shade in zip(curves.items(), PALETTE * 2):
        style = {"color": "#777777", "marker": "s"} if scheme != "tables" else {"color": shade}
        label = f"{scheme}, {counted(count, 'converter')}"
        panel.plot(*zip(*sorted(curve)), **({"marker": "o", "label": label} | style))
    limit, margin = study.least_aclr_db, study.cheapest["margin_db"]
    panel.axhline(limit, label=f"the limit, {limit:g} dB", **LIMIT)
    if margin:
        panel.axhline(limit + margin, label=f"with a margin of {margin:g} dB", **DOTTED)
    if answer := study.schemes.get("cheapest"):
        place = max(answer.figures["total_multipliers"], 1), answer.figures["trp_aclr_db"]
        panel.plot(*place, "k*", markersize=16, label="the cheapest")
    panel.set(xscale="log", xlabel="Total multipliers in a subarray", ylabel="TRP ACLR (dB)")
    panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=99))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.xaxis.set_minor_formatter(NullFormatter())
    legend_beside(panel)
    caption = "Each curve is pruned from its largest set. The star was trained for its own budget."
    return Plot("cheapest", "ACLR against multipliers", caption, figure)


def aclr_against_words(study: Study) -> Plot | None:
    varied = (pair for pair in study.schemes.items() if "trp_aclr_by_words" in pair[1].figures)
    if not (found := next(varied, None)):
        return None
    name, figures = found[0], found[1].figures
    curves, (figure, axes) = figures["trp_aclr_by_words"], panels(2, height=3.6)
    axes[1].set_xscale("log", base=2)
    labels = {"bits": "Word length (bits)", "table_entries": "Entries in each table"}
    for panel, (key, label) in zip(axes, labels.items()):
        curve, own = dict(curves[key]), figures["words"][key]
        panel.plot(list(curve), list(curve.values()), "o-", color=colour(name), label="fixed point")
        panel.plot(own, curve[own], "k*", markersize=14, label="as trained")
        panel.axhline(curves["floating_point"], label="floating point", **DOTTED)
        panel.axhline(study.least_aclr_db, label=f"the limit, {study.least_aclr_db:g} dB", **LIMIT)
        panel.set_xticks(list(curve), list(map(str, curve)))
        panel.set(xlabel=label)
    axes[0].set_ylabel("TRP ACLR (dB)")
    legend_beside(axes[1])
    caption = "The same tables, with one length changed at a time, on the scenario's own beams. "
    caption += (
        "The star was measured. The rest is predicted from what rounding adds to the drives."
        if curves["predicted"]
        else "Each point is a run of the bit-true model through the amplifiers."
    )
    return Plot("words", f"ACLR of {name} against word length and table size", caption, figure)


def _shown(study: Study) -> tuple[str, Tables] | None:
    """Subarray 0 of the scheme that says most."""
    for name in ("cheapest", "tables", *study.schemes):
        chosen = study.sets.get(name)
        if chosen and chosen.tables and not chosen.is_untrained:
            return name, chosen.as_it_runs().tables[0]
    return None


def _first(study: Study) -> str:
    return "Antenna 0" if study.scenario.array.users else "Subarray 0"


def _sums(tables: Tables) -> dict[int, str]:
    """Their titles. Of predistorters that each antenna has to itself, the first one's."""
    stages = tables.first_stages
    first = {0: "First stage"} if stages else {}
    if not tables.has_common_signal:
        return first | {stages: "Second stage"}
    shared = {stages + r: f"Shared signal {r}" for r in range(1, tables.converters)}
    return first | {stages: "Common signal"} | shared


def contents(study: Study) -> Plot | None:
    if not (shown := _shown(study)):
        return None
    name, tables = shown
    gains, names = splines.sampled(tables.values, 100), tables.signal_names(0)
    by_size = np.argsort(-np.abs(gains - gains[:, :1]).max(axis=1)).tolist()
    own = {
        title: [
            n for n in by_size if tables.branches[n].sum == number and tables.branches[n].has_table
        ]
        for number, title in _sums(tables).items()
    }
    own = dict([pair for pair in own.items() if pair[1]][: 1 + _MOST_SUMS])
    if not own:
        return None
    figure, axes = panels(2, len(own), height=2.3)
    for (title, numbers), (real, imaginary) in zip(own.items(), axes.reshape(-1, 2)):
        for n, shade in zip(numbers[:_MOST_TABLES], PALETTE):
            sizes = np.linspace(0, tables.spans[tables.branches[n].envelope], gains.shape[1])
            real.plot(sizes, gains[n].real, color=shade)
            imaginary.plot(sizes, gains[n].imag, color=shade, label=tables.branches[n].name(names))
        for panel, part in ((real, "real"), (imaginary, "imaginary")):
            panel.set_title(f"{title}: {part} part", fontsize=10)
        real.set_ylabel("Gain")
        legend_beside(imaginary)
    for panel in axes[-2:]:
        panel.set_xlabel("Amplitude that the table follows")
    caption = (
        f"{_first(study)}, and up to {_MOST_TABLES} tables of each sum that vary most. x@2 T(|x@1|) is x two "
        "samples ago, times a table of its magnitude one sample ago. Past its end, a table's gain holds."
    )
    slow = " (s peak4096) is s times its power's peak, which fades over 4096 samples; mean is a running mean."
    caption += slow * bool(tables.slow)
    return Plot("tables", f"The tables of {name}", caption, figure)


def block_diagram(study: Study) -> Plot | None:
    if not (shown := _shown(study)):
        return None
    name, tables = shown
    sums, antennas, common = _sums(tables), len(tables.weights), tables.has_common_signal
    ends = [number for number in sums if number >= tables.first_stages]
    left_out = ends[_MOST_SUMS:]
    ends = ends[:_MOST_SUMS]
    figure = Figure(figsize=(10, 1.1 + 1.15 * max(len(ends), 1.6)), layout="constrained")
    panel = figure.subplots()
    panel.set(xlim=(0, 10), ylim=(len(ends) - 0.4, -0.75))
    panel.axis("off")

    def box(x: float, y: float, text: str, shade: str = "#eaf3fa") -> Any:
        return panel.text(
            x, y, text, ha="center", va="center", size=9, bbox=_BOX | {"facecolor": shade}
        )

    def arrow(source: Any, target: Any, label: str = "") -> None:
        style = {"arrowstyle": "-|>", "color": "#444444", "shrinkA": 5, "shrinkB": 5}
        panel.annotate("", (0, 0.5), (1, 0.5), xycoords=target, textcoords=source, arrowprops=style)
        panel.annotate(
            label, (1, 0.5), (8, 5), xycoords=source, textcoords="offset points", style="italic"
        )

    middle, names = (len(ends) - 1) / 2, tables.signal_names(0)
    read = sorted({branch.signal for branch in tables.branches if branch.signal < tables.streams})
    listed = (
        ", ".join(names[k] for k in read)
        if len(read) <= 3
        else f"s and {len(read) - 1}\nneighbours"
    )
    listed += f"\n{counted(len(tables.slow), 'slow state')}" * bool(tables.slow)
    last = box(0.45, middle, f"Streams\n{listed}", "white")
    if tables.first_stages:
        arrow(last, last := box(2.05, middle, _summary(tables, 0, sums[0])))
    mixing = f"Weighted sums\n{counted(antennas * (tables.converters - 1), 'multiplier')}\n\n"
    fed = counted(antennas if common else 1, "antenna")
    mixer = box(
        9,
        middle,
        mixing * (common and tables.converters > 1) + f"Phase shifters\nand amplifiers:\n{fed}",
        "#eeeeee",
    )
    for row, number in enumerate(ends):
        second = box(4.75, row, _summary(tables, number, sums[number]))
        arrow(last, second, "x" * (row == 0 and tables.first_stages > 0))
        arrow(second, converter := box(6.9, row, f"Converter {row}", "#fff4dc"))
        arrow(converter, mixer)
    figures = study.schemes[name].figures
    total = Budget(figures["converters"], figures["total_multipliers"])
    more = f"; {len(left_out)} more shared signals are not drawn" * bool(left_out)
    more += f"; each of {antennas} antennas has all this to itself" * (not common)
    more += "; each of its antennas has such a path" * bool(study.scenario.array.users)
    more += "; the weights follow the beams" * bool(tables.following.size)
    panel.set_title(f"For each subarray: at most {total}{more}", size=10, color=colour(name))
    caption = (
        f"{_first(study)}. Each box adds up its branches. The first stage adds them to the stream s, which "
        "gives x. The second reads x and the streams, and its first signal starts from x."
    )
    return Plot("data_path", f"The data path of {name}", caption, figure)


def _summary(tables: Tables, number: int, title: str) -> str:
    own = [b for b, wire in zip(tables.branches, tables.wires) if b.sum == number and not wire]
    count = sum(branch.has_table for branch in own)
    cost = counted(sum(map(tables.multipliers_of, own)), "multiplier")
    return f"{title}\n{counted(count, 'table')}, {counted(len(own) - count, 'tap')}\n{cost}"
