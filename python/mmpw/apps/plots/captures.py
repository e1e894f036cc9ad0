"""A measured amplifier against its model."""

import numpy as np

from ...measure.spectra import POINTS, power_spectrum
from ...model.units import decibels
from ...train.modelling.from_captures import Identified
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
