"""Finite-element reliability analysis. The public interface is `__all__`, `fera.structures` and `fera.extend`."""

import importlib
from typing import TYPE_CHECKING, Any

from fera.core.opensees_import import prepare_import as _prepare_opensees
from fera.core.version import VERSION as _VERSION
from fera.errors import ClusterError, FeraError, InputError, ModelError, NotConverged, StoreError

if TYPE_CHECKING:
    from fera.campaign.campaign import Campaign
    from fera.campaign.publishing import export, report
    from fera.methods.ak_mcs.method import AKMCS
    from fera.methods.auto.method import Auto
    from fera.methods.bus.method import BUS
    from fera.methods.dp_rs_sim.method import DPRSSim
    from fera.methods.form.method import FORM
    from fera.methods.fragility.method import Fragility
    from fera.methods.importance_sampling.method import ImportanceSampling
    from fera.methods.mdrm.method import MDRM
    from fera.methods.monte_carlo.method import MonteCarlo
    from fera.methods.sorm.method import SORM
    from fera.methods.subset.method import SubsetSimulation
    from fera.probability.bounded import Beta, TruncatedNormal, Uniform
    from fera.probability.discrete import Discrete
    from fera.probability.distributions import Exponential, Gamma, Lognormal, Normal
    from fera.probability.extreme_values import Gumbel, GumbelMin, Weibull
    from fera.probability.from_scipy import FromScipy
    from fera.probability.inputs import Inputs
    from fera.problem.model import Model
    from fera.problem.series import Series
    from fera.protocol.result import Result
    from fera.reporting.figure import plot
    from fera.trials.caching import cached
    from fera.trials.clusters.profile import ClusterProfile
    from fera.trials.programs.command import Command

__version__ = _VERSION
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
    "Discrete",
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
    "AKMCS": "fera.methods.ak_mcs.method",
    "Auto": "fera.methods.auto.method",
    "BUS": "fera.methods.bus.method",
    "Beta": "fera.probability.bounded",
    "Campaign": "fera.campaign.campaign",
    "ClusterProfile": "fera.trials.clusters.profile",
    "Command": "fera.trials.programs.command",
    "DPRSSim": "fera.methods.dp_rs_sim.method",
    "Discrete": "fera.probability.discrete",
    "Exponential": "fera.probability.distributions",
    "FORM": "fera.methods.form.method",
    "Fragility": "fera.methods.fragility.method",
    "FromScipy": "fera.probability.from_scipy",
    "Gamma": "fera.probability.distributions",
    "Gumbel": "fera.probability.extreme_values",
    "GumbelMin": "fera.probability.extreme_values",
    "ImportanceSampling": "fera.methods.importance_sampling.method",
    "Inputs": "fera.probability.inputs",
    "Lognormal": "fera.probability.distributions",
    "MDRM": "fera.methods.mdrm.method",
    "Model": "fera.problem.model",
    "MonteCarlo": "fera.methods.monte_carlo.method",
    "Normal": "fera.probability.distributions",
    "Result": "fera.protocol.result",
    "SORM": "fera.methods.sorm.method",
    "Series": "fera.problem.series",
    "SubsetSimulation": "fera.methods.subset.method",
    "TruncatedNormal": "fera.probability.bounded",
    "Uniform": "fera.probability.bounded",
    "Weibull": "fera.probability.extreme_values",
    "cached": "fera.trials.caching",
    "export": "fera.campaign.publishing",
    "plot": "fera.reporting.figure",
    "report": "fera.campaign.publishing",
}
_PUBLIC_MODULES = ("extend", "structures")

_prepare_opensees()


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_MODULES:
        return importlib.import_module(f"fera.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'fera' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
