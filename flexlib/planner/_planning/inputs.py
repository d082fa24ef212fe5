"""What a plan is made from: the model, the state to start in, and an account of what was read."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...problem import Model, Regimes, checked_state
from .._files.fields import NetworkFile
from .._files.history import History, for_products, read_history
from .._files.labels import read_label
from .._files.network import as_problem, load_network
from .._files.stock import Stock
from .._files.table import warn
from .._files.text import counted, leaving_out, listed
from .._files.units import Measures

Network = NetworkFile | Model

_REPEATS = "the last period is taken to repeat for ever"
_FEATURES = {
    "setup_cost": "set-up costs",
    "usage": "hours per unit",
    "lead_time": "lead times",
    "yield_rate": "random yield",
    "backlog": "backorders",
}


class Reading(NamedTuple):
    """The account of one input."""

    role: str  # "Network", "History", "Fit", "Forecast" or "Stock"
    lines: list[str]
    means: dict[str, float]  # each product's demand, if this input gives it


class Inputs:
    """Reads the network, the history and the forecast, and puts them together as a `problem`.

    Each is `given` with its reader's `options`, and read in the context that `about` gives for it.
    Stock comes last, since it is read for the finished model.

    Attributes
    ----------
    problem, start
        The model, and its state now.
    read, notes
        The account of each input, and the warnings.
    labels, period
        The periods of the forecast, if there is one; and what to call one, such as "week".
    measures
        What the figures count.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        options: Mapping[str, Mapping[str, Any]],
        half_life: float | None,
        read_stock: Callable[[Network, Model], Stock | None],
        about: Callable[[str], AbstractContextManager[Any]] = nullcontext,
    ) -> None:
        network, self.read, sales = given["network"], list[Reading](), dict[str, History]()
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            with about("network"):
                if not isinstance(network, Model):
                    network = load_network(network, **options.get("network", {}))
            for role in (role for role in ("history", "forecast") if given[role] is not None):
                if not isinstance(found := given[role], History):
                    with about(role):
                        names, how = network.product_names, options.get(role, {})
                        found = read_history(found, products=names, **how)
                sales[role] = for_products(found, network.product_names, role)
            with about("network"):
                self.period = _period(network, sales)
                self.problem = self._model(network, half_life, **sales)
            with about("stock"):
                self._open_with(read_stock(network, self.problem))
        warn(warning.message for warning in caught)
        earlier = [note for x in given.values() if isinstance(x, History) for note in x.notes]
        self.notes = list(dict.fromkeys(earlier + [str(warning.message) for warning in caught]))
        self.read.insert(0, _of_network(network, self.problem, has_demand=not sales))
        usual = Measures(capacity="hours" if "usage" in self.problem.features else "units")
        self.measures = network.measures if isinstance(network, NetworkFile) else usual

    def _model(self, network: Any, half_life: float | None, **sales: History) -> Model:
        """The network with the demand of any history, over the periods of any forecast."""
        history, forecast, demand = sales.get("history"), sales.get("forecast"), None
        if half_life is not None and not history:
            raise ValueError("a half-life weights a sales history, and none was given")
        if history:
            demand = history.demand(half_life)
            self.read.append(Reading("History", history.summary(), dict(history.means)))
        if demand and half_life:
            line = f"a smooth distribution, with a half-life of {half_life:g} periods"
            self.read.append(Reading("Fit", [line], {x: law.mean() for x, law in demand.items()}))
        if forecast:
            forecast = _after(history, forecast) if history else forecast
            lines = [*forecast.summary(), _REPEATS]
            self.read.append(Reading("Forecast", lines, dict(forecast.means)))
        self.labels = forecast.labels if forecast else []
        if isinstance(network, NetworkFile):
            network = as_problem(network, demand, forecast.table if forecast else None)
        elif isinstance(network, Regimes) and sales:
            raise ValueError("a Regimes has its own demand, so give it no history and no forecast")
        elif demand:
            network = replace(network, demand=tuple(demand.values()))
        return forecast.as_forecast(network) if forecast else network

    def _open_with(self, stock: Stock | None) -> None:
        problem, self.start = self.problem, checked_state(self.problem)
        if stock is None:
            return
        self.start = checked_state(problem, stock.stock, stock.pipeline, overfull=True)
        if (over := np.flatnonzero(stock.stock > problem.storage)).size:
            names, first = listed(problem.product_names[p] for p in over), over[0]
            sizes = f"{stock.stock[first]:,} against {problem.storage[first]:,}"
            fault = f"the stock of {names} is above storage ({sizes}). All of it can be sold in"
            fault += " this period, but the plan counts on keeping no more than storage"
            warn([f"{fault}. If the rest will be kept, raise Storage."])
        line = f"{stock.source}: {counted(stock.stock.clip(0).sum(), 'unit')} on hand"
        more = {"on backorder": -stock.stock.clip(max=0).sum(), "in transit": stock.pipeline.sum()}
        line += "".join(f", {units:,} {where}" for where, units in more.items() if units)
        self.read.append(Reading("Stock", [line + leaving_out(stock.left_out)], {}))


