"""Finite-element reliability analysis. The names in `__all__` are the whole public interface."""

import importlib
from typing import TYPE_CHECKING, Any

from fera.errors import ClusterError, FeraError, InputError, ModelError, NotConverged, StoreError
from fera.opensees_import import prepare_import as _prepare_opensees

if TYPE_CHECKING:
    from fera.caching import cached
    from fera.campaign import Campaign
    from fera.methods.design_point import FORM, SORM, DPRSSim, ImportanceSampling
    from fera.methods.fragility import Fragility
    from fera.methods.guided import AKMCS, Auto
    from fera.methods.mdrm import MDRM
    from fera.methods.monte_carlo import MonteCarlo
    from fera.methods.subset import SubsetSimulation
    from fera.methods.updating import BUS
    from fera.model import Model
    from fera.probability.distributions import (
        Beta,
        Exponential,
        Gamma,
        Gumbel,
        GumbelMin,
        Lognormal,
        Normal,
        TruncatedNormal,
        Uniform,
        Weibull,
    )
    from fera.probability.from_scipy import FromScipy
    from fera.probability.inputs import Inputs
    from fera.publishing import export, report
    from fera.reporting.plots import plot
    from fera.result import Result
    from fera.series import Series
    from fera.trials.clusters.profile import ClusterProfile
    from fera.trials.programs.command import Command

__version__ = "0.1.0"
__all__ = [
    "AKMCS",
    "BUS",
    "FORM",
    "MDRM",
    "SORM",
    "Auto",
    "Beta",
    "Campaign",
    "ClusterError",
    "ClusterProfile",
    "Command",
    "DPRSSim",
    "Exponential",
    "FeraError",
    "Fragility",
    "FromScipy",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "ImportanceSampling",
    "InputError",
    "Inputs",
    "Lognormal",
    "Model",
    "ModelError",
    "MonteCarlo",
    "Normal",
    "NotConverged",
    "Result",
    "Series",
    "StoreError",
    "SubsetSimulation",
    "TruncatedNormal",
    "Uniform",
    "Weibull",
    "cached",
    "export",
    "plot",
    "report",
]

# Imported on first use, so that `fera --help` is instant and a trial's process stays small.
_HOMES = {
    **dict.fromkeys(("AKMCS", "Auto"), "methods.guided"),
    "BUS": "methods.updating",
    "Campaign": "campaign",
    "ClusterProfile": "trials.clusters.profile",
    **dict.fromkeys(("FORM", "SORM", "DPRSSim", "ImportanceSampling"), "methods.design_point"),
    "Fragility": "methods.fragility",
    "Series": "series",
    "FromScipy": "probability.from_scipy",
    "Inputs": "probability.inputs",
    "MDRM": "methods.mdrm",
    "Model": "model",
    "MonteCarlo": "methods.monte_carlo",
    "Result": "result",
    "SubsetSimulation": "methods.subset",
    "Command": "trials.programs.command",
    **dict.fromkeys(("export", "report"), "publishing"),
    "cached": "caching",
    "plot": "reporting.plots",
}

_prepare_opensees()


def __getattr__(name: str) -> Any:
    if name == "structures":
        return importlib.import_module("fera.structures")
    if name not in __all__:
        raise AttributeError(f"module 'fera' has no attribute {name!r}")
    return getattr(importlib.import_module(f"fera.{_HOMES.get(name, 'probability.distributions')}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
