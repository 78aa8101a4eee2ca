"""Bayesian updating with structural reliability methods (Jerez, Jensen, Beer and Figueroa)."""

from fera.methods.updating.bus import BUS

__all__ = ["BUS"]
