"""`fera status`: what a store holds, and what went wrong."""

import shlex
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fera.campaign.stored_results import latest
from fera.cli.output import say
from fera.core import words
from fera.reporting.terminal import grid, show

_LINES_OF_OUTPUT = 10


def show_status(store: Path, summary: Mapping[str, Any]) -> None:
    say("\n".join(_count_lines(store, summary) + _unfinished_lines(store, summary)))
    for name, inner in summary["within"].items():
        print()
        show_status(store / name, inner)
    if summary["analyses"]:
        print()
        _show_analyses(summary["analyses"])


def _count_lines(store: Path, summary: Mapping[str, Any]) -> list[str]:
    lines = [f"{store}: {summary['trials']:,} trials, which took {words.span(summary['seconds'])} of model time."]
    if summary["writer"]:
        lines.append(f"It is being written by {summary['writer']}.")
    lines += [f"    {status:<15}{count:>12,}" for status, count in summary["statuses"].items()]
    gave_up = summary["gave_up"]
    if gave_up["finished"]:
        lines.append(f"In {gave_up['finished']:,} of the ok trials the analysis gave up, and their numbers were kept.")
    if gave_up["not_converged"]:
        lines.append(f"In {gave_up['not_converged']:,} of the not_converged trials the analysis gave up.")
    if summary["outdated"]:
        lines.append(f"{summary['outdated']:,} may now end otherwise, and are run again when an analysis needs them.")
    if summary["retried"]:
        lines.append(f"{summary['retried']:,} earlier attempts were retried or judged anew, and are not counted.")
    if summary["void"]:
        lines.append(f"{summary['void']:,} more are void: a fault spoiled them, and they are never served.")
    audit = summary["audit"]
    if any(audit.values()):
        lines.append(f"Besides these, {audit['trials']:,} audited the model and {audit['repeats']:,} were repeats.")
    return lines


def _unfinished_lines(store: Path, summary: Mapping[str, Any]) -> list[str]:
    listed = summary["unfinished"]
    lines = [_described(trial) for trial in listed]
    unlisted = summary["trials"] - summary["statuses"]["ok"] - len(listed)
    if unlisted:
        lines.append(f"\n... and {unlisted:,} more. --most lists more of them, and --json more of their output.")
    if listed:
        command = f"fera rerun CAMPAIGN.toml {listed[0]['trial']} --store {shlex.quote(str(store))}"
        lines.append(f"\nTo debug one:  {command}")
        lines.append("To run errors, crashes and timeouts again:  fera run ... --retry")
    return lines


def _described(trial: Mapping[str, Any]) -> str:
    options = [f"{name} = {value}" for name, value in trial["options"].items()]
    origin = ", ".join([trial["source"], *options])
    last_output = "\n".join(trial["output"].splitlines()[-_LINES_OF_OUTPUT:])
    return f"\nTrial {trial['trial']} ({origin}): {trial['status']}\n{textwrap.indent(last_output, '    ')}"


def _show_analyses(analyses: Sequence[Mapping[str, Any]]) -> None:
    """Each has its provenance among its keys."""
    records = [{"result": analysis, "provenance": analysis["provenance"]} for analysis in analyses]
    rows = [_row(record["result"]) for record in latest(records)]
    show(grid(["analysis", "failure", "status", "pf", "95% interval", "trials"], rows))


def _row(analysis: Mapping[str, Any]) -> list[str]:
    return [
        analysis["method"],
        analysis["failure"] or "-",
        analysis["status"],
        words.probability(analysis["pf"]),
        words.interval(analysis["interval"]),
        f"{analysis['trials']:,}",
    ]
