"""Subset simulation (Au and Beck)."""

from fera.methods.subset.simulation import SubsetSimulation

__all__ = ["SubsetSimulation"]
