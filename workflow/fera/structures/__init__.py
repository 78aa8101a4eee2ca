"""Help for users' structural models. The names in `__all__` are public. Nothing here knows of campaigns."""

from fera.structures.sensitivity import DirectDifferentiation

__all__ = ["DirectDifferentiation"]
