"""A campaign: one model, one store and one seed, for any number of analyses."""

import contextlib
import os
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from fera.campaign.background import Run
from fera.campaign.provenance import model_title
from fera.campaign.running import Analysis, AnalysisRun
from fera.campaign.stored_results import from_record, latest
from fera.core import checks, paths
from fera.core.arrays import UNFINISHED_STATUSES, TrialStatus
from fera.errors import InputError
from fera.problem.model import Model
from fera.problem.problem import MAX_SEED, pose
from fera.protocol.method import Method, missing_members
from fera.protocol.result import Result
from fera.protocol.stalls.option import checked_stalls
from fera.reporting.notebook import progress_display
from fera.trials.audit.auditor import Checked
from fera.trials.clusters.start import Site, connect
from fera.trials.packing import pack
from fera.trials.progress import Tracker
from fera.trials.rerun import rerun
from fera.trials.session import pack_for_store
from fera.trials.store.snapshot import FERA_FOLDER, open_dataset, read_snapshot
from fera.trials.store.summary import summarise_store
from fera.trials.store.writer import Writer

if TYPE_CHECKING:
    import pandas
    import xarray

    from fera.trials.clusters.connection import Connection

_Retry = bool | str | Sequence[str]

_FAULTS = (TrialStatus.error, TrialStatus.crashed, TrialStatus.timed_out)


