"""What a plan's policy costs, and how far that can be from the least possible."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ... import Certificate, Solution, certify, compare
from .decision import Decision
from .figures import Estimate
from .outlook import budget

_SAMPLES = 8  # independent comparisons, whose spread gives the interval
_MEMORY = 100  # periods, once the opening stock is sold, after which the start no longer matters


class Costing(NamedTuple):
    """Discounted totals. An error is a bound if there is no `certificate`, and else for 95%."""

    from_empty: Estimate
    from_start: Estimate | None  # None if the start is empty
    certificate: Certificate | None


def cost(decision: Decision) -> Costing:
    solved, start = decision.solved, decision.start
    is_empty = not (start.stock.any() or start.pipeline.any())
    if isinstance(solved, Solution):
        empty = Estimate(solved.cost_from(None), solved.error_bound)
        here = Estimate(decision.exact_cost or 0.0, solved.error_bound)
        return Costing(empty, None if is_empty else here, None)
    found = certify(decision.problem, solved, decision.seed)
    empty = Estimate(found.cost, found.cost_interval[1] - found.cost)
    if is_empty:
        return Costing(empty, None, found)
    extra, error = _head_start(decision)
    return Costing(empty, Estimate(found.cost + extra, math.hypot(empty.error, error)), found)


def _head_start(decision: Decision) -> Estimate:
    """The cost from the start less the cost from empty, on common paths.

    They run until the start is forgotten. `compare` credits any stock that is still left by then.
    """
    problem, start = decision.problem, decision.start
    cover = np.max(start.stock / np.maximum(problem.problems[-1].mean_demand, 1e-9))
    periods = _MEMORY + int(np.clip(cover, 0, 3 * _MEMORY) + problem.lead_time.max())
    paths = max(budget(decision) // (_SAMPLES * periods), 1)
    run = partial(compare, {"plan": (problem, decision.solved.policy)}, periods, paths)
    seeds = decision.seeds("opening stock", _SAMPLES)
    extras = [run(start, seed=seed).cost - run(seed=seed).cost for seed in seeds]
    return Estimate.of(np.ravel(extras))
