"""A measured amplifier against its model."""

import numpy as np

from ....formats.power_sweeps import PowerSweep
from ....measure.spectra import POINTS, power_spectrum
from ....model.units import Array, decibels
from ....train.modelling.from_captures import Identified
from ....train.modelling.from_sweeps import SweepModel
from .linearity import scatter_gain_and_phase
from .style import PALETTE, Plot, frequency_axis, legend_beside, panels


def measured_and_modelled(found: Identified) -> Plot:
    drive, measured, modelled = found.test_signals()
    figure, axes = panels(3, height=3.6)
    figure.set_figwidth(12)
    frequencies, label = frequency_axis(found.model.sample_rate_hz)
    signals = np.array([measured, modelled, modelled - measured])
    padded = np.pad(signals, ((0, 0), (0, max(POINTS - len(drive), 0))))
    spectra = np.fft.fftshift(power_spectrum(padded), axes=1)
    names, shades = ("measured", "modelled", "difference"), ("#777777", PALETTE[0], PALETTE[1])
    for spectrum, name, shade in zip(spectra, names, shades):
        axes[2].plot(
            frequencies, decibels(spectrum / spectra[0].max()), color=shade, lw=0.8, label=name
        )
    for output, name, shade in zip((measured, modelled), names, shades):
        scatter_gain_and_phase(axes, drive, output, shade, name)
    axes[2].set(xlabel=label, ylabel="Power density (dB)", xlim=frequencies[[0, -1]])
    legend_beside(axes[2])
    return Plot("model", "Measured and modelled", "On samples that the fit never saw.", figure)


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
    figure, axes = panels(3, height=3.6)
    figure.set_figwidth(12)
    frequencies, label = frequency_axis(sample_rate_hz)
    spectra = np.fft.fftshift(power_spectrum(signals[1:]), axes=1)
    for output, spectrum, name, shade in zip(
        signals[1:], spectra, ("without", "predistorted"), ("#777777", PALETTE[0])
    ):
        scatter_gain_and_phase(axes, signals[0], output, shade, name)
        axes[2].plot(
            frequencies, decibels(spectrum / spectra[0].max()), color=shade, lw=0.8, label=name
        )
    axes[2].set(xlabel=label, ylabel="Power density (dB)", xlim=frequencies[[0, -1]])
    legend_beside(axes[2])
    figure.suptitle("As the model predicts it", fontsize=10)
    return Plot("prediction", "Without and with predistortion", "As the model predicts it.", figure)
