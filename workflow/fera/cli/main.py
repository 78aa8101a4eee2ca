"""The `fera` command. Each subcommand imports what it needs when it runs, so that `fera --help` is instant."""

import signal
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from fera.cli.output import complain, print_json, warn
from fera.core.version import VERSION
from fera.errors import FeraError, InputError, PluginWarning

app = typer.Typer(
    help="Finite-element reliability analysis. Start with: fera init --from frame.py, or fera init steel-frame",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

CampaignPath = Annotated[Path, typer.Argument(metavar="CAMPAIGN.toml", help="The campaign file.", readable=False)]
Store = Annotated[Path | None, typer.Option(metavar="DIR", help="The store. [default: CAMPAIGN.zarr]")]
Profile = Annotated[Path | None, typer.Option(metavar="PROFILE.toml", help="Run in a batch scheduler's jobs.")]
Json = Annotated[bool, typer.Option("--json", help="Write strict JSON, and nothing else, to standard output.")]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"fera {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    campaign: CampaignPath,
    store: Store = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="In place of the file's seed.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Local workers. [default: one a core]")] = None,
    cluster: Profile = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask scheduler.")] = None,
    retry: Annotated[bool, typer.Option("--retry", help="Run stored errors, crashes and timeouts again.")] = False,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw what the results have to show.")] = None,
    posterior: Annotated[Path | None, typer.Option(metavar="FILE.nc", help="Save the posterior, for ArviZ.")] = None,
    dashboard: Annotated[str, typer.Option(metavar="[HOST:]PORT|off", help="Where to serve it.")] = "8787",
    as_json: Json = False,
) -> None:
    """Run a campaign's analyses. Run it again to resume; no stored trial is paid for twice.

    Exits with 0 when every analysis gave a result, 2 for bad input, and 1 otherwise.
    """
    from fera.cli.run import Outputs, run_campaign

    site = {
        "workers": workers,
        "cluster": cluster,
        "client": scheduler,
        "dashboard": False if dashboard == "off" else dashboard,
    }
    outputs = Outputs(as_json=as_json, plot=plot, posterior=posterior)
    raise typer.Exit(run_campaign(campaign, store, seed, site, outputs, retry=retry))


@app.command()
def check(campaign: CampaignPath, cluster: Profile = None) -> None:
    """Validate a campaign, run and audit the model in a few trials, and estimate the cost. Nothing is stored."""
    from fera.cli.check import check_campaign

    check_campaign(campaign, cluster)


@app.command()
def status(
    store: Annotated[Path, typer.Argument(metavar="STORE")],
    most: Annotated[int, typer.Option(min=0, metavar="N", help="Unfinished trials to list of each status.")] = 20,
    as_json: Json = False,
) -> None:
    """Say what a store holds, and list its unfinished trials. Works during a run."""
    from fera.cli.status import show_status
    from fera.trials.store.summary import summarise_store

    summary = summarise_store(store, most)
    if as_json:
        print_json(summary)
    else:
        show_status(store, summary)


@app.command()
def report(
    store: Annotated[Path, typer.Argument(metavar="STORE")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE.html", help="[default: STORE.html]")
    ] = None,
) -> None:
    """Write one HTML page of a store's results, for a checking engineer. Needs no model."""
    from fera.campaign import publishing

    print(f"Report: {publishing.report(store, output)}")


@app.command()
def export(
    store: Annotated[Path, typer.Argument(metavar="STORE")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Ending in .csv or .nc.", readable=False)],
) -> None:
    """Write a store's trials as CSV or NetCDF."""
    from fera.campaign import publishing
    from fera.trials.store.summary import summarise_store

    print(f"Wrote {publishing.export(store, file):,} trials to {file}.")
    for name, inner in summarise_store(store, 0)["within"].items():
        print(f"{inner['trials']:,} more are in {store / name}, which is a store that exports in the same way.")


@app.command()
def rerun(
    campaign: CampaignPath,
    trial: Annotated[int, typer.Argument(metavar="TRIAL", help="Its number, from `fera status`.")],
    store: Store = None,
) -> None:
    """Run one stored trial in the foreground, with the model as it now is. Nothing is stored."""
    from fera.cli.rerun import rerun_trial

    raise typer.Exit(rerun_trial(campaign, store, trial))


@app.command()
def examples(as_json: Json = False) -> None:
    """List the examples."""
    from fera.cli.examples import catalogue

    if as_json:
        print_json(list(catalogue()))
    else:
        print("\n".join(f"{name:<24}{summary}" for name, summary in catalogue().items()))


@app.command()
def init(
    example: Annotated[str | None, typer.Argument(metavar="[EXAMPLE]", help="Left out with --from.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="[default: the example's name, or the script's folder]")
    ] = None,
    script: Annotated[
        Path | None, typer.Option("--from", metavar="SCRIPT", help="Your own Python or Tcl script.", readable=False)
    ] = None,
) -> None:
    """Write a campaign file for your own script, or copy an example's model and campaign file into a folder."""
    if script is not None and folder is None:
        from fera.cli.init_from_script import init_from_script

        first_argument = None if example is None else Path(example)  # With no example, it is the folder.
        init_from_script(script, first_argument)
    elif script is None and example is not None:
        from fera.cli.examples import copy_example

        copy_example(example, folder)
    else:
        raise InputError(
            "give either an example, as `fera examples` lists them, or --from SCRIPT, and then any folder."
        )


@app.command()
def record(
    file: Annotated[Path, typer.Argument(metavar="FILE", readable=False)],
    channel: Annotated[int, typer.Option(metavar="N", help="Counted from 1.")] = 1,
    units: Annotated[str | None, typer.Option(metavar="g|m/s2|cm/s2|...", help="If the file states none.")] = None,
    dt: Annotated[float | None, typer.Option(metavar="SECONDS", help="The time step, if the file has none.")] = None,
    as_json: Json = False,
) -> None:
    """Read a ground-motion file, and show its length, peak and spectrum."""
    from fera.cli.record import describe_record, show_record

    description = describe_record(file, channel, units, dt)
    if as_json:
        print_json(description)
    else:
        show_record(description)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    _end_on_signals_as_on_ctrl_c()
    _show_plug_in_warnings_plainly()
    try:
        app(prog_name="fera")
    except FeraError as error:
        sys.exit(complain(error))


def _end_on_signals_as_on_ctrl_c() -> None:
    """A scheduler's time limit sends SIGTERM, and a closed terminal SIGHUP, unless the run was started by nohup."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)


def _show_plug_in_warnings_plainly() -> None:
    """Without the file and line of fera's source, which are no help to the user."""
    show_as_python_does = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **keywords: Any) -> None:
        if issubclass(category, PluginWarning):
            warn(f"warning: {message}")
        else:
            show_as_python_does(message, category, *place, **keywords)

    warnings.showwarning = show  # type: ignore[assignment]
