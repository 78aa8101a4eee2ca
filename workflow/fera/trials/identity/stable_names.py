"""The names under which fera's own classes and functions enter a digest, wherever their source has moved to.

A notebook's function may hold fera's objects, whose classes are then part of its fingerprint. If those went by the
module that defines them, moving a class would make every such store stale. So a name that the first release could
put in a fingerprint keeps the module that it had there, and any other goes without a module. Neither needs an edit
here when it moves. Renaming a class, or moving a method to another class, does: see `_FORMER_NAMES`. So does
giving its objects a new attribute: see `_IGNORED_ATTRIBUTES`.
"""

from typing import Any

from fera.core.origin import is_feras

_RELEASED_MODULES = {
    "fera.caching": ["_Cached", "cached"],
    "fera.campaign": ["Campaign"],
    "fera.errors": ["ClusterError", "FeraError", "InputError", "ModelError", "NotConverged", "StoreError"],
    "fera.methods.design_point.approximation": ["Approximation"],
    "fera.methods.design_point.form": ["FORM"],
    "fera.methods.design_point.importance_sampling": ["ImportanceSampling"],
    "fera.methods.design_point.response_surface": ["DPRSSim"],
    "fera.methods.design_point.sorm": ["SORM"],
    "fera.methods.design_point.survey": ["DesignPointMethod"],
    "fera.methods.fragility": ["Fragility"],
    "fera.methods.guided.ak_mcs": ["AKMCS"],
    "fera.methods.guided.auto": ["Auto"],
    "fera.methods.mdrm.method": ["MDRM"],
    "fera.methods.monte_carlo": ["MonteCarlo"],
    "fera.methods.subset.simulation": ["SubsetSimulation"],
    "fera.methods.updating.bus": ["BUS"],
    "fera.model": ["Model"],
    "fera.probability.correlation": ["Nataf"],
    "fera.probability.distributions": [
        "Beta",
        "Distribution",
        "Exponential",
        "Gamma",
        "Gumbel",
        "GumbelMin",
        "Lognormal",
        "Normal",
        "TruncatedNormal",
        "Uniform",
        "Weibull",
    ],
    "fera.probability.from_scipy": ["FromScipy"],
    "fera.probability.inputs": ["Inputs"],
    "fera.probability.quadrature": ["GaussRule"],
    "fera.publishing": ["export", "report"],
    "fera.reducers.curves": ["Curve"],
    "fera.reducers.cuts": ["Cuts"],
    "fera.reducers.fragility": ["FragilityCurve"],
    "fera.reducers.maxent": ["MaxEntDensity"],
    "fera.reducers.posterior": ["Posterior"],
    "fera.reporting.console": ["ProgressLine"],
    "fera.reporting.notebook": ["ProgressCell"],
    "fera.reporting.plots": ["plot"],
    "fera.result": ["DesignPoint", "Response", "Result"],
    "fera.series": ["Series"],
    "fera.structures.analysis": ["analyze_static", "analyze_transient"],
    "fera.structures.flutter.derivatives": ["FlutterDerivatives", "_from_polimi", "flat_plate", "read_derivatives"],
    "fera.structures.flutter.solver": ["Deck", "Flutter", "empirical_flutter_speed", "flutter_speed"],
    "fera.structures.ground_motion": ["GroundMotion", "synthetic_motion"],
    "fera.structures.linear.craig_bampton": ["Condensed"],
    "fera.structures.linear.devices": ["Device", "_sliding", "sliding_bearing"],
    "fera.structures.linear.full": ["FullSystem"],
    "fera.structures.linear.layout": ["Block", "Layout"],
    "fera.structures.linear.model": ["LinearModel"],
    "fera.structures.linear.parts": ["Part", "Properties"],
    "fera.structures.linear.reduced": ["Matrices", "ReducedSystem"],
    "fera.structures.linear.reduction": ["Comparison", "Reduction"],
    "fera.structures.linear.shapes": ["LearnedShapes", "learn_shapes"],
    "fera.structures.linear.system": ["System"],
    "fera.structures.linear.transient": ["Motion"],
    "fera.structures.records.reader": ["read_record"],
    "fera.structures.sensitivity": ["DirectDifferentiation"],
    "fera.surrogates.regression": ["Regression"],
    "fera.trials.clusters.profile": ["ClusterProfile"],
    "fera.trials.clusters.start": ["Site"],
    "fera.trials.programs.command": ["Command"],
    "fera.trials.programs.outputs": ["Output"],
}
"""The first release's public names, and all that its public objects hold. Stores depend on it, so it never changes."""

_MODULE_OF = {name: module for module, names in _RELEASED_MODULES.items() for name in names}

_RELEASED_WITH_ABCMETA = {
    *_RELEASED_MODULES["fera.probability.distributions"],
    *("FromScipy", "Inputs"),
    *("Approximation", "DPRSSim", "FORM", "SORM"),
    *("FullSystem", "ReducedSystem", "System"),
}
"""The released classes that had an abstract base class. A digest names an object's type, which for these was not
`type`."""

_FORMER_NAMES = {"ResultData.to_dict": "Result.to_dict"}
"""The qualified name that a class, function or method was released under, by the one that it has."""

_RELEASED_METHODS = (
    *("AKMCS", "Auto", "BUS", "DPRSSim", "FORM", "Fragility", "ImportanceSampling", "MDRM", "MonteCarlo", "SORM"),
    "SubsetSimulation",
)

_IGNORED_ATTRIBUTES = {
    "Result": ["view", "audit_trials", "gave_up", "stalls", "pf_if_unfinished_failed"],
    "Model": ["audit"],
    "FragilityCurve": [],
    **{method: ["stalls"] for method in _RELEASED_METHODS},
}
"""By class, the attributes that were added after its release and that cannot bear on a model's responses."""

_IGNORED_WHILE_NONE = {
    "Model": ["script", "responses", "lines", "interpreter", "gave_up"],
    "FragilityCurve": ["_records"],
}
"""By class, the attributes that were added after its release, and with which None gives the released behaviour."""


def stable_name(thing: Any) -> str:
    """The dotted name that stands for a class or function in a digest."""
    if not is_feras(thing):
        return f"{thing.__module__}.{thing.__qualname__}"
    name = _FORMER_NAMES.get(thing.__qualname__, thing.__qualname__)
    outermost = name.partition(".")[0]
    module = _MODULE_OF.get(outermost, "fera")
    return f"{module}.{name}"


def stable_attributes(cls: type, attributes: dict[str, Any]) -> dict[str, Any]:
    """Of the attributes of an object of class `cls`, those that enter its digest."""
    if not is_feras(cls) or cls.__qualname__ not in _IGNORED_ATTRIBUTES:
        return attributes
    ignored = _IGNORED_ATTRIBUTES[cls.__qualname__]
    unset = [name for name in _IGNORED_WHILE_NONE.get(cls.__qualname__, ()) if attributes.get(name) is None]
    return {name: value for name, value in attributes.items() if name not in ignored and name not in unset}


def stable_type_name(thing: Any) -> str:
    """The name of an object's type. That of one of fera's classes does not change when it gains an abstract base."""
    if isinstance(thing, type) and is_feras(thing):
        return "ABCMeta" if thing.__qualname__ in _RELEASED_WITH_ABCMETA else "type"
    return type(thing).__name__