class Campaign:
    """Runs analyses of a model, and never pays twice for a trial.

    Trials run on `workers` processes here (by default one a core), in the batch jobs of a `cluster` profile, or on
    the user's own Dask `client`. Workers start at the first trial that the store lacks, and stay until `close`.
    `dashboard` is true, false, a port, or "HOST:PORT".
    """

    def __init__(
        self,
        model: Model,
        store: str | os.PathLike[str],
        *,
        seed: int = 0,
        workers: int | None = None,
        cluster: Any = None,
        client: Any = None,
        dashboard: bool | int | str = True,
        progress: bool = True,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model must be a fera.Model(function, inputs), not {checks.brief(model)}.")
        if not isinstance(store, str | os.PathLike) or "://" in str(store) or not str(store):
            raise InputError(f"store must be the path of a folder on a file system, not {checks.brief(store)}.")
        self.model = model
        self.store = Path(paths.absolute(Path(store).expanduser()))
        self.seed = checks.whole("seed", seed, 0, MAX_SEED)
        self._site = Site.of(workers, cluster, client, dashboard)
        self._display = progress_display(enabled=checks.flag("progress", progress))
        self._writer: Writer | None = None
        self._checked = Checked()
        """What the audit has checked since the `with` block began."""
        self._connection: Connection | None = None
        self._background: Run | None = None
        self._closing = contextlib.ExitStack()
        weakref.finalize(self, self._closing.close)
        pack(model)  # A model that is plainly wrong is refused before a store is made for it.
        with self._writing() as writer:
            if writer.rows:
                pack_for_store(model, writer)

    def __enter__(self) -> Self:
        """Keep other writers out until the block ends. Outside a block, they are kept out only during `run`."""
        if self._writer is None:
            self._writer = Writer(self.store)
            self._checked = Checked()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop the workers that this campaign started, and let go of the store."""
        if self._background:
            self._background.stop()
        writer = self._writer
        self._writer = None
        self._connection = None
        try:
            if writer:
                writer.close()
        finally:
            self._closing.close()

    @property
    def trials(self) -> "xarray.Dataset":
        """Every stored trial, lazily, along the dimension "trial"."""
        return open_dataset(self.store)

    @property
    def results(self) -> list[Result]:
        """Those in the store, oldest first. An analysis that was run again is there once."""
        return [from_record(record) for record in latest(read_snapshot(self.store).results())]

    def to_pandas(self) -> "pandas.DataFrame":
        """The trials that count, as `fera export` writes them: a column for each member of an array."""
        from fera.trials.store.export import as_frame

        return as_frame(self.store)

    def run(
        self, method: Method, failure: str | None = None, *, retry: _Retry = False, stalls: str | None = None
    ) -> Result:
        """Run one analysis. `failure` is a condition on the responses, such as "drift > 0.36".

        With `retry`, stored errors, crashes and timeouts that the analysis meets are run again. It may also name
        the statuses to retry, `not_converged` among them.

        `stalls` takes the place of the method's option of that name, which an outside method may not have.
        """
        analysis = self._accept(method, failure, retry, stalls)
        self._display.begin()
        return self._run(analysis, on_begin=lambda: None)

    def start(
        self, method: Method, failure: str | None = None, *, retry: _Retry = False, stalls: str | None = None
    ) -> Run:
        """As `run`, but in the background. `trials` grows meanwhile."""
        analysis = self._accept(method, failure, retry, stalls)
        self._display.begin()
        if self._site.profile:
            from fera.trials.clusters.batch_system import job_class

            job_class(self._site.profile.scheduler)  # its import needs the main thread

        def work(on_begin: Callable[[], None]) -> Result:
            try:
                return self._run(analysis, on_begin)
            except Exception as error:
                if not analysis.tracker.stopping.is_set():  # nobody may be waiting to hear of it
                    self._display.say(f"{method.name} ended without a result: {error}")
                raise

        self._background = Run(work, analysis.tracker)
        return self._background

    def rerun(self, trial: int) -> dict[str, Any]:
        """Run a stored trial again in this process, for debugging. Returns its responses, and stores nothing."""
        return rerun(self.model, self.store, trial)

    def _accept(self, method: Method, failure: str | None, retry: Any, stalls: str | None) -> Analysis:
        if self._background and not self._background.done:
            raise InputError("an analysis is running in the background. Wait for its result(), or stop() it.")
        if isinstance(method, type) or missing_members(method):
            raise InputError(f"method must be one such as fera.MonteCarlo(samples=1000), not {checks.brief(method)}.")
        problem = pose(self.model, failure, self.seed, None if stalls is None else checked_stalls(stalls))
        method.validate(problem)
        return Analysis(method, problem, _statuses_to_retry(retry), Tracker(method.name, problem.failure))

    def _run(self, analysis: Analysis, on_begin: Callable[[], None]) -> Result:
        with self._writing() as writer, contextlib.closing(self._display):
            packed = pack_for_store(self.model, writer)
            checked = self._checked if self._writer else Checked()
            run = AnalysisRun(analysis, packed, writer, self._site, checked, self._connect, self._display.show)
            on_begin()
            return run.finish()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[Writer]:
        if self._writer:
            self._writer.recover()
            yield self._writer
        else:
            with contextlib.closing(Writer(self.store)) as writer:
                yield writer

    def _connect(self) -> "Connection":
        if self._connection is None:
            self._connection = connect(self._site, self.store / FERA_FOLDER / "jobs")
            self._closing.callback(self._connection.close)
            if self._site.dashboard:
                self._serve_dashboard(self._connection)
        return self._connection

    def _serve_dashboard(self, connection: "Connection") -> None:
        from fera.reporting.dashboard import add_page, directions

        address = add_page(connection.client)
        if address:
            connection.dashboard = address
            self._display.say(directions(address, tunnel=self._site.profile is not None))

    def _repr_html_(self) -> str:
        from fera.reporting.html import campaign_html

        summary = summarise_store(self.store, 0)
        return campaign_html(model_title(self.model), self.store.name, self.seed, summary, self.results)


def _statuses_to_retry(retry: Any) -> tuple[TrialStatus, ...]:
    if isinstance(retry, bool):
        return _FAULTS if retry else ()
    names = retry if isinstance(retry, list | tuple | set) else [retry]
    unfinished = [status.name for status in UNFINISHED_STATUSES]
    return tuple(TrialStatus[checks.choice("retry", name, unfinished)] for name in names)
