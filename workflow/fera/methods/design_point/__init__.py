"""Methods that start from the most likely failure points (Barbato, Gu and Conte)."""

from fera.methods.design_point.form import FORM
from fera.methods.design_point.importance_sampling import ImportanceSampling
from fera.methods.design_point.response_surface import DPRSSim
from fera.methods.design_point.sorm import SORM

__all__ = ["FORM", "SORM", "DPRSSim", "ImportanceSampling"]
