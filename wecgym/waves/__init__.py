"""Spectra, sea states, climates and wave synthesis."""
