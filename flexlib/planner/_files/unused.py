"""The columns that are left out. All are named; a warning is for those that could matter."""

import numpy as np
import pandas as pd

from ..._runtime.checks import Floats, Ints
from .fields import label_of
from .numbers import is_number, roughly
from .table import Table
from .text import folded, listed, quoted

FEW_VALUES = 8  # a type or a measure has no more; customers and orders have
KEEP_SOME = "To keep only some rows, use the where option."
NAME_THE_UNITS = "Name the column of units with the quantity option."

_STEADY = 0.1  # discounts move a price by about this share


def look_for_kinds(
    table: Table, columns: list[int], product: Ints, slot: Ints, what: str
) -> list[int]:
    """Rows of one product may be of several kinds, such as sales and transfers.

    Numbers may be prices, so they count only if they differ in rows of one `slot`, which are added.
    Return the other columns.
    """
    rest = list(columns)
    for column in columns:
        cells = table.cells[column]
        kinds = cells.unique()
        # A kind comes back, as the number of an order does not.
        if len(kinds) > min(FEW_VALUES, len(cells) / 2 + 1) or (roughly(kinds) % 1 > 0).any():
            continue
        together = slot if all(map(is_number, kinds)) else product
        if cells.map(folded).groupby(together).nunique().max() > 1:
            fault = f"rows of {listed(kinds, FEW_VALUES)} all count as {what}"
            table.note(table.top, column, fault, KEEP_SOME)
            rest.remove(column)
    return rest


def figures_beside(table: Table, columns: list[int], units: Floats, product: Ints) -> list[int]:
    """Those `columns` that could count units too, or show a shortage.

    Not so a price, an amount, a serial number, or stock that never ran out.
    """
    found = []
    for column in columns:
        values = roughly(table.cells[column])
        known = values[~np.isnan(values)]
        if (is_price(known) and not (units % 1 > 0).any()) or not _varies(values, product):
            continue
        steps = np.diff(known)  # a few counts may rise by chance, but not one by one
        is_serial = steps.min() >= 0 and (steps > 0).sum() > (2 if steps.max() == 1 else 10)
        is_code = known.min() >= 1000 and np.ptp(np.log10(known).astype(int)) == 0
        is_code &= known.min() > 10 * np.nanmax(units, initial=0)
        is_in_stock = label_of(table.headings[column]) == "Stock" and known.min() > 0
        if not (is_serial or is_code or is_in_stock or is_multiple(values, units, product)):
            found.append(column)
    return found


def is_price(values: Floats) -> np.bool_:
    """Whether `values` have fractions and are never 0, as a count of units seldom does."""
    return values.all() and (values % 1 > 0).any()


def refuse_amounts(table: Table, sales: int, columns: list[int], product: Ints) -> None:
    """'Sales' that are a steady multiple of another column are a price times that column."""
    for column in columns:
        if is_multiple(roughly(table.cells[sales]), roughly(table.cells[column]), product):
            fault = f"these figures look like a price times {quoted(table.headings[column])}"
            raise table.error(table.top, sales, fault, NAME_THE_UNITS)


def is_multiple(amounts: Floats, units: Floats, product: Ints) -> bool:
    """Whether most `amounts` are the `units` times a price, above 1, for each product."""
    sold = (units > 0) & (amounts > 0)
    prices = pd.Series(amounts[sold] / units[sold])
    usual = prices.groupby(product[sold]).transform("median")
    steady = (abs(prices / usual - 1) <= _STEADY) & (usual > 1)
    return _varies(units[sold], product[sold]) and steady.mean() >= 0.8


def _varies(values: Floats, product: Ints) -> bool:
    return pd.Series(values).groupby(product).nunique().max() > 1
