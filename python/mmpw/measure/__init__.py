"""Spectra, radiation and the figures of merit."""
