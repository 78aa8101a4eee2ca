"""Which responses to show, when there is no room for all."""

from collections.abc import Collection, Sequence

from fera.problem.comparisons import Comparison
from fera.problem.expressions import terms_in
from fera.problem.failure import parse_failure
from fera.results.data import ResultData


def by_interest(names: Collection[str], results: Sequence[ResultData], asked_for: str | None = None) -> list[str]:
    """The one that is asked for, then those in a failure condition, then the others as the model returns them."""
    comparisons = [comparison for result in results for comparison in comparisons_of(result)]
    in_conditions = [term.name for comparison in comparisons for term in terms_in(comparison.term)]
    returned = [name for result in results for name in result.responses]
    order = dict.fromkeys([asked_for or "", *in_conditions, *returned, *names])
    return [name for name in order if name in names]


def comparisons_of(result: ResultData) -> tuple[Comparison, ...]:
    return parse_failure(result.failure, result.responses).comparisons if result.failure else ()
