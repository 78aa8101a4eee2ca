"""The multiplicative dimensional reduction method, with a MaxEnt density (Balomenos and Pandey)."""

from fera.methods.mdrm.method import MDRM

__all__ = ["MDRM"]
