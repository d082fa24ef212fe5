"""A sales history or a forecast: what was read, and the demand that it gives."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.checks import number
from ...problem import Problem, Regimes
from . import laws
from .languages import DAYS
from .options import Options
from .sales import Sales
from .sales_header import is_history
from .source import Source, load, pick
from .table import Sheet, warn
from .text import leaving_out, listed, others, places, quoted

ENOUGH_PERIODS = 30

_FORMATS = {"month": "M", "quarter": "Q", "year": "Y"}


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """What :func:`read_history` read. ``history[:52]`` is the history of the first 52 periods.

    Attributes
    ----------
    table
        Units, with a row for each period, in order, and a column for each product. NaN is missing.
        The index holds the periods' dates if the file settles them, and otherwise its labels.
    source
        The name of the file.
    columns
        Where the ``"period"``, the ``"product"`` and the ``"quantity"`` were found, in words.
    length
        How long a period is, such as ``"week"``; None if the file does not show it.
    notes
        The warnings that reading gave.
    left_out
        The headings of the columns that were not used.
    """

    table: pd.DataFrame
    source: str
    columns: dict[str, str]
    length: str | None
    notes: tuple[str, ...]
    left_out: tuple[str, ...] = ()

    @property
    def means(self) -> pd.Series:
        """Each product's mean in a period."""
        return self.table.mean()

    @property
    def labels(self) -> list[str]:
        """The periods, as text."""
        index = self.table.index
        if isinstance(index, pd.DatetimeIndex) and self.length in _FORMATS:
            index = index.to_period(_FORMATS[self.length or ""])
        return index.astype(str).tolist()

    def summary(self) -> list[str]:
        """Three lines that say what was read."""
        labels, length = self.labels, self.length or "unknown length"
        length = f"a {length}" if length in DAYS else length
        return [
            f"{self.source}: {self.table.shape[1]:,} product(s)",
            ", ".join(f"{role} from {place}" for role, place in self.columns.items())
            + leaving_out(self.left_out),
            f"{len(labels):,} period(s) of {length}, from {labels[0]} to {labels[-1]}",
        ]

    def demand(self, half_life: float | None = None) -> dict[str, Any]:
        """A distribution for each product, as :func:`read_demand` gives."""
        if half_life is not None and half_life != math.inf and number("half_life", half_life) <= 0:
            raise ValueError(f"half_life must be a number of periods above 0, got {half_life}")
        warn(_doubts(self, is_weighted=half_life is not None))
        units = self.table.to_numpy(float)
        found = laws.empirical(units) if half_life is None else laws.recent(units, half_life)
        return dict(zip(self.table.columns, found, strict=True))

    def as_forecast(self, problem: Problem) -> Regimes:
        """`problem` over these periods, with the table as their mean demands. The last repeats.

        Each product keeps the ratio of variance to mean that it has in `problem`.
        """
        if not isinstance(problem, Problem):
            raise ValueError(f"problem must be a flexlib.Problem, got a {type(problem).__name__}")
        means = for_products(self, problem.product_names, "forecast").table.to_numpy()
        for t, p in np.argwhere(np.isnan(means))[:1]:
            fault = f"{quoted(problem.product_names[p])} has no forecast for {self.labels[t]}"
            cure = "Fill it in, or set absent or blank to 'zero'."
            raise ValueError(f"{self.source}: {fault}. {cure}")
        ratios = [var / mean if mean else 1.0 for mean, var in map(laws.moments, problem.demand)]
        rows = list(map(tuple, means))
        problems = {
            row: replace(problem, demand=tuple(map(laws.smooth, row, np.multiply(row, ratios))))
            for row in set(rows)
        }
        return Regimes.forecast([problems[row] for row in rows])

    def __getitem__(self, periods: slice) -> "History":
        if not isinstance(periods, slice) or not len(self.table.index[periods]):
            raise ValueError(f"take a slice of the {len(self.table):,} periods, got {periods!r}")
        return replace(self, table=self.table.iloc[periods])

    def __repr__(self) -> str:
        return f"History({'; '.join(self.summary())})".encode("ascii", "backslashreplace").decode()


