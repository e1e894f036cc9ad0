"""A sweep's table and page, from the points that have ended."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..formats.scenario_file import toml_value
from ..formats.sweeps import Plan, Point
from ..formats.tables import write_csv
from ..measure.limits import WORST_SYMBOL
from ..studies.each_symbol import AFTER_GAP
from ..studies.report import table
from ..studies.report.page import write_page
from ..studies.report.plots.style import Plot, colour, legend_beside, line, panels
from ..studies.watts import POWER_KEYS
from .grid import Grid

#: Each with what picks the worst subarray.
_SHOWN = {"sector_distortion_db": max}
_SHOWN |= dict.fromkeys(("sector_acpr_db", "beam_acpr_db", "trp_aclr_db"), min)
_LATER: tuple[str, ...] = ("trp_aclr_db", "predistorter_multipliers", "evm_3gpp_percent", "passes")
_LATER += ("total_multipliers", "converters", "fell_back", "rolled_back")
_LATER += (WORST_SYMBOL, AFTER_GAP, *POWER_KEYS)
_TITLES = {column.key: column.title for column in table.COLUMNS}
_MOST_PLOTS, _MOST_ROWS = 16, 400
#: For the values of some keys and a scheme: a row of the shown figures for each seed.
Groups = dict[tuple[tuple[str, ...], str], list[list[float]]]


def write_results(folder: Path, grid: Grid, plan: Plan, points: Mapping[int, Point]) -> None:
    write_csv(folder / "results.csv", _csv_rows(grid, points))
    keys = [key for key in grid.vary if not key.endswith("seed")] or list(grid.vary)[:1]
    groups: Groups = defaultdict(list)
    for index, point in sorted(points.items()):
        values = tuple(toml_value(grid.points[index][key]) for key in keys)
        for name, scheme in point.schemes.items():
            each = [scheme | subarray for subarray in scheme["subarrays"]]
            worst = [pick(row.get(key, np.nan) for row in each) for key, pick in _SHOWN.items()]
            groups[values, name].append(worst)
    failed = [(n, point.error) for n, point in sorted(points.items()) if point.error]
    failures = [f"Failed at {grid.label(n)}: {error}" for n, error in failed]
    rows = (
        [name, *values, *map(_with_spread, np.transpose(seeds))]
        for (values, name), seeds in islice(groups.items(), _MOST_ROWS)
    )
    note = (
        "The worst subarray of each point: its mean over the seeds, and their range. This page "
        f"stops at {_MOST_ROWS} rows and {_MOST_PLOTS} plots; results.csv has everything. "
        "The scenario below is the first point's."
    )
    done = f"{len(points) - len(failures)} of {len(grid.points)} points are done."
    plots = islice(_plots(grid, keys, groups), _MOST_PLOTS)
    title, summary = f"a sweep of {', '.join(grid.vary)}", [done, *failures[:20]]
    cells = ["Scheme", *keys, *(_TITLES[figure] for figure in _SHOWN)], rows
    write_page(folder, title, plots, plan.scenario, cells, summary=summary, notes=[note])


def _csv_rows(grid: Grid, points: Mapping[int, Point]) -> Iterator[list[Any]]:
    columns = [column.key for column in table.COLUMNS if column.key not in _LATER]
    # These come last, so that the others keep their places. Older points lack them.
    known = {key for point in points.values() for one in point.schemes.values() for key in one}
    later = [key for key in _LATER if key in known]
    yield [*grid.vary, "scheme", *columns, "error", *later]
    for index, point in sorted(points.items()):
        values = list(grid.points[index].values())
        if point.error:
            yield [*values, None, *[None] * len(columns), point.error, *[None] * len(later)]
        for name, scheme in point.schemes.items():
            for k, figures in enumerate(scheme["subarrays"]):
                fields = {**scheme, **figures, "subarray": k}
                yield [*values, name, *map(fields.get, columns), None, *map(fields.get, later)]


def _with_spread(values: Any) -> str:
    if np.isnan(values).any():
        return ""
    spread = f" ({values.min():.1f} to {values.max():.1f})" * (len(values) > 1)
    return f"{values.mean():.1f}{spread}"


def _plots(grid: Grid, keys: list[str], groups: Groups) -> Iterator[Plot]:
    """Against each key in turn, once for each setting of the others."""
    number = 0
    for axis, key in enumerate(keys):
        slices: dict[tuple[str, ...], dict[str, Any]] = defaultdict(lambda: defaultdict(dict))
        for (values, name), seeds in groups.items():
            slices[values[:axis] + values[axis + 1 :]][name][values[axis]] = np.array(seeds)
        for others, curves in slices.items():
            number += 1
            held = ", ".join(f"{k} = {v}" for k, v in zip(keys[:axis] + keys[axis + 1 :], others))
            caption = (f"At {held}. " if held else "") + "Bands span the seeds."
            figure = _figure(key, grid.vary[key], curves)
            yield Plot(f"sweep_{number}", f"Against {key}", caption, figure)


def _figure(key: str, values: list[Any], curves: Mapping[str, Mapping[str, Any]]) -> Any:
    numeric = all(type(value) in (int, float) and np.isfinite(value) for value in values)
    places = {toml_value(value): value if numeric else n for n, value in enumerate(values)}
    figure, axes = panels(len(_SHOWN), height=3.4)
    for column, (panel, shown) in enumerate(zip(axes, _SHOWN)):
        for name, curve in curves.items():
            ordered = sorted(curve, key=places.__getitem__)
            x = [places[text] for text in ordered]
            seeds = [curve[text][:, column] for text in ordered]
            panel.plot(x, [s.mean() for s in seeds], marker="o", markersize=4, **line(name))
            low, high = ([pick(s) for s in seeds] for pick in (min, max))
            panel.fill_between(x, low, high, color=colour(name), alpha=0.2, linewidth=0)
        panel.set(xlabel=key, ylabel=_TITLES[shown])
        if not numeric:
            labels = [text[-24:] for text in places]
            panel.set_xticks(range(len(labels)), labels, rotation=30, ha="right", parse_math=False)
    legend_beside(axes[-1])
    return figure
