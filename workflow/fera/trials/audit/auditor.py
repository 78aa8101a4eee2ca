"""When and where a campaign's audit trials run, and what follows from them.

The model is audited once for a store, before its first trial. Stored trials are repeated before they are reused, once
for as long as the campaign holds the store and the environment variables stay as they are.

A replay starts no cluster, so with local workers the repeats run here. If the cluster has to be waited for, they run
here only if they are quick, and on the cluster before it adds a trial. Only the cluster can then refuse the store.
"""

import contextlib
import dataclasses
import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fera.core import words
from fera.core.json_data import plain
from fera.errors import InputError, ModelError
from fera.problem.failure import Failure
from fera.trials.audit.benches import Cluster, ThisMachine, WhileWaiting
from fera.trials.audit.environment import changed_variables, note_environment
from fera.trials.audit.findings import Findings
from fera.trials.audit.model_audit import audit_model
from fera.trials.audit.repeats import repeat_stored
from fera.trials.audit.stored_effects import after_analysis, not_proved_effective
from fera.trials.audit.stored_trials import StoredTrials
from fera.trials.clusters.start import Site
from fera.trials.identity.responses import response_names
from fera.trials.lanes import Bench
from fera.trials.session import PackedModel
from fera.trials.store.outdated import mark_outdated
from fera.trials.store.snapshot import GAVE_UP, UNKNOWN, inner_stores
from fera.trials.store.writer import Writer
from fera.trials.trial_cache import start_afresh

if TYPE_CHECKING:
    from fera.trials.clusters.connection import Connection

_MOST_SECONDS_HERE = 10.0
"""A trial that takes longer than this is not run unasked on a machine that the user did not give for trials."""

_MOST_VARIABLES_NAMED = 5


@dataclass
class Checked:
    """What need not be repeated while a campaign holds its store."""

    for_replay: bool = False
    for_new_trials: bool = False
    obstacle: str | None = None
    """In words, why the stored trials could not be checked."""


