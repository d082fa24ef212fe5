"""What follows from a plan, if the same policy plans each later period: many runs of `simulate`."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ... import Simulation, simulate
from ..._runtime.checks import Floats
from ..._runtime.intervals import half_width
from ..._runtime.workers import parallel_map
from ...evaluation._simulation import MAX_PATH
from ...problem import Model, Regimes
from .decision import Decision
from .figures import Estimate
from .inputs import Inputs

BAND = 0.1, 0.5, 0.9  # the quantiles of stock that are kept
_PERIODS = 20_000  # simulated in all, unless the network is large or the policy slow
_CELLS = 500_000  # periods × products
_BATCHES = 40  # of a policy's own, each of which takes up to a tenth of a second
_FEWEST_PATHS, _MOST_PATHS = 20, 1_000
_MOST_SCHEDULES = 200  # paths: keeping each period's plan is several times slower
_LONG_ENOUGH = 50  # periods in a path, to stand for the long run
_AHEAD = 12  # periods to look ahead, beyond the lead time, if there is no forecast

_Keep = Callable[[Simulation], tuple[Any, ...]]


class Outlook:
    """Means over `paths` paths of `periods` periods, with the half-widths of 95% intervals.

    Attributes
    ----------
    stock
        The quantiles of `BAND` × (now, and the end of each period) × products.
    fill_rates, fill_errors, fill_rate
        Each product's, and that of all together.
    shortfall
        The units of each product, in a period, that are not delivered on time.
    costs
        In a period, by kind.
    """

    def __init__(self, decision: Decision, periods: int, long_run: bool = False) -> None:
        def keep(run: Simulation) -> tuple[Any, ...]:
            stock, costs = np.vstack([run.stock, run.closing_stock]), run.cost_by_kind
            return stock, run.demand.mean(0), run.fill_rates, costs | {"total": run.cost_per_period}

        stock, demand, met, costs = _runs(decision, periods, _MOST_PATHS, keep)
        late, self.stock = demand * (1 - met), np.quantile(stock, BAND, axis=0, method="nearest")
        self.periods, self.paths, self.long_run = periods, len(met), long_run
        self.fill_rates, self.fill_errors = _share_met(late, demand)
        self.fill_rate = Estimate(*_share_met(late.sum(axis=1), demand.sum(axis=1)))
        self.shortfall = late.mean(axis=0)
        self.costs = {kind: Estimate.of(np.array([x[kind] for x in costs])) for kind in costs[0]}


class Schedule:
    """Means over `paths` paths, with a column for each of `labels`. The first is the plan.

    The units of `production` are by factory and product, and the `load` that they put on `capacity`
    is by factory. They stop early if `simulate` cannot keep the plans of so many periods.
    """

    def __init__(self, decision: Decision, labels: list[str]) -> None:
        problem, labels = decision.problem, labels[: max(MAX_PATH // decision.units.size, 1)]
        f, p = np.nonzero(np.any([regime.links for regime in problem.problems], axis=0))
        usage = np.nan_to_num([regime.usage[f, p] for regime in problem.problems])
        capacities = np.array([regime.capacity for regime in problem.problems])

        def on_links(run: Simulation) -> tuple[Any, ...]:
            made = (run.flows[None] if run.plans is None else run.plans)[:, f, p]
            return made, made * usage[run.regime], capacities[run.regime]

        runs = _runs(decision, len(labels), _MOST_SCHEDULES, on_links, keep_plans=len(labels) > 1)
        made, taken, room = (pd.DataFrame(each.mean(axis=0).T, columns=labels) for each in runs)
        factories, products = pd.Index(problem.factory_names), pd.Index(problem.product_names)
        self.paths, self.capacity = len(runs[0]), room.set_index(factories)
        self.load = taken.groupby(factories[f]).sum().reindex(factories, fill_value=0.0)
        self.production = made.set_index([factories[f], products[p]])


def window(inputs: Inputs) -> list[str]:
    """The coming periods' names. They outlast the lead time, to show the use of today's plan."""
    forecast, lead = _forecast(inputs.problem), inputs.problem.lead_time.max()
    last = max(forecast, 2 * (lead + 1)) if forecast else lead + _AHEAD
    stem = f"{inputs.labels[-1]} +" if inputs.labels else inputs.period
    return inputs.labels + [f"{stem} {t + 1}" for t in range(last - len(inputs.labels))]


def long_run(decision: Decision) -> Outlook | None:
    """The long run, unless there is a forecast or it would take too long to reach."""
    problem, periods = decision.problem, budget(decision) // _FEWEST_PATHS
    is_reached = periods >= _LONG_ENOUGH * (1 + problem.lead_time.max())
    return Outlook(decision, periods, True) if is_reached and not _forecast(problem) else None


def budget(decision: Decision) -> int:
    """How many periods can be simulated in a few seconds. It does not depend on the machine."""
    return min(_PERIODS, _CELLS // decision.problem.n_products, _BATCHES * decision.follower.batch)


def _forecast(problem: Model) -> int:
    """How many periods `problem` forecasts: none, unless it is from `Regimes.forecast`."""
    is_forecast = isinstance(problem, Regimes) and problem == Regimes.forecast(problem.problems)
    return len(problem.problems) if is_forecast else 0


def _runs(decision: Decision, periods: int, most: int, keep: _Keep, **how: Any) -> list[Any]:
    """Simulate up to `most` paths. Each thing that `keep` takes from a run has a row a path."""
    run = partial(simulate, decision.problem, decision.follower, periods, stock=decision.start)
    paths = np.clip(budget(decision) // periods, _FEWEST_PATHS, most)
    # Many paths are short ones, which would keep threads queuing for the GIL: they are one task.
    tasks = np.array_split(decision.seeds("outlook", paths), paths if paths == _FEWEST_PATHS else 1)
    kept = parallel_map(lambda seeds: [keep(run(s, **how)) for s in seeds], tasks, "Simulating")
    return [np.array(each) for each in zip(*chain(*kept), strict=True)]


def _share_met(late: Floats, demand: Floats) -> tuple[Any, Any]:
    """A column's fill rate, or each column's, with the delta method's interval for a ratio."""
    usual = np.maximum(demand.mean(axis=0), 1e-300)
    share = late.mean(axis=0) / usual
    return 1 - share, np.apply_along_axis(half_width, 0, (late - share * demand) / usual)[()]
