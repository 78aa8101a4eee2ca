"""One analysis from start to end: the method's passes over the store, and the result that is stored.

A method runs once as a rule. It begins again if stored trials lack a response that it can do without, if it needs a
cluster on which the store has yet to be checked, or if the pi in its condition turns out to be a response. It runs a
second time to give the other reading of trials that gave up. A stored trial costs nothing in a later pass.
"""

import dataclasses
import math
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fera.campaign.likelihoods import log_likelihood_of, with_unread_infinities
from fera.campaign.provenance import analysis_options, provenance
from fera.campaign.stored_results import to_record
from fera.core import words
from fera.core.arrays import TrialStatus
from fera.problem import sanity_checks
from fera.problem.model import Model
from fera.problem.problem import Problem
from fera.protocol.analysis import TooManyTrials, analyse
from fera.protocol.gave_up import with_both_readings
from fera.protocol.method import Method
from fera.protocol.result import Result
from fera.protocol.stalls.option import RESOLVE, chosen_stalls
from fera.protocol.trials import Estimate
from fera.results.data import Response
from fera.trials.audit.auditor import Auditor, Checked
from fera.trials.clusters.start import Site
from fera.trials.identity.responses import response_names
from fera.trials.progress import Tracker
from fera.trials.reading import PiIsAResponse, Reading, ResponsesAbsent
from fera.trials.runner import raise_if_stopped
from fera.trials.session import PackedModel, Session
from fera.trials.store.snapshot import Snapshot
from fera.trials.store.writer import Writer
from fera.trials.trial_cache import TrialCache

if TYPE_CHECKING:
    from fera.trials.clusters.connection import Connection

_MOST_NAMES_LISTED = 8


@dataclass(frozen=True)
class Analysis:
    """One that has been checked, and is ready to run."""

    method: Method
    problem: Problem
    retried: tuple[TrialStatus, ...]
    tracker: Tracker

    def for_responses(self, names: Collection[str]) -> "Analysis":
        """See `Failure.for_names`."""
        if self.problem.failure is None:
            return self
        problem = dataclasses.replace(self.problem, failure=self.problem.failure.for_names(names))
        return dataclasses.replace(self, problem=problem)


@dataclass(frozen=True)
class _Pass:
    """A run of the method that has come to its end."""

    result: Result
    session: Session
    reading: Reading


class _AuditFirst(BaseException):
    """A trial is lacking, and the audit was left until then. It is no `Exception`, so that no method catches it."""


