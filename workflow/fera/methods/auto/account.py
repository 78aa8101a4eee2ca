"""The sentences of `Result.account`, which tell a user what auto did."""

from fera.core.words import counted
from fera.methods.auto.missed_regions import ExplorationFindings
from fera.methods.auto.pooling import PooledEstimate


class Account:
    """It tells of the initial design, then of each check, and ends with how pf was reached."""

    def __init__(self) -> None:
        self._opening: list[str] = []
        self._checks: list[str] = []
        self._ending: list[str] = []

    def sentences(self) -> tuple[str, ...]:
        return (*self._opening, *self._checks, *self._ending)

    def tell_initial_design(self, trials: int) -> None:
        self._opening = [f"It began with {trials:,} trials in the bulk and far out along every axis."]

    def tell_exploration(self, trials: int, beta: float, findings: ExplorationFindings) -> None:
        if findings.were_added_to_training_set:
            outcome = "The surrogate was then trained on them too."
        elif findings.region_points:
            outcome = f"They led to {counted(len(findings.region_points), 'further region')}."
        else:
            outcome = "They led to no further region."
        self._checks.append(
            f"With β near {beta:.1f}, {trials:,} extra trials were placed in all directions, to find any failure "
            f"region that the surrogate had missed. {outcome}"
        )

    def tell_search_for_strays(self, trials: int) -> None:
        self._checks.append(
            f"Some trials did not finish although those around them did, so {trials:,} extra trials looked for more."
        )

    def tell_bound_on_stalls(self, trials: int, share: float) -> None:
        self._ending.append(
            f"Stalls count as failures, and {trials:,} trials met none in the bulk. So they may add up to {share:.2g} "
            "to pf, which the interval allows for."
        )

    def tell_rounds_with_unfinished_safe(self, trials: int) -> None:
        self._ending.append(f"Another {trials:,} trials went to pf with unfinished trials taken as safe.")

    def tell_estimate(self, rounds: int, estimate: PooledEstimate) -> None:
        """Each estimate takes the place of the one before."""
        uncorrected_pf = estimate.pf - estimate.correction
        self._ending = [
            f"A kriging surrogate, trained in {counted(rounds, 'round')}, put pf at {uncorrected_pf:.3g}. "
            f"{estimate.trials:,} trials that it had not seen, drawn mostly where it was unsure, corrected that by "
            f"{estimate.correction:+.2g}."
        ]

    def tell_components(self) -> None:
        self._ending.append(
            "The probabilities of the comparisons come from the surrogate alone, and are rougher than pf."
        )

    def tell_fallback(self, method: str, reason: str) -> None:
        """What was done with the surrogate is dropped, since it has no part in the result."""
        self._checks = []
        self._ending = [f"It fell back to {method}, because {reason}."]
