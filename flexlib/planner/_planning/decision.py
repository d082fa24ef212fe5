"""Choose a method, and make this period's plan."""

from contextlib import nullcontext, suppress
from functools import cached_property

from ... import SeparableFit, exact, fit_separable
from ..._advice import solve_closely
from ..._runtime.checks import TooLargeError, one_of, whole
from ..._runtime.streams import stream
from ...evaluation._opening import policy_from
from ...problem import Model, Policy, State

# Up to these sizes, the exact method takes seconds.
_QUICK_SWEEP = 200_000_000
_QUICK_STATES = 2_000_000  # beyond the paper's model, where each state costs more


class Decision:
    """The best plan at `start` if that is quick to find, and otherwise a separable policy's.

    Attributes
    ----------
    units
        The plan, factories × products.
    solved
        The solution or the fit that it comes from.
    exact_cost
        The cost from `start`, if the method is exact.
    """

    def __init__(self, problem: Model, start: State, method: str, seed: int) -> None:
        one_of("method", method, ["auto", "exact", "separable"])
        self.problem, self.start, self.seed = problem, start, whole("seed", seed)
        self.solved: exact.Solution | SeparableFit
        self.exact_cost: float | None = None
        if method == "exact" or (method == "auto" and _is_quick(problem)):
            # The start may lie far outside the table.
            with suppress(TooLargeError) if method == "auto" else nullcontext():
                self.solved = solve_closely(problem)
                self.units, self.exact_cost = exact.plan_from(self.solved, start)
        if self.exact_cost is None:
            self.solved = fit_separable(problem, self.seed)
            self.units = self.solved.policy.plan_at(start)

    @cached_property
    def follower(self) -> Policy:
        """The policy, to simulate. For stock above storage, it spares each run a search."""
        return policy_from(self.problem, self.solved.policy, self.start)

    def seeds(self, use: str, count: int) -> list[int]:
        """Seeds for `count` independent simulations."""
        return stream(self.seed, use).integers(2**62, size=count).tolist()


def _is_quick(problem: Model) -> bool:
    if problem.features and problem.n_states > _QUICK_STATES:
        return False
    return exact.fits(problem) and exact.work(problem) <= _QUICK_SWEEP