def read_history(
    path: Source,
    *,
    products: Iterable[str] | None = None,
    period: str | Iterable[str] | None = None,
    product: str | None = None,
    quantity: str | None = None,
    where: Mapping[str, Any] | None = None,
    per: str | None = None,
    week_start: str = "Monday",
    dayfirst: bool | None = None,
    absent: str = "missing",
    blank: str = "missing",
    before_launch: str = "zero",
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> History:
    """Read a sales history or a forecast from a text file, a workbook or a DataFrame.

    It may have a row for each period, for each product, or for each order line. Returns are netted
    within their period, and a negative total counts as zero. Warnings report whatever is missing,
    left out or in doubt.

    Parameters
    ----------
    path
        A path, an open file or a DataFrame.
    products
        The products to read, such as ``problem.product_names``. They match in any letter case,
        and the result spells and orders them as given here. The default is all in the file.
    period, product, quantity
        The headings of those columns, if they are not clear. `period` may list several, such as
        ``["Year", "Month"]``.
    where
        Keeps the rows that match, in any letter case: ``{"Type": "Sale"}``, or
        ``{"Type": ["Sale", "Return"]}`` for either.
    per
        ``"day"``, ``"week"``, ``"month"``, ``"quarter"`` or ``"year"``: add the lines
        up into these periods. Every period from the first date to the last then counts, as zero
        where a product has no line.
    week_start
        The day on which those weeks start, such as ``"Sunday"``.
    dayfirst
        Whether 01/02/2025 is in February, if the other dates do not show it.
    absent
        ``"missing"`` or ``"zero"``: what it means when a product has no row in a period. With
        ``"zero"``, so is a dash, and a product that is asked for and has no row at all.
    blank
        ``"missing"`` or ``"zero"``: what an empty cell means.
    before_launch
        ``"zero"`` or ``"missing"``: how the periods before a product's first sale count.
    sheet, encoding, decimal
        As for :func:`read_network`.

    Raises
    ------
    ValueError
        If anything is wrong or ambiguous. The message names the place, and the option if any.
    """
    options = Options(**locals())
    found = pick(load(path, sheet, encoding), is_history)
    sales = Sales(found, options)
    layout, length, notes = sales.layout, sales.calendar.length, tuple(found.notes)
    left_out = tuple(dict.fromkeys(layout.headings(layout.left_out())))
    warn(notes)
    return History(sales.units, found.name, layout.described(), length, notes, left_out)


def read_demand(path: Source, *, half_life: float | None = None, **options: Any) -> dict[str, Any]:
    """Read a sales history as a distribution for each product.

    Warnings report a history that has fewer than 30 periods, drifts, or lies in the future.

    Parameters
    ----------
    half_life
        By default every period counts equally, and the distribution is the empirical one. Given a
        number of periods, a period counts half as much for each `half_life` of its age, and the
        law is smooth: negative binomial with the weighted mean and variance, Poisson if that
        variance is no higher than the mean, or steadier if it is clearly lower.
    path, **options
        As for :func:`read_history`, whose options it takes.

    Returns
    -------
    dict
        From product name to a ``scipy.stats`` distribution.
        Use it as ``dataclasses.replace(problem, demand=...)``.
    """
    return read_history(path, **options).demand(half_life)


# `help` and the manual then show each of the options by name.
_OWN = signature(read_demand)
_PARAMETERS = [*signature(read_history).parameters.values(), _OWN.parameters["half_life"]]
read_demand.__signature__ = _OWN.replace(parameters=_PARAMETERS)  # type: ignore[attr-defined]


def for_products(history: History, names: Sequence[str], role: str) -> History:
    """`history` with just these products, in this order."""
    columns = places(names, history.table, f"the {role} {history.source} has nothing for")
    return replace(history, table=history.table.iloc[:, columns].set_axis(list(names), axis=1))


def _doubts(history: History, is_weighted: bool) -> list[str]:
    """Any reasons to distrust the distributions that `history` gives."""
    table, counts = history.table, history.table.count()
    if not counts.all():
        raise ValueError(f"{history.source}: {counts.idxmin()!r} has no figure in these periods")
    file = Sheet(history.source)
    if len(short := counts[counts < ENOUGH_PERIODS]):
        fault = f"the history of {listed(short.index)} is too short to trust"
        size = f"as few as {short.min()} period(s), where {ENOUGH_PERIODS} or more are advised"
        file.note(None, None, f"{fault}: {size}", "Rare peaks are probably missing from it.")
    ahead = isinstance(table.index, pd.DatetimeIndex) and table.index[-1] > pd.Timestamp.now()
    names = f"{os.path.basename(history.source)} {history.columns['quantity']}"
    if ahead or re.search("(?i)forecast(?!ing)", names):
        fault = f"this looks like a forecast, up to {history.labels[-1]}, but is read as a history"
        cure = "To plan for its peaks, give it as a forecast."
        file.note(None, None, f"{fault}, in which the order of periods is lost", cure)
    if not is_weighted and (drifts := laws.drifting(table.to_numpy(float))):
        p, early, late = drifts[0]
        fault = f"the sales of {quoted(table.columns[p])} drift{others(len(drifts))}"
        size = f"from a mean of {early:,.1f} in the first half to {late:,.1f} in the second"
        cure = "To count recent periods for more, set a half-life; for seasons, use a forecast."
        file.note(None, None, f"{fault}, {size}", cure)
    return file.notes