class AnalysisRun:
    """Call `finish` once."""

    def __init__(
        self,
        analysis: Analysis,
        packed: PackedModel,
        store: Writer,
        site: Site,
        checked: Checked,
        connect: Callable[[], "Connection"],
        show: Callable[[dict[str, Any]], None],
    ) -> None:
        """Raises `InputError` if the store shows that the condition does not fit the model's responses."""
        analysis = _fitted_to_known_responses(analysis, packed, store.snapshot())
        self._analysis = analysis
        self._model = packed.model
        self._auditor = Auditor(packed, store, analysis.problem.failure, site, connect, self._show_audit, checked)
        self._store = store
        self._connect = connect
        self._display = show
        self._retried = analysis.retried
        self._new_trials = 0
        self._ends_to_show: list[dict[str, Any]] = []
        """The last state of each pass. A display must end on one, and audit trials may yet follow."""

    def finish(self) -> Result:
        """Run the analysis, and keep its result in the store."""
        method = self._analysis.method
        problem = self._analysis.problem
        stalls = chosen_stalls(method, problem)
        options = analysis_options(method, stalls)
        needed = _needed_responses(problem, options)
        self._auditor.begin()
        log_likelihood = log_likelihood_of(method)
        reading = Reading(problem.failure, needed, resolves_stalls=stalls == RESOLVE, log_likelihood=log_likelihood)
        first = self._read(reading)
        result = self._with_trials_that_gave_up(first)
        result = with_unread_infinities(result, first.reading, self._store.snapshot(), first.session.trial_cache)
        result = dataclasses.replace(result, new_trials=self._new_trials)
        self._auditor.end()
        result = self._with_findings(result)
        for state in self._ends_to_show:
            self._display(state)

        trial_cache = first.session.trial_cache
        result = _with_campaign_facts(result, self._model, trial_cache, _left_out_warnings(first))
        origin = provenance(self._model, options, problem.seed, trial_cache.fingerprint)
        self._store.add_result(to_record(result, origin))
        return result

    def _read(self, reading: Reading, most_trials: float = math.inf) -> _Pass:
        """Run the method until it gets through with responses that all its trials have."""
        while True:
            try:
                return self._one_pass(reading, most_trials)
            except _AuditFirst:
                self._auditor.before_new_trials()
            except ResponsesAbsent as absent:
                reading = dataclasses.replace(reading, left_out=reading.left_out | absent.names)
            except PiIsAResponse as found:
                self._analysis = self._analysis.for_responses(found.names)
                reading = dataclasses.replace(reading, failure=self._analysis.problem.failure)
            except KeyError as error:
                # A plug-in may read a response that neither the condition nor its options name.
                if reading.left_out.isdisjoint(map(str, error.args)):
                    raise
                reading = dataclasses.replace(reading, needed=None, left_out=frozenset())

    def _one_pass(self, reading: Reading, most_trials: float) -> _Pass:
        method = self._analysis.method
        title = f"{method.name}, second reading" if reading.gave_up_is_unfinished else method.name
        tracker = Tracker(title, reading.failure)
        tracker.stopping = self._analysis.tracker.stopping
        packed = self._auditor.packed
        session = Session(packed, self._store, tracker, reading, self._retried, self._audited_connection, self._show)
        done = False
        try:
            result = analyse(method, self._analysis.problem, session, most_trials)
            session.report(Estimate(result.trials, result.pf, result.interval))
            done = True
        except TooManyTrials:
            done = True
            raise
        finally:
            session.close(done=done)
            self._new_trials += tracker.new
            if tracker.new:  # A trial gets one retry for each analysis, and not one for each pass.
                self._retried = ()
        return _Pass(result, session, reading)

    def _with_trials_that_gave_up(self, first: _Pass) -> Result:
        gave_up, failures = first.session.trials_that_gave_up()
        if not gave_up or self._auditor.packed.job.gave_up is not None:
            return first.result
        reading = dataclasses.replace(first.reading, gave_up_is_unfinished=True)

        def read_again(most_trials: int) -> Result:
            return self._read(reading, most_trials).result

        return with_both_readings(first.result, gave_up, failures, read_again)

    def _with_findings(self, result: Result) -> Result:
        findings = self._auditor.findings
        warnings = (*self._auditor.warnings(), *result.warnings)
        result = dataclasses.replace(result, audit_trials=findings.trials, warnings=warnings)
        if findings.spoils_trials and result.status != "failed":
            return dataclasses.replace(result, status="unreliable")
        return result

    def _audited_connection(self) -> "Connection":
        if self._auditor.is_waiting_for_cluster:
            raise _AuditFirst
        return self._connect()

    def _show_audit(self, workers: int, waiting: str | None) -> None:
        tracker = self._analysis.tracker
        raise_if_stopped(tracker)
        tracker.label = "audit"
        self._display(tracker.state(workers, waiting or "checking the model"))

    def _show(self, state: dict[str, Any]) -> None:
        self._analysis.tracker.latest = state
        if state["done"]:
            self._ends_to_show.append(state)
        else:
            self._display(state)


def _fitted_to_known_responses(analysis: Analysis, packed: PackedModel, store: Snapshot) -> Analysis:
    declared = response_names(packed.fingerprint)
    if not store.has_finished_trial():
        return analysis.for_responses(declared)
    no_trials = {name: np.empty((0, *column.shape)) for name, column in store.role("response").items()}
    analysis = analysis.for_responses(declared.union(no_trials))
    failure = analysis.problem.failure
    has_added_response = not declared.issubset(no_trials)
    if failure and not has_added_response:
        failure.margins(no_trials)
    return analysis


def _needed_responses(problem: Problem, options: Mapping[str, Any]) -> frozenset[str] | None:
    """Those that the condition reads, and any that an option names. Without a condition all of them are the answer."""
    if problem.failure is None:
        return None
    return problem.failure.response_names.union(_texts_in(options))


def _texts_in(data: Any) -> Iterator[str]:
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for member in data.values() if isinstance(data, dict) else data:
            yield from _texts_in(member)


def _left_out_warnings(finished: _Pass) -> list[str]:
    if not finished.reading.left_out or not finished.result.responses:
        return []
    names = words.first_few(sorted(finished.reading.left_out), _MOST_NAMES_LISTED)
    return [
        f"This result leaves out {names}, which the model did not have when some of these trials were run. An "
        "analysis whose failure condition reads such a response, or that has no condition, runs those trials again."
    ]


def _with_campaign_facts(result: Result, model: Model, cache: TrialCache, notes: list[str]) -> Result:
    """The method's result, with what only the model and the store can tell."""
    warnings = (
        *result.warnings,
        *notes,
        *sanity_checks.in_probability(result.failure, result.pf, result.pf_if_unfinished_safe),
        *sanity_checks.in_inputs(model.inputs),
        *cache.version_warnings(),
    )
    prior_responses = result.prior_responses
    return dataclasses.replace(
        result,
        warnings=warnings,
        responses=_with_coordinates(result.responses, cache),
        prior_responses=None if prior_responses is None else _with_coordinates(prior_responses, cache),
        units=model.units,
    )


def _with_coordinates(responses: Mapping[str, Response], cache: TrialCache) -> dict[str, Response]:
    """Each with its coordinate, and marked if it is the magnitude of a complex one."""
    return {
        name: dataclasses.replace(response, coordinate=cache.coordinates.get(name), magnitude=name in cache.complex)
        for name, response in responses.items()
    }
