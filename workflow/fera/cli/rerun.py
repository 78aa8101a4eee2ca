"""`fera rerun`: one stored trial in the foreground, where it can be watched."""

import sys
import traceback
from pathlib import Path

import numpy as np

from fera.campaign.campaign_file import read_campaign
from fera.campaign.likelihoods import log_likelihoods_in
from fera.cli.output import EXIT_FAILURE
from fera.core import paths
from fera.core.arrays import Array, TrialStatus
from fera.errors import FeraError, NotConverged
from fera.trials.engines.verdict import gave_up_in_this_trial
from fera.trials.job import BadResponse, Crashed
from fera.trials.process.judging import AnalysisGaveUp
from fera.trials.rerun import rerun, stored_inputs


def rerun_trial(path: Path, store: Path | None, trial: int) -> int:
    """Returns the exit code."""
    file = read_campaign(path, needs_analysis=False)
    store = Path(paths.absolute(store or file.default_store))
    inputs, options = stored_inputs(store, trial)
    arguments = {name: values.tolist() for name, values in inputs.items()} | options
    for name, value in arguments.items():
        print(f"{name} = {value!r}", flush=True)
    try:
        responses = rerun(file.model, store, trial)
    except FeraError:
        raise
    except (Exception, SystemExit) as error:
        return _show_failure(error)

    for name, values in responses.items():
        print(f"-> {name} = {values.tolist()}")
    may_be_infinite = log_likelihoods_in(file)
    if not all(_is_usable(values, name in may_be_infinite) for name, values in responses.items()):
        return _show_status(TrialStatus.not_converged, "A response is NaN or infinite.")
    if gave_up_in_this_trial() and file.model.gave_up is None:
        print("The analysis gave up, and the function returned these numbers all the same. See the key gave_up.")
    return 0


def _is_usable(values: Array, may_be_infinite: bool) -> bool:
    if may_be_infinite and values.ndim == 0:
        return not np.isnan(values)
    return bool(np.isfinite(values).all())


def _show_failure(error: BaseException) -> int:
    """The model's own exceptions come with their tracebacks, and fera's verdicts without."""
    if isinstance(error, BadResponse):
        return _show_status(TrialStatus.error, str(error))
    if isinstance(error, Crashed):
        return _show_status(TrialStatus.crashed, str(error))
    if isinstance(error, AnalysisGaveUp):
        return _show_status(TrialStatus.not_converged, str(error))
    traceback.print_exception(error, file=sys.stderr)
    if isinstance(error, NotConverged):
        return _show_status(TrialStatus.not_converged)
    return _show_status(TrialStatus.crashed if isinstance(error, MemoryError) else TrialStatus.error)


def _show_status(status: TrialStatus, cause: str = "") -> int:
    print(f"The trial ended as {status.name}. {cause}".strip(), file=sys.stderr)
    return EXIT_FAILURE
