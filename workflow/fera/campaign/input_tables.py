"""The [inputs] and [[correlation]] tables of a campaign file."""

from collections.abc import Mapping
from typing import Any

from fera.campaign.registry import DISTRIBUTIONS
from fera.campaign.toml_tables import refuse_top_level_keys, repeated_tables, required_table
from fera.core import checks
from fera.core.checks import blaming
from fera.errors import InputError
from fera.probability.distributions import Distribution
from fera.probability.from_scipy import FromScipy
from fera.probability.inputs import Inputs

_EXAMPLE = 'E = { distribution = "normal", mean = 200e9, cov = 0.05 }'
_SCIPY_PREFIX = "scipy."
_OTHER_WORDS = ("type", "kind", "family", "pdf")
"""What other programs call the key "distribution"."""

_IN_SCIPY = {
    "triangular": '"scipy.triang", with loc (lower), scale (upper - lower) and c ((mode - lower) / scale)',
    "frechet": '"scipy.invweibull", with c (the shape) and scale',
    "gev": '"scipy.genextreme", with loc, scale and c (the usual shape with the opposite sign)',
    "rayleigh": '"scipy.rayleigh", with scale',
    "poisson": '"scipy.poisson", with mu (the mean)',
    "binomial": '"scipy.binom", with n and p',
    "bernoulli": '"scipy.bernoulli", with p',
}
"""The families that engineers ask for by these names. A plug-in may take any of them."""


def read_inputs(campaign: Mapping[str, Any]) -> Inputs:
    inputs = _independent_inputs(required_table(campaign, "inputs", _EXAMPLE))
    correlation = _correlation(repeated_tables(campaign, "correlation"))
    if not correlation:
        return inputs
    with blaming("[[correlation]]"):
        return Inputs(inputs, correlation=correlation)


def _independent_inputs(table: Mapping[str, Any]) -> Inputs:
    with blaming("[inputs]"):
        refuse_top_level_keys(table)
    distributions = {}
    for name, entry in table.items():
        with blaming(f"inputs.{name}"):
            distributions[name] = _distribution(entry)
    with blaming("[inputs]"):
        return Inputs(distributions)


def _distribution(entry: Any) -> Distribution:
    if not isinstance(entry, dict):
        raise InputError(
            'an input reads { distribution = "normal", mean = 1, cov = 0.1 }. A fixed value belongs in the '
            "model's options."
        )
    if "distribution" not in entry:
        misspelt = [key for key in entry if key.lower().startswith("dist") or key.lower() in _OTHER_WORDS]
        checks.known_keys(misspelt, ["distribution"])
        raise InputError(f"the key 'distribution' is missing. Add one of: {', '.join(DISTRIBUTIONS.names())}.")
    parameters = dict(entry)
    name = checks.text("distribution", parameters.pop("distribution"))
    if name.lower().startswith(_SCIPY_PREFIX):
        return _from_scipy(name.lower().rpartition(".")[2], parameters)
    return _from_registry(name, parameters)


def _from_registry(name: str, parameters: dict[str, Any]) -> Distribution:
    """A plug-in may give a SciPy distribution, and leave `size` to fera."""
    family = DISTRIBUTIONS.built_in(name)
    if name.lower() in _IN_SCIPY and not checks.matching(name, DISTRIBUTIONS.names()):
        raise InputError(f"distribution {name!r} is not one of fera's own. Use SciPy's: {_IN_SCIPY[name.lower()]}.")
    if family is not None:
        family._parameter_sets.check(family.name, (), parameters)
    size = parameters.get("size")
    takes_size = DISTRIBUTIONS.takes(name, "size")
    if not takes_size:
        parameters.pop("size", None)
    distribution = DISTRIBUTIONS.build(name, parameters)
    if not isinstance(distribution, Distribution):
        return FromScipy(distribution, size=size)
    if size is not None and getattr(distribution, "size", None) != size:
        raise InputError(f"the distribution {name!r} takes no size. Give each member as an input of its own.")
    return distribution


def _from_scipy(name: str, parameters: dict[str, Any]) -> Distribution:
    from scipy import stats

    families = {
        key: value for key, value in vars(stats).items() if isinstance(value, stats.rv_continuous | stats.rv_discrete)
    }
    family = families[checks.choice("SciPy's distribution", name, families)]
    size = parameters.pop("size", None)
    shape_names = (family.shapes or "").replace(",", " ").split()
    placement_names = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    checks.known_keys(parameters, [*shape_names, *placement_names])
    for shape_name in shape_names:
        if shape_name not in parameters:
            raise InputError(f"the key {shape_name!r} is missing. scipy.stats.{name} needs {', '.join(shape_names)}.")
    numbers = {key: _number_or_list(key, value) for key, value in parameters.items()}
    try:
        frozen = family(**numbers)
    except ValueError as error:
        raise InputError(f"scipy.stats.{name} refuses these values: {error}") from None
    return FromScipy(frozen, size=size)


def _number_or_list(key: str, value: Any) -> float | list[float]:
    if isinstance(value, list):
        return [checks.number(f"each of {key}", member) for member in value]
    return checks.number(key, value)


def _correlation(entries: list[dict[str, Any]]) -> dict[tuple[str, str], float]:
    pairs: dict[tuple[str, str], float] = {}
    for number, entry in enumerate(entries, 1):
        with blaming(f"[[correlation]] number {number}"):
            first, second = _correlated_names(entry)
            if (first, second) in pairs:
                raise InputError(f"the correlation between {first} and {second} is given twice. Keep one.")
            pairs[first, second] = checks.number("rho", entry["rho"])
    return pairs


def _correlated_names(entry: Mapping[str, Any]) -> list[str]:
    refuse_top_level_keys(entry)
    checks.known_keys(entry, ("between", "rho"))
    between = entry.get("between")
    if not isinstance(between, list) or len(between) != 2 or "rho" not in entry:
        raise InputError('it needs two names and a number: between = ["E", "fy"] and rho = 0.3.')
    return [checks.text("a name in between", name) for name in between]
