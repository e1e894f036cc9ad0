"""A load-pull table against its model."""

import numpy as np

from ....fitting.load_curves import LoadPull, LoadPullModel
from ....model.units import Array, amplitude, decibels
from .style import PALETTE, Plot, legend_beside, panels

_RANGE_DB, _MOST_POINTS = 30, 3000


def pulled_and_modelled(table: LoadPull, found: LoadPullModel) -> Plot:
    shown = np.flatnonzero(table.drive > table.drive.max() * amplitude(-_RANGE_DB))
    shown = np.random.default_rng(0).permutation(shown)[:_MOST_POINTS]
    drives = np.geomspace(table.drive[shown].min(), table.drive.max(), 200)
    matched, grey = found.into_a_match(drives), {"color": "#999999", "markersize": 2.5}

    def levels(amplitudes: Array) -> Array:
        return decibels(amplitudes**2) + (
            30 if table.in_watts else -decibels(table.drive.max() ** 2)
        )

    def gain_and_phase(drive: Array, output: Array) -> list[Array]:
        turn = matched.output[0] / abs(matched.output[0])
        return [
            decibels(np.abs(output / drive) ** 2),
            np.angle(output / turn, deg=True) + np.angle(turn, deg=True),
        ]

    points, lines = (
        gain_and_phase(table.drive[shown], table.output[shown]),
        gain_and_phase(drives, matched.output),
    )
    labels = ["Gain (dB)", "Phase (degrees)"]
    if table.supply is not None and matched.supply is not None:
        points.append(
            100 * np.abs(table.output[shown]) ** 2 / np.maximum(table.supply[shown], 1e-30)
        )
        lines.append(100 * np.abs(matched.output) ** 2 / matched.supply)
        labels.append("Efficiency (%)")
    figure, axes = panels(len(labels) + 1, height=3.6)
    figure.set_figwidth(12)
    for panel, point, line, label in zip(axes, points, lines, labels):
        panel.plot(levels(table.drive[shown]), point, ".", **grey, label="table, at its loads")
        panel.plot(levels(drives), line, color=PALETTE[0], label="model, into a match")
        panel.set_ylabel(label)
    for row, name, shade in zip(
        (matched.s, matched.t), ("S, the wave", "T, its conjugate"), PALETTE[1:]
    ):
        axes[-1].plot(
            levels(drives), np.maximum(decibels(np.abs(row) ** 2), -60), color=shade, label=name
        )
    axes[-1].set_ylabel("Answer to a returning wave (dB)")
    for panel in axes:
        panel.set_xlabel("Drive (dBm)" if table.in_watts else "Drive, of the largest (dB)")
    axes[0].legend(fontsize=9, markerscale=3)
    legend_beside(axes[-1])
    return Plot("model", "The table and its model", "The model has no memory.", figure)