def _after(history: History, forecast: History) -> History:
    """`forecast` from the end of `history`.

    Periods with no date are past if they repeat the history's last ones, unless they start at 1:
    a forecast may count afresh.
    """
    past, coming, last = history.table.index, forecast.table.index, history.labels[-1]
    if all(isinstance(index, pd.DatetimeIndex) for index in (past, coming)):
        skipped, is_sure = int((coming <= past[-1]).sum()), True
    else:
        skipped = forecast.labels.index(last) + 1 if last in forecast.labels[:-1] else 0
        is_sure = forecast.labels[:skipped] == history.labels[-skipped:]
        is_sure &= (read_label(forecast.labels[0].casefold(), False).number or 0) > 1
    if is_sure and 0 < skipped < len(coming):
        gone = f"{counted(skipped, 'period')} from {forecast.labels[0]} skipped as past"
        message = f"the history runs to {last}, so {gone}"
        warn([f"{forecast.source}: {message}. The plan is for {forecast.labels[skipped]}."])
        return forecast[skipped:]
    if skipped:
        message = f"the plan is for {forecast.labels[0]}, though the history runs to {last}"
        warn([f"{forecast.source}: {message}. Remove any periods that are past."])
    return forecast


def _period(network: Network, sales: dict[str, History]) -> str:
    """What to call a period, which must be as long in all the files that say."""
    files = [(network.measures.length, network.source)] if isinstance(network, NetworkFile) else []
    files += [(x.length, x.source) for x in sales.values()]
    if len(lengths := {length: source for length, source in files if length}) > 1:
        found = "; ".join(f"{length} in {source}" for length, source in lengths.items())
        raise ValueError(f"the periods clash: {found}. Use the per option to make them alike.")
    return next(filter(str.isalpha, lengths), "period")


def _of_network(network: Network, problem: Model, has_demand: bool) -> Reading:
    links = counted(np.any([each.links for each in problem.problems], axis=0).sum(), "link")
    factories = counted(problem.n_factories, "factory", "factories")
    lines = [f"{factories}, {counted(problem.n_products, 'product')}, {links}"]
    if features := [_FEATURES[name] for name in problem.features if name in _FEATURES]:
        lines.append(f"with {', '.join(features)}")
    if isinstance(network, NetworkFile):
        lines[0] = f"{network.source}: {lines[0]}{leaving_out(network.left_out)}"
        if network.units:
            lines.append(", ".join(f"{row} ({unit})" for row, unit in network.units.items()))
    means = zip(problem.product_names, problem.problems[0].mean_demand.tolist(), strict=True)
    return Reading("Network", lines, dict(means) if has_demand else {})
