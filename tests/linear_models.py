"""Small linear models for tests."""

import importlib

import numpy as np

importlib.import_module("fera")  # which lets OpenSees import
ops = importlib.import_module("openseespy.opensees")


def random_properties(model, seed=0):
    rng = np.random.default_rng(seed)
    return {name: own * np.exp(0.1 * rng.standard_normal(own.shape)) for name, own in model.properties.nominal.items()}


def chain(lengths, seed, massless=False, damped=False):
    """Springs in a row from a wall, as substructures of these lengths; and the whole K, C and M."""
    rng, size = np.random.default_rng(seed), sum(lengths)
    whole, substructures, first = np.zeros((3, size + 1, size + 1)), {}, 0
    for place, length in enumerate(lengths):
        own = np.zeros(whole.shape)
        for k in range(first, first + length):
            own[:2, k : k + 2, k : k + 2] += np.multiply.outer(
                rng.uniform(1, 3, 2) * [1, damped / 9], [[1, -1], [-1, 1]]
            )
            own[2, k + 1, k + 1] = rng.uniform(1, 2) * (not massless or k % 2 == 0)
        dofs = np.arange(max(first, 1), first + length + 1)
        matrices = dict(zip(("stiffness", "damping", "mass"), own[:, dofs[:, None], dofs], strict=True))
        substructures[f"part {place}"], whole, first = {**matrices, "dofs": dofs - 1}, whole + own, first + length
    return substructures, whole[:, 1:, 1:]
