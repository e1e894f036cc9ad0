"""A measured amplifier against its model."""

from typing import Any

import numpy as np

from ....formats.power_sweeps import PowerSweep
from ....measure.spectra import POINTS, power_spectrum
from ....model.units import Array, decibels
from ....modelling.from_captures import Identified
from ....modelling.from_sweeps import SweepModel
from .linearity import scatter_gain_and_phase
from .style import PALETTE, Plot, frequency_axis, legend_beside, panels


def measured_and_modelled(found: Identified) -> Plot:
    drive, measured, modelled = found.test_signals()
    outputs = {"measured": measured, "modelled": modelled, "difference": modelled - measured}
    figure = _curves_and_spectra(drive, outputs, found.model.sample_rate_hz)
    return Plot("model", "Measured and modelled", "On samples that the fit never saw.", figure)


def _curves_and_spectra(drive: Array, outputs: dict[str, Array], rate_hz: float | None) -> Any:
    """The gain and phase of the first two outputs, and the spectra of all."""
    figure, axes = panels(3, height=3.6)
    figure.set_figwidth(12)
    frequencies, label = frequency_axis(rate_hz)
    padded = np.pad(list(outputs.values()), ((0, 0), (0, max(POINTS - len(drive), 0))))
    spectra, shades = np.fft.fftshift(power_spectrum(padded), axes=1), ("#777777", *PALETTE)
    for level_db, name, shade in zip(decibels(spectra / spectra[0].max()), outputs, shades):
        axes[2].plot(frequencies, level_db, color=shade, lw=0.8, label=name)
    for name, shade in zip(outputs, shades[:2]):
        scatter_gain_and_phase(axes, drive, outputs[name], shade, name)
    axes[2].set(xlabel=label, ylabel="Power density (dB)", xlim=frequencies[[0, -1]])
    legend_beside(axes[2])
    return figure


def swept_and_modelled(sweep: PowerSweep, found: SweepModel) -> Plot:
    levels = np.linspace(sweep.input_dbm[0], sweep.input_dbm[-1], 200)
    drive = 10 ** ((levels - found.mean_dbm) / 20)
    gain = found.gain * found.model.respond(drive)[0] / drive
    turns = np.unwrap(np.angle(gain, deg=True), period=360)
    turns += 360 * round((sweep.phase_deg[0] - turns[0]) / 360)
    figure, axes = panels(2, height=3.6)
    curves = (
        (sweep.gain_db, decibels(np.abs(gain) ** 2), "Gain (dB)"),
        (sweep.phase_deg, turns, "Phase (degrees)"),
    )
    for panel, (table, model, label) in zip(axes, curves):
        panel.plot(sweep.input_dbm, table, "o", color="#777777", markersize=4, label="table")
        panel.plot(levels, model, color=PALETTE[0], label="modelled")
        panel.set(xlabel="Input power (dBm)", ylabel=label)
    legend_beside(axes[1])
    return Plot("model", "The table and its model", "The model has no memory.", figure)


def before_and_after(signals: Array, sample_rate_hz: float | None) -> Plot:
    """The rows are a waveform, and the model's output without and with predistortion."""
    outputs = {"without": signals[1], "predistorted": signals[2]}
    figure = _curves_and_spectra(signals[0], outputs, sample_rate_hz)
    figure.suptitle("As the model predicts it", fontsize=10)
    return Plot("prediction", "Without and with predistortion", "As the model predicts it.", figure)
