"""`fera run`."""

import contextlib
import shlex
import sys
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fera.campaign.campaign import Campaign
from fera.campaign.campaign_file import Analysis, CampaignFile, read_campaign
from fera.cli.output import EXIT_FAILURE, complain, print_json
from fera.core.checks import blaming
from fera.core.origin import is_feras
from fera.errors import FeraError, InputError
from fera.files.replacing import check_replaceable, not_written
from fera.protocol.method import view_of
from fera.protocol.result import Result

_PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """What the user wants of a run besides its store."""

    as_json: bool
    plot: Path | None
    posterior: Path | None


def run_campaign(
    path: Path, store: Path | None, seed: int | None, site: dict[str, Any], outputs: Outputs, *, retry: bool
) -> int:
    """Run every analysis, and show whatever results there are even if one goes wrong. Returns the exit code.

    `site` has the keywords of `Campaign` that say where trials run.
    """
    notes = sys.stderr if outputs.as_json else sys.stdout
    with contextlib.redirect_stdout(notes):  # what a plug-in prints must not spoil the JSON
        file = read_campaign(path, seed)
        _check_outputs(outputs, file)
        store = store or file.default_store
        results, error = _run_analyses(file, store, site, retry)
    if outputs.as_json:
        _print_as_json(file, results, error)
    elif results:
        from fera.reporting.terminal import show, side_by_side

        show(side_by_side(results))
    if error:
        return complain(error)

    print(f"\nStore: {store}\nNext:  fera report {shlex.quote(str(store))}", file=notes)
    if outputs.plot:
        _save_plot(results, outputs.plot)
        print(f"Plot:  {outputs.plot}", file=notes)
    if outputs.posterior:
        _save_last_posterior(results, outputs.posterior)
    return EXIT_FAILURE if any(result.status == "failed" for result in results) else 0


def _check_outputs(outputs: Outputs, file: CampaignFile) -> None:
    """Now, so that a long run does not end on a mistyped path."""
    plot = outputs.plot
    if plot and not (_folder_exists(plot) and plot.suffix.lower() in _PICTURE_SUFFIXES):
        raise InputError(f"--plot {plot} must be in a folder that exists, and end in {', '.join(_PICTURE_SUFFIXES)}.")
    posterior = outputs.posterior
    updates = any(view_of(analysis.method).gives_posterior for analysis in file.analyses)
    if posterior and not (_folder_exists(posterior) and updates):
        raise InputError(
            f"--posterior {posterior} must be in a folder that exists, and needs a bus analysis, or another that "
            "updates the inputs."
        )
    for path in filter(None, (plot, posterior)):
        try:
            check_replaceable(path)
        except OSError as error:
            raise InputError(not_written(path, error)) from None


def _folder_exists(path: Path) -> bool:
    return path.absolute().parent.is_dir()


def _run_analyses(
    file: CampaignFile, store: Path, site: dict[str, Any], retry: bool
) -> tuple[list[Result], FeraError | None]:
    """The results of the analyses that ended, and what stopped the others."""
    results = []
    try:
        with Campaign(file.model, store, seed=file.seed, **site) as campaign:
            for analysis in file.analyses:
                with blaming(str(file.path)):
                    results.append(_run_analysis(campaign, analysis, retry))
    except KeyboardInterrupt:
        message = f"Interrupted. The finished trials are in {store}; the same command goes on from there."
        return results, FeraError(message)
    except FeraError as error:
        return results, error
    return results, None


def _run_analysis(campaign: Campaign, analysis: Analysis, retry: bool) -> Result:
    """A bug in a plug-in is shown with its traceback, and does not keep the earlier results from being shown."""
    try:
        return campaign.run(analysis.method, analysis.failure, retry=retry, stalls=analysis.problem.stalls)
    except Exception as error:
        if isinstance(error, FeraError) or is_feras(type(analysis.method)):
            raise
        traceback.print_exc()
        raise FeraError(
            f"The method {analysis.method.name!r} failed with {error!r}. Its finished trials are stored."
        ) from None


def _print_as_json(file: CampaignFile, results: Sequence[Result], error: FeraError | None) -> None:
    """An analysis that was not reached is there as failed. Bad input that left no result prints nothing."""
    if isinstance(error, InputError) and not results:
        return
    not_reached = [
        Result(method=analysis.method.name, status="failed", failure=analysis.failure, warnings=(str(error),))
        for analysis in file.analyses[len(results) :]
    ]
    print_json({"analyses": [result.to_dict() for result in (*results, *not_reached)]})


def _save_plot(results: Sequence[Result], path: Path) -> None:
    from fera.reporting.figure import plot

    try:
        plot(results).savefig(path)
    except OSError as error:
        raise FeraError(f"No plot was written. {not_written(path, error)}") from None
    except InputError as error:
        raise FeraError(f"No plot was written to {path}: {error}") from None


def _save_last_posterior(results: Sequence[Result], path: Path) -> None:
    posteriors = [result.posterior for result in results if result.posterior]
    if not posteriors:
        return
    try:
        posteriors[-1].save(path)
    except OSError as error:
        raise FeraError(f"No posterior was written. {not_written(path, error)}") from None
