"""OpenTURNS and Pystra on a margin in standard normal space. Each returns pf and its stated c.o.v.

FORM gets forward differences and tolerances as loose as importance sampling can bear, which is its cheapest setting.
"""

import numpy as np
import openturns as ot
import pystra

MOST_SAMPLES = 20_000
A_LEVEL = 5000


def _event(margin, size: int, seed: int):
    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(size, 1, func_sample=lambda u: margin(np.array(u))[:, None])
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(1e-3, function.getEvaluation()))
    return ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(size))), ot.Less(), 0.0)


def openturns_importance(margin, size: int, target: float, seed: int) -> tuple[float, float]:
    event, solver = _event(margin, size, seed), ot.AbdoRackwitz()
    solver.setStartingPoint([0.0] * size)
    solver.setMaximumCallsNumber(10_000)
    solver.setMaximumConstraintError(1e-2 * abs(float(margin(np.zeros((1, size)))[0])))
    for setter in (solver.setMaximumAbsoluteError, solver.setMaximumRelativeError, solver.setMaximumResidualError):
        setter(0.5)
    form = ot.FORM(solver, event)
    form.run()
    sampling = ot.PostAnalyticalImportanceSampling(form.getResult())
    sampling.setBlockSize(50)
    sampling.setMaximumOuterSampling(MOST_SAMPLES // 50)
    sampling.setMaximumCoefficientOfVariation(target)
    sampling.run()
    return sampling.getResult().getProbabilityEstimate(), sampling.getResult().getCoefficientOfVariation()


def openturns_subset(margin, size: int, target: float, seed: int) -> tuple[float, float]:
    sampling = ot.SubsetSampling(_event(margin, size, seed))
    sampling.setBlockSize(100)
    sampling.setMaximumOuterSampling(A_LEVEL // 100)
    sampling.run()
    return sampling.getResult().getProbabilityEstimate(), sampling.getResult().getCoefficientOfVariation()


def pystra_importance(margin, size: int, target: float, seed: int) -> tuple[float, float]:
    np.random.seed(seed)
    model, options = pystra.StochasticModel(), pystra.AnalysisOptions()
    for number in range(size):
        model.addVariable(pystra.Normal(f"u{number}", 0, 1))
    options.e1, options.e2, options.step_size, options.i_max = 0.01, 0.05, 1, 30
    options.block_size, options.samples, options.target_cov = max(50, size + 1), MOST_SAMPLES, target
    limit = pystra.LimitState(lambda **u: margin(np.column_stack([np.ravel(u[f"u{n}"]) for n in range(size)])))
    sampling = pystra.ImportanceSampling(options, limit, model)
    sampling.run()
    return float(sampling.Pf), float(sampling.cov_q_bar[sampling.k - 1])


PEERS = {
    "OpenTURNS FORM-IS": openturns_importance,
    "Pystra FORM-IS": pystra_importance,
    "OpenTURNS subset": openturns_subset,
}
