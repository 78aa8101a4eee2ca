"""Methods that learn a cheap guide to the limit state, and let it say where trials are worth running."""

from fera.methods.guided.ak_mcs import AKMCS
from fera.methods.guided.auto import Auto

__all__ = ["AKMCS", "Auto"]
