"""`fera check`."""

import dataclasses
import math
import pickle
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from fera.campaign.campaign_file import NO_ANALYSIS, Analysis, CampaignFile, read_campaign
from fera.campaign.likelihoods import log_likelihoods_in
from fera.cli.output import say
from fera.core import checks, words
from fera.core.arrays import Array, TrialStatus
from fera.core.checks import blaming
from fera.core.names import ALONG
from fera.errors import FeraError, ModelError
from fera.probability.inputs import Inputs, centre
from fera.problem import sanity_checks
from fera.problem.model import Model
from fera.problem.written_constants import in_written_value
from fera.reporting.terminal import grid, show
from fera.trials.audit.model_audit import audit_here
from fera.trials.clusters.start import Site
from fera.trials.infinite import judge_infinite
from fera.trials.job import Batch, Piece
from fera.trials.packing import pack
from fera.trials.probe import probe_cluster, probe_here
from fera.trials.scripts.reading import script_of
from fera.trials.scripts.script import Script
from fera.trials.scripts.written_values import WrittenValues

_OVERHEAD_SECONDS = 5e-5
"""What a trial costs beyond the model's own time."""


def check_campaign(path: Path, cluster: Path | None) -> None:
    file = read_campaign(path, needs_analysis=False)
    site = Site.of(cluster=cluster)
    say(f"{file.path} is valid: {words.counted(file.model.inputs.dimension, 'random variable')}.\n")
    if file.model.script is None:
        _show_inputs(file.model.inputs, {})
    else:
        _show_inputs_beside_constants(file.model)

    batch = _one_trial(file, site)
    trial = batch.pieces[0]
    for name in log_likelihoods_in(file):
        trial = judge_infinite(batch.pieces[0], name)
        if trial.status == TrialStatus.ok:
            break
    if trial.status != TrialStatus.ok:
        raise ModelError(f"The trial at the means ended as {trial.status.name}:\n\n{trial.output}")
    _show_trial(dataclasses.replace(batch, pieces=[trial]))
    _show_likely_mistakes(file, trial)

    seconds = float(trial.duration[0])
    if file.model.audit and not site.profile:  # The cluster's trials may be too dear for this machine.
        seconds = min(seconds, _audit(file.model))

    if file.analyses:
        _show_cost(file, seconds, site.most_workers)
    else:
        say(f"\nBut {NO_ANALYSIS}")


def _show_inputs(inputs: Inputs, further_columns: Mapping[str, Mapping[str, str]]) -> None:
    """`further_columns` have a cell for each input, under their headings."""
    rows = []
    for name, distribution in inputs.items():
        moments = [words.figure(distribution.mean), words.figure(distribution.std)]
        further_cells = [cells[name] for cells in further_columns.values()]
        rows.append([name, distribution.name, *moments, str(distribution.size or 1), *further_cells])
    show(grid(["input", "distribution", "mean", "std", "size", *further_columns], rows))
    say("")


def _show_inputs_beside_constants(model: Model) -> None:
    script = script_of(model)
    written = _written_values(model, script)
    replaced = {name: script.replaced_by([name]) for name in model.inputs}
    values = {name: words.figure(written[name]) if name in written else "not known" for name in model.inputs}
    places = {name: ", ".join(line.place(script.folder) for line in lines) for name, lines in replaced.items()}
    _show_inputs(model.inputs, {"script's value": values, "replaces": places})

    warnings = []
    for name, value in written.items():
        warnings += in_written_value(name, model.inputs[name], value, replaced[name][0].quoted(script.folder))
    if warnings:
        say("\n".join(warnings) + "\n")


def _written_values(model: Model, script: Script) -> dict[str, Array]:
    """Units may come from anywhere, so the script is run as it is written, until it has assigned them all."""
    function = WrittenValues(script, list(model.inputs))
    job, _ = pack(model)
    job = dataclasses.replace(job, function=pickle.dumps(function), gave_up="finished")
    batch = probe_here(job, centre(model.inputs)[None])
    return function.read(batch.pieces[0])


def _one_trial(file: CampaignFile, site: Site) -> Batch:
    job, _ = pack(file.model)
    points = centre(file.model.inputs)[None]
    if not site.profile:
        return probe_here(job, points)
    try:  # beside the campaign file, since compute nodes do not see this machine's temporary folder
        folder = Path(tempfile.mkdtemp(prefix="fera-check-", dir=file.path.parent))
    except OSError as error:
        raise FeraError(f"The job's log cannot be written beside {file.path}: {error.strerror}.") from None
    try:
        return probe_cluster(job, points, site.profile, folder, say)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _show_trial(batch: Batch) -> None:
    trial = batch.pieces[0]
    say(f"One trial at the means took {words.span(float(trial.duration[0]))} on {batch.host}:")
    for name, values in trial.responses.items():
        is_coordinate = ALONG in name
        if not is_coordinate:
            shape = f", shape {values.shape[1:]}" if values.ndim > 1 else ""
            say(f"    {name} = {words.figure(values[0])}{shape}")
    if batch.files:
        say(f"Data files: {', '.join(batch.files)}")


def _show_likely_mistakes(file: CampaignFile, trial: Piece) -> None:
    if trial.gave_up and file.model.gave_up is None:
        say(
            "The analysis gave up in that trial, and the function returned these numbers all the same. If it is run to "
            'collapse on purpose, set gave_up = "finished" for the model. If not, set gave_up = "not-converged".'
        )
    failures = dict.fromkeys(analysis.problem.failure for analysis in file.analyses)
    for failure in filter(None, failures):
        with blaming(str(file.path)):
            for warning in sanity_checks.at_the_means(failure, trial.responses):
                say(warning)
    for warning in sanity_checks.in_inputs(file.model.inputs):
        say(warning)


def _audit(model: Model) -> float:
    """Show what the audit finds. Returns the usual time of its trials, which unlike the first need import nothing."""
    say("\nAuditing the model with a few more trials (audit = false skips this) ...")
    findings = audit_here(model)
    warnings = findings.warnings(model)
    say(f"The audit took {words.counted(findings.trials, 'trial')}{':' if warnings else ', and found nothing wrong.'}")
    for warning in warnings:
        say(warning)
    return findings.seconds or math.inf


def _show_cost(file: CampaignFile, seconds: float, workers: int) -> None:
    seconds_a_trial = (seconds + _OVERHEAD_SECONDS) / workers
    rows = []
    for analysis in file.analyses:
        fewest, most = _cost(analysis)
        counts = [fewest] if fewest == most else [fewest, most]
        trials = " to ".join(f"{count:,}" for count in counts)
        time = " to ".join(words.span(count * seconds_a_trial) for count in counts)
        rows.append([analysis.method.name, trials, time])
    say("")
    show(grid(["analysis", "trials", f"time on {words.counted(workers, 'worker')}"], rows))
    if file.model.vectorized:
        say("\nThe model is vectorized, so a run is likely to take far less than this.")


def _cost(analysis: Analysis) -> tuple[int, int]:
    stated = analysis.method.cost(analysis.problem)
    try:
        fewest, most = stated
        return math.ceil(fewest), math.ceil(most)
    except (TypeError, ValueError, OverflowError):
        raise FeraError(
            f"The method {analysis.method.name!r} gave its cost as {checks.brief(stated)}, and not as the fewest and "
            "the most trials. Check its options, or mend its cost()."
        ) from None