class Auditor:
    """For one analysis. Call `begin`, then `before_new_trials` if it `is_waiting_for_cluster`, and then `end`."""

    def __init__(
        self,
        packed: PackedModel,
        store: Writer,
        failure: Failure | None,
        site: Site,
        connect: Callable[[], "Connection"],
        while_waiting: WhileWaiting,
        checked: Checked,
    ) -> None:
        self.packed = packed
        """The model, with a process for each trial if its script has been found to need that."""
        self.findings = Findings.of_store(store.snapshot())
        self._store = store
        self._failure = failure
        self._site = site
        self._checked = checked
        self._is_local = site.profile is None and site.client is None
        self._here = ThisMachine(site.workers if self._is_local else 1, while_waiting)
        self._cluster = Cluster(site, connect, while_waiting, packed.job)
        self._last_bench: Bench | None = None
        """Where audit trials may run without a further wait."""
        self._changed_variables = changed_variables(store.path)

    @property
    def is_waiting_for_cluster(self) -> bool:
        return self.packed.model.audit and not self._checked.for_new_trials

    def begin(self) -> None:
        """Raises `InputError` if the stored responses are stale."""
        self._void_if_cured()
        is_empty = not self._store.snapshot().has_finished_trial()
        self._keep(Findings() if is_empty else self.findings)
        if not self.packed.model.audit:
            return
        if self._changed_variables or is_empty:
            self._checked.for_replay = False
            self._checked.for_new_trials = False
        if is_empty:
            start_afresh(self._store, self.packed.job)
            self._store.commit()
            self._audit_and_repeat(self._cluster)
        elif not self._checked.for_replay:
            self._check_before_reuse()
        elif self._checked.for_new_trials:
            self._last_bench = self._here if self._is_local else self._cluster
        note_environment(self._store.path)

    def before_new_trials(self) -> None:
        self._audit_and_repeat(self._cluster)

    def end(self) -> None:
        """Look again, by the analysis' trials, at the inputs that seemed to have no effect."""
        model = self.packed.model
        job = self.packed.job
        store = self._store.snapshot()
        if not model.audit or not store.has_finished_trial():
            return
        if self.findings.idle:
            self._amend(idle=tuple(not_proved_effective(store, job, model.inputs, self.findings.idle)))
        if self.findings.search and self._last_bench:
            with contextlib.suppress(ModelError):  # The result is in hand, and must not be lost to this.
                self._keep(after_analysis(self._last_bench, model, job, self.findings, store, self._failure))

    def warnings(self) -> list[str]:
        """Without the audit, what it found earlier still stands if that spoils the stored trials."""
        if not self.packed.model.audit and not self.findings.spoils_trials:
            return []
        warnings = self.findings.warnings(self.packed.model)
        if self._checked.obstacle:
            warnings.append(
                f"The stored trials were served without a check that the model still gives them: "
                f"{self._checked.obstacle}. If anything has changed that fera cannot see, use a new store."
            )
        return warnings

    def _check_before_reuse(self) -> None:
        if self._is_local:
            self._audit_and_repeat(self._here)
            return
        store = self._store.snapshot()
        seconds = StoredTrials.sample(store, self.packed.job.shapes).seconds()
        is_quick = seconds < _MOST_SECONDS_HERE
        if is_quick and self._changed_variables:
            # The workers still have the variables that they started with, so they would show no change.
            self._refuse_if_stale(self._repeat(self._here))
        if self._has_workers():
            self._audit_and_repeat(self._cluster)
        elif not is_quick:
            self._checked.obstacle = f"a trial takes up to {words.span(seconds)}, and the cluster was not needed"
        else:
            self._audit_if_due(self._here)
            if self._repeat(self._here):  # This machine may have other libraries or variables than the workers.
                self._audit_and_repeat(self._cluster)
        self._checked.for_replay = True

    def _has_workers(self) -> bool:
        """Whether the user's own cluster can run a trial without a wait."""
        client = self._site.client
        with contextlib.suppress(Exception):  # It may be only an address, or have been closed.
            if hasattr(client, "nthreads"):
                return client.status == "running" and bool(client.nthreads())
            return bool(client.scheduler_info["workers"])
        return False

    def _audit_and_repeat(self, bench: Bench) -> None:
        """Audit the model and repeat stored trials. `bench` must be where the campaign's trials run."""
        self._audit_if_due(bench)
        self._refuse_if_stale(self._repeat(bench))
        self._checked.for_replay = True
        self._checked.for_new_trials = True

    def _audit_if_due(self, bench: Bench) -> None:
        self._last_bench = bench
        earlier = self.findings
        job = self.packed.job
        has_fewer_safeguards = (earlier.fresh and not job.fresh) or (earlier.scratch and not job.scratch)
        is_other_case = bool(earlier.idle or earlier.search) and earlier.idle_case != self._case()
        if earlier.is_done and not has_fewer_safeguards and not is_other_case:
            return
        is_empty = not self._store.snapshot().has_finished_trial()
        try:
            found = audit_model(bench, self.packed.model, job, may_stop=is_empty)
        except ModelError:
            if is_empty:
                raise
            return  # A store can be replayed where the model cannot be loaded.
        was_sound = earlier.is_done and not earlier.spoils_trials and has_fewer_safeguards
        sound_rows = self._store.rows if was_sound else earlier.sound_rows
        if found.process_each and not is_empty:
            self._void_from(sound_rows)
        self._keep(
            dataclasses.replace(
                found,
                trials=earlier.trials + found.trials,
                repeats=earlier.repeats,
                idle_case=self._case(),
                sound_rows=sound_rows,
                process_each=found.process_each or earlier.process_each,
                format_1_checked=earlier.format_1_checked,
            )
        )

    def _repeat(self, bench: Bench) -> str | None:
        """Returns the mismatch, if there is one."""
        self._checked.obstacle = None
        store = self._store.snapshot()
        if self.findings.spoils_trials or not store.has_finished_trial():
            return None
        trials = StoredTrials.sample(store, self.packed.job.shapes)
        if not len(trials):
            return None
        has_format_1 = any((flags == UNKNOWN).any() for _, flags in store.scan(GAVE_UP))
        spent_before = bench.spent
        try:
            repeats = repeat_stored(
                bench,
                self.packed.job,
                trials,
                self._failure,
                self.findings.random,
                format_1=has_format_1 and not self.findings.format_1_checked,
                has_other_responses=response_names(self.packed.fingerprint) != response_names(store.notes["model"]),
            )
        except ModelError as error:
            first_sentence, _, _ = str(error).partition(". ")
            self._checked.obstacle = f"no repeat could be run ({first_sentence})"
            return None
        self._amend(repeats=self.findings.repeats + bench.spent - spent_before)
        self._checked.obstacle = repeats.obstacle
        if repeats.mismatch or repeats.obstacle:
            return repeats.mismatch
        for kind in sorted(repeats.misjudged):
            for each_store in self._all_stores():
                mark_outdated(each_store, kind)
        self._amend(random=tuple(sorted(repeats.random)), format_1_checked=True)
        return None

    def _refuse_if_stale(self, mismatch: str | None) -> None:
        if not mismatch:
            return
        variables = ""
        if self._changed_variables:
            variables = (
                f" These variables have changed since the last run, which workers that had started by then do not see: "
                f"{words.first_few(self._changed_variables, _MOST_VARIABLES_NAMED)}."
            )
        raise InputError(
            f"The model no longer gives what it gave when it filled {self._store.path}: {mismatch}. The stored "
            "responses would be stale. Something has changed that fera cannot see, such as an environment variable, a "
            f"file that compiled code or another program reads, or the version of a library.{variables} To go on with "
            "the model as it is now, give it a new store (--store, or store=), and list such a file under files. To go "
            "on with this store, undo the change, or set audit = false if it does not matter. Nothing was deleted."
        )

    def _void_if_cured(self) -> None:
        """Trials that spoiled each other are never served once the user has applied the cure."""
        found = self.findings
        job = self.packed.job
        if (found.state and job.fresh) or (found.sharing and job.scratch and not found.scratch):
            self._void_from(found.sound_rows)
            self._keep(Findings(trials=found.trials, repeats=found.repeats))

    def _void_from(self, first_row: int) -> None:
        for store in self._all_stores():
            start = first_row if store is self._store else 0
            store.note(void=[*store.snapshot().notes["void"], [start, store.rows]])
            # The void rows may hold new verdicts on earlier trials. After the most lenient setting, all are made again.
            store.note(gave_up="finished")

    def _all_stores(self) -> Iterator[Writer]:
        """The campaign's comes last, since it holds the findings from which a run that is killed would start again."""
        for path in inner_stores(self._store.path):
            with contextlib.closing(Writer(path)) as inner:
                yield inner
        yield self._store

    def _amend(self, **changes: Any) -> None:
        self._keep(dataclasses.replace(self.findings, **changes))

    def _keep(self, findings: Findings) -> None:
        self.findings = findings
        findings.keep_in(self._store)
        if findings.process_each:
            self.packed = dataclasses.replace(self.packed, job=dataclasses.replace(self.packed.job, fresh=True))

    def _case(self) -> str:
        """An input without effect may have one under other distributions, or on a response that has been added."""
        distributions = [distribution.describe() for distribution in self.packed.model.inputs.values()]
        text = repr([plain(distributions), sorted(response_names(self.packed.fingerprint))])
        return hashlib.sha256(text.encode()).hexdigest()
