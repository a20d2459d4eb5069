"""Hydrodynamic coefficients, the radiation fit and the built-in devices."""

from wecgym.hydro.coefficients import Coefficients

__all__ = ["Coefficients"]
