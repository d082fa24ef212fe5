"""From a network's figures, in the tidy form of `fields`, to a problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.checks import Floats
from ...problem import Problem
from ...problem._demand import MAX_DEMAND, Demand
from . import laws, lists, matrix
from .fields import REQUIRED, Cell, Field, NetworkFile
from .source import Source, load, pick
from .table import Sheet, warn
from .text import places

_USUAL_DISCOUNT = 0.9
_LONGEST_STAY = 26  # periods of demand that a store with no limit is given room for, at most


def read_network(
    path: Source | Sequence[Source],
    *,
    demand: Mapping[str, Any] | pd.Series | None = None,
    columns: Mapping[str, Any] | None = None,
    sheet: str | Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Problem:
    """Read a network from a text file, a workbook or a DataFrame, or from several.

    The table has a row for each factory and a column for each product, or the other way round. A
    cell holds the unit cost, and an empty cell or a dash means no link. The column ``Capacity``
    and the rows ``Demand``, ``Storage``, ``Holding cost`` and ``Penalty`` are required.
    :doc:`/book/files` lists the optional rows.

    Or it is a list of links, with the columns ``Factory``, ``Product`` and ``Unit cost``. The other
    figures are then columns too: of that list, or of lists of the factories and of the products.

    Parameters
    ----------
    path
        A path, an open file or a DataFrame; or a list of them, if the network is in several.
    demand
        From product name to a mean or a distribution, as :func:`read_demand` gives. It takes the
        place of the row ``Demand``. Names match in any letter case, and others are ignored.
    columns
        The headings of lists, where they are not the usual ones: ``{"Factory": "Werk"}``. Give a
        list of headings for a column that is headed differently from list to list.
    sheet
        The sheet to read, if several in a workbook hold a network; or the sheets of its lists.
    encoding
        The code page of a text file that is not Unicode. The default is Windows-1252.
    decimal
        ``"."`` or ``","``, if the file leaves a number such as 1,234 in doubt.

    Returns
    -------
    Problem
        With the file's names, in the file's order. The unit cost of a missing link is NaN.

    Raises
    ------
    ValueError
        If anything is wrong or ambiguous. The message names the file, the row and the column.
    """
    return as_problem(load_network(path, columns, sheet, encoding, decimal), demand)


def load_network(
    path: Any, columns: Any = None, sheet: Any = None, encoding: Any = None, decimal: Any = None
) -> NetworkFile:
    """A network as read, before its demand is settled: reading a history needs its names."""
    paths = path if isinstance(path, list | tuple) and path else [path]
    sheets = [found for each in paths for found in load(each, sheet, encoding)]
    is_listed = columns or len(paths) > 1
    network = lists.melt(sheets, columns, decimal) if is_listed else _melt(sheets, decimal)
    network.check_units()
    return network


def _melt(sheets: list[Sheet], decimal: str | None) -> NetworkFile:
    """The network in one file: its matrix, or else its lists. A failed try leaves no notes."""
    try:
        sheet = pick(sheets, matrix.has_header)
        return matrix.melt(replace(sheet, notes=list(sheet.notes)), decimal)
    except ValueError:
        if any(map(matrix.is_matrix, sheets)) or not lists.could_be_lists(sheets):
            raise
    return lists.melt(sheets, None, decimal)


def as_problem(network: NetworkFile, demand: Any, forecast: pd.DataFrame | None = None) -> Problem:
    """A `forecast`, periods × products, gives a demand if nothing else does, and its peak."""
    fields = network.fields
    read = {x.figure.argument: x.values for x in fields.values() if x.figure.argument and x.cells}
    costs, usage, owed = fields["Unit cost"], fields["Hours per unit"], fields["Backlog cost"]
    links = ~np.isnan(costs.values)
    costs.note(costs.values == 0, "0 is a link that costs nothing", "For no link, empty the cell.")
    usage.refuse((usage.values == 0) & links, "this must be above 0")
    if not fields["Backlog limit"].values.any():
        owed.note(owed.values > 0, "this has no effect, as no 'Backlog limit' lets demand wait")
    if forecast is not None and demand is None and not fields["Demand"].cells:
        demand = forecast.mean()
    demand, discount = _demand(network, demand), _discount(fields["Discount"])
    peak = np.zeros(len(demand)) if forecast is None else forecast.max().to_numpy()
    settled: Any = dict(unit_cost=costs.values, links=links, demand=demand, discount=discount)
    settled |= dict(yield_rate=_yield(network), storage=_storage(fields, demand, peak, discount))
    settled |= dict(factory_names=network.factory_names, product_names=network.product_names)
    problem = Problem(**read | settled)
    warn(network.sheet.notes)
    return problem


def _yield(network: NetworkFile) -> Floats:
    rates = network.fields["Yield"].values
    if "%" in network.units.get("Yield", ""):
        rates = np.where(rates > 1, rates / 100, rates)
    message = "the yield is the share of units that are good, such as 0.95 or 95%"
    network.fields["Yield"].refuse((rates <= 0) | (rates > 1), message)
    return rates


def _demand(network: NetworkFile, given: Any) -> list[Any]:
    """Each product's demand. The table's variance applies to a mean, wherever that is from."""
    means, most = network.fields["Demand"], MAX_DEMAND // 2
    if isinstance(given, Mapping | pd.Series):
        found, refusal = dict(given), f"for the products in {network.source}, demand lacks"
        values = list(found.values())
        demand = [values[k] for k in places(network.product_names, found, refusal)]
    elif given is not None:
        raise ValueError(f"demand must be a dict by product, got a {type(given).__name__}")
    elif means.cells:
        means.refuse(means.values > most, f"the demand must be at most {most:,}")
        demand = means.values.tolist()
    else:
        message = "nothing is labelled 'Demand'. Add that, or give a history or a forecast."
        raise network.sheet.error(None, None, message)
    variance, deviation = network.fields["Demand variance"], network.fields["Std dev"]
    both = ~np.isnan(variance.values + deviation.values)
    deviation.refuse(both, "give the variance or the standard deviation, not both")
    for field, variances in (variance, variance.values), (deviation, deviation.values**2):
        for p in np.flatnonzero(~np.isnan(variances)):
            if isinstance(demand[p], Real):
                demand[p] = _law(field.cells[p,][0], float(demand[p]), variances[p])
    return demand


def _law(cell: Cell, mean: float, variance: float) -> Any:
    """Demand with this mean, and the variance that `cell` gives."""
    if mean == 0 < variance:
        raise cell.table.error(*cell.place, "demand with a mean of 0 cannot vary")
    if variance < (least := laws.least_variance(mean)) - 1e-9:
        message = f"whole units with a mean of {mean:g} have a variance of at least {least:g}"
        cell.table.note(*cell.place, f"{message}, so that is used")
    law = laws.smooth(mean, variance)
    if mean + 50 * variance / max(mean, 1e-9) + 10 * variance**0.5 > MAX_DEMAND:
        Demand(f"{cell.table.where(*cell.place)}: the demand", law)  # its tail may be too long
    return law


def _discount(field: Field) -> float:
    value, meaning = field.values, "the weight of next period's cost, such as 0.9"
    meaning += ", and not an interest rate"
    field.refuse(value >= 1, f"the discount, {value:g}, must be below 1: {meaning}")
    field.note((value > 0) & (value < 0.5), f"the discount, {value:g}, is low. It is {meaning}.")
    field.note(np.isnan(value), f"the discount is empty, so it is taken as {_USUAL_DISCOUNT}")
    return _USUAL_DISCOUNT if np.isnan(value) else float(value)


def _storage(fields: dict[str, Field], demand: list[Any], peak: Floats, discount: float) -> Floats:
    """Where there is no limit, more than is likely to be sold while a unit is worth storing."""
    storage, holding, penalty = (fields[name].values.copy() for name in REQUIRED)
    on_hand, unlimited = fields["Stock"].values, np.isinf(storage)
    for p in np.flatnonzero(unlimited):
        cheapest = np.nanmin([*fields["Unit cost"].values[:, p], penalty[p]])
        stay = _longest_stay(cheapest, holding[p], penalty[p], discount)
        mean, variance = laws.moments(demand[p])
        spread = math.sqrt(stay * variance * (max(peak[p] / mean, 1) if mean else 1))
        storage[p] = max(math.ceil(stay * max(mean, peak[p]) + 3 * spread), on_hand[p])
    message = f"with no limit given, storage is set to {storage[unlimited.argmax()]:,.0f}"
    fields["Storage"].note(unlimited, f"{message}, to be ample")
    return storage


def _longest_stay(cost: float, holding: float, penalty: float, discount: float) -> float:
    """After this many periods in store, a unit has cost more than the penalty that it saves."""
    for_ever = holding / (1 - discount)
    if discount == 0 or penalty <= cost:
        return 1
    ratio = (cost + for_ever) / (penalty + for_ever)
    return min(math.log(ratio, discount) + 1, _LONGEST_STAY) if ratio else _LONGEST_STAY
