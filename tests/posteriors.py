"""Updating problems with known answers. Each has inputs, a log-likelihood "L", the evidence and a mean and std."""

import math
from types import SimpleNamespace

import numpy as np
from scipy import stats

import fera
from problems import standard


def conjugate(matrix, measured, noise):
    """Standard normal inputs, of which the combinations in `matrix` are measured."""
    matrix, measured = np.atleast_2d(matrix), np.atleast_1d(measured)
    covariance = np.linalg.inv(np.eye(matrix.shape[1]) + matrix.T @ matrix / noise**2)

    def function(x):
        errors = (np.einsum("rd,md->rm", x, matrix) - measured) / noise
        return {"L": -(errors**2 / 2 + math.log(noise * math.sqrt(2 * math.pi))).sum(axis=1), "y": x[:, 0] + x[:, -1]}

    return SimpleNamespace(
        inputs=standard(matrix.shape[1]),
        function=function,
        evidence=stats.multivariate_normal(cov=matrix @ matrix.T + noise**2 * np.eye(len(matrix))).logpdf(measured),
        mean=covariance @ matrix.T @ measured / noise**2,
        covariance=covariance,
    )


def shear_building():
    from fera_models.shear_building.building import likelihood

    logs = np.array([[0.510237, 0.497868], [0.169578, 0.626675]])
    priors = {f"theta{k}": stats.lognorm(s, scale=math.exp(m)) for k, (m, s) in enumerate(logs, 1)}
    return SimpleNamespace(
        inputs=fera.Inputs(priors), function=lambda x: {"L": likelihood(*x.T)["log_likelihood"]}, evidence=-6.496
    )


CONJUGATE = {
    "1": conjugate([[1.0]], 3.0, 0.3),
    "10": conjugate(np.eye(10), np.full(10, 0.462), 0.6),
    "100": conjugate(np.full((1, 100), 0.1), 4.0, 0.2),
    "100 sharply": conjugate(np.eye(100), np.full(100, 0.462), 1.2),
    "a thin ridge": conjugate(
        [[1, 1, 0, 0, 0], [1, 0.9, 0, 0, 0], [0, 0, 1, 0, 0], [0, 0, 0, 1, 0.0]], [1, 1, 2, -1], 0.005
    ),
}
