"""Hydrodynamic coefficients, the radiation fit and the built-in devices."""
