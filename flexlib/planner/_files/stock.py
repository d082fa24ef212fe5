"""What there is to start from: stock on hand, backorders and goods in transit."""

import re
from collections.abc import Mapping, Set
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress, filterfalse
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.checks import Ints
from ...problem import Model, require_problem
from .fields import STOCK, figure, label_of
from .header import find_header, words_in
from .headings import is_no_count, says_who
from .matrix import is_network
from .numbers import Numbers, is_number, roughly
from .options import pairs, texts
from .source import Source, load, pick
from .table import Sheet, Table, warn
from .text import filled, folded, is_total, keyword, listed, name_key, others, quoted
from .unused import KEEP_SOME, NAME_THE_UNITS, is_price, look_for_kinds

_A_COUNT = re.compile(r"quantity|qty|units|available|unrestricted|balance")


@dataclass(frozen=True, eq=False)
class Stock:
    """Where a plan starts: call ``policy(start.stock, pipeline=start.pipeline)``.

    Attributes
    ----------
    stock
        Each product's units on hand, less its backorders. It may be above storage.
    pipeline
        Products × the longest lead time: the goods in transit. Column 0 arrives this period.
    source
        The name of the file.
    left_out
        The headings of the columns that were not used.
    """

    stock: Ints
    pipeline: Ints
    source: str
    left_out: tuple[str, ...] = ()


def read_stock(
    path: Source,
    problem: Model,
    *,
    product: str | None = None,
    quantity: str | None = None,
    where: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Stock:
    """Read stock, backorders and goods in transit, for the products of `problem`.

    The file has a row for each product, and a column ``Stock`` or ``On hand``. It may also have
    ``Backorders``, and ``In transit 1``, ``In transit 2`` and so on, where 1 arrives in the period
    being planned. Products may run across instead, so a network table with such rows will do.

    Parameters
    ----------
    path, sheet, encoding, decimal
        As for :func:`read_network`.
    problem
        A :class:`Problem` or :class:`Regimes`.
    product, quantity
        The headings of the products' names and of the units on hand, if they are not clear.
    where
        Keeps the rows that match, as for :func:`read_history`.

    Returns
    -------
    Stock
        Its ``stock`` is each product's units on hand less its backorders, and its ``pipeline`` is
        the goods in transit, as ``policy(start.stock, pipeline=start.pipeline)`` takes them.
    """
    require_problem(problem)
    keys = {name_key(name): p for p, name in enumerate(problem.product_names)}
    filters = pairs("where", where)
    found = pick(load(path, sheet, encoding), partial(_suits, quantity))
    table = _table(found, keys.keys(), quantity, texts([product, *filters])).matching(filters)
    used = [found.named("where", heading) for heading in filters]
    if any(folded(heading) in keys for heading in found.header):
        table, product, used = _turned(table, keys.keys(), quantity), None, []
    labels = _columns(table, quantity)
    rest = [c for c in table.headings if c not in labels]
    columns = rest if product is None else [found.named("product", product)]
    if not (names := table.naming(columns, keys.keys())[:1]):
        raise table.error(table.top, None, f"no column names any of the products {listed(keys)}")
    table = _rows(table, names[0], keys.keys(), rest, list(labels))
    products = np.array([keys[folded(name)] for name in table.cells[names[0]]])
    absent = np.delete(problem.product_names, products)
    found.mention(absent, "{} not listed, and taken to have no stock")
    numbers, figures = Numbers(table, labels, decimal), {}
    for column, label in labels.items():
        units = numbers.read(table, [column], label.lower(), *figure(label).rules)
        figures[label] = np.bincount(products, np.nan_to_num(units[:, 0]), len(keys))
    spare = [] if is_network(found) else [c for c in rest if c not in used + names]
    _account(table, spare, products)
    stock = opening(problem, figures, found.name, filled(table.headings[c] for c in spare))
    warn(found.notes)
    return stock


def opening(model: Model, figures: Mapping[str, Any], source: str, left_out: Any = ()) -> Stock:
    """Fit whole units, by their labels, to the lead times and backlog limits of `model`."""
    given, is_quick = Sheet(source), model.lead_time == 0
    pipeline = _arrivals(given, model, figures)
    stock = figures.get("Stock", 0) - figures.get("Backorders", 0) + pipeline[:, 0] * is_quick
    pipeline[is_quick] = 0
    message = "the backorders of {} pass the backlog limit, and the rest is lost"
    given.mention(compress(model.product_names, stock < -model.backlog), message)
    warn(given.notes)
    stock = np.maximum(stock, -model.backlog).astype(np.int64)
    return Stock(stock, pipeline[:, : model.lead_time.max()], source, tuple(left_out))


def _arrivals(given: Sheet, model: Model, figures: Mapping[str, Any]) -> Ints:
    """Products × periods. With no lead time there is one period, in which all goods arrive."""
    names, lead_time, span = model.product_names, model.lead_time, model.lead_time.clip(1)[:, None]
    undated, slots = figures.get("In transit", 0 * lead_time), np.arange(span.max())
    arrivals = (undated[:, None] + span - 1 - slots) // span * (slots < span)
    now = undated * (lead_time == 0)
    fault = "with no lead time, the goods on order or in transit of {} are taken to arrive now"
    amounts = ", ".join(f"{units:.0f}" for units in now[now > 0][:6])
    given.mention(compress(names, now), f"{fault}, as stock: {amounts}.")
    fault = "the goods in transit of {} are spread evenly over the lead time"
    cure = "To say when they arrive, give 'In transit 1', 'In transit 2' and so on."
    given.mention(compress(names, undated * (lead_time > 1)), f"{fault}. {cure}")
    for label in (label for label in figures if label.startswith("In transit ")):
        due, units = int(label.split()[-1]), figures[label][:, None]
        if len(late := np.flatnonzero((units > 0) & ((due > span) | (due < 1)))):
            p = late[0]
            fault = f"{quoted(names[p])}{others(len(late))} has goods due in period {due}"
            cure = "Periods count from 1, up to the lead time."
            raise given.error(None, None, f"{fault}, but a lead time of {lead_time[p]}", cure)
        arrivals = arrivals + units * (slots == due - 1)
    return arrivals.astype(np.int64)


def _is_stock(quantity: str | None, text: str) -> bool:
    return bool(label_of(text, STOCK)) or (bool(quantity) and folded(text) == name_key(quantity))


def _suits(quantity: str | None, sheet: Sheet) -> bool:
    cells = [text for cells in sheet.head.values() for text in cells]
    named = not quantity or name_key(quantity) in map(folded, cells)
    return named and any(_is_stock(quantity, x) for x in cells) and any(map(is_number, cells))


def _labels(headings: dict[int, str], quantity: str | None) -> dict[int, str]:
    """The `headings` of stock of some kind. A plain 'Quantity' is on hand, if no other is."""
    labels = {c: label for c, text in headings.items() if (label := label_of(text, STOCK))}
    on_hand = [c for c in labels if labels[c] == "Stock"]
    on_hand = on_hand or [c for c, text in headings.items() if _A_COUNT.fullmatch(keyword(text))]
    if quantity is not None:
        on_hand = [c for c, text in headings.items() if folded(text) == name_key(quantity)]
    return {c: x for c, x in labels.items() if x != "Stock"} | dict.fromkeys(on_hand, "Stock")


def _table(sheet: Sheet, keys: Set[str], quantity: str | None, named: list[str]) -> Table:
    """The rows below the header, which has products, stock or `named` headings."""
    known = keys | set(map(name_key, named))

    def rank(_: int, cells: list[str]) -> int | None:
        has_figures = any(is_number(text) and folded(text) not in keys for text in cells)
        has_stock = any(cells[1:]) and _labels(dict(enumerate(cells)), quantity)
        is_known = has_stock or known & set(map(folded, cells))
        # A product's own row may have no figure either, but it has fewer words after its name.
        return len(words_in(cells[1:])) if is_known and not has_figures else None

    sheet.set_header(find_header(sheet, rank) or next(iter(sheet.head)))
    return sheet.table(range(len(sheet.header)), lambda x: not (is_number(x) or folded(x) in keys))


def _turned(table: Table, keys: Set[str], quantity: str | None) -> Table:
    """Products that run across, made to run down. A single row needs no label."""
    rest = [c for c, x in table.headings.items() if folded(x) not in keys] or [len(table.headings)]
    beside = table.cells.reindex(columns=rest, fill_value="").to_numpy()
    labels = [max(cells, key=lambda x: (_is_stock(quantity, x), bool(x))) for cells in beside]
    if not _labels(dict(enumerate(labels)), quantity):
        if len(labels) != 1:
            raise table.error(table.top, None, "no row below this header is labelled 'Stock'")
        labels = [quantity or "Stock"]
    table.cells[rest[0]] = labels
    return replace(table, headings=table.headings | {rest[0]: ""}).turned(rest[0])


def _columns(table: Table, quantity: str | None) -> dict[int, str]:
    """The columns of stock, each of a different kind."""
    if quantity is not None and not table.is_turned:
        table.sheet.named("quantity", quantity)
    if not (labels := _labels(table.headings, quantity)):
        fault = f"no column is headed 'On hand' or the like, of {table.sheet.choices}"
        raise table.error(table.top, None, fault, NAME_THE_UNITS)
    if again := [c for c in labels if any(labels[x] == labels[c] for x in labels if x < c)]:
        raise table.error(table.top, again[0], f"{labels[again[0]]!r} is given twice. Keep one.")
    return labels


def _rows(table: Table, names: int, keys: Set[str], rest: list[int], figures: list[int]) -> Table:
    """The rows of the network's products. Those of lots and sites add up, but not those of days."""
    key, has_stock = table.cells[names].map(folded), table.test(figures, is_number).any(axis=1)
    texts = (table.only(has_stock) if table.is_turned else table).cells[names]
    unknown = [x for x in filled(texts.unique()) if folded(x) not in keys]
    unknown = [x for x in unknown if not is_total(x) and keyword(x) != "capacity"]
    table.sheet.mention(unknown, "{} not in the network, and left out")
    table.doubt(has_stock & key.eq("").to_numpy(), [names], "with no product, this is left out")
    table = table.only(key.isin(keys))
    # 'Average' is more often a way to value stock.
    totals = table.test(rest, lambda x: is_total(x) and keyword(x) != "average").any(axis=1)
    totals &= ~pd.Series(totals, table.rows).groupby(key).transform("all").to_numpy()
    table = table.without(totals, "a total")
    for column in rest:
        is_dated = keyword(table.headings[column]) in ("date", "day", "week", "month", "period")
        if is_dated and table.cells.groupby(names)[column].nunique().max() > 1:
            message = "a product has stock at several dates. Keep one, with the where option."
            raise table.error(table.top, column, message)
    return table


def _account(table: Table, spare: list[int], products: Ints) -> None:
    """Point out rows that were added up, and `spare` columns that could be stock too."""
    if len(set(products)) < len(products):
        fault = "a product is listed more than once, and its figures are added up"
        table.note(None, None, fault, KEEP_SOME)
    spare, counts = [c for c in spare if not says_who(table.headings[c])], []
    for column in spare:
        if np.isnan(values := roughly(table.cells[column])).any():
            look_for_kinds(table, [column], products, products, "stock")
        if np.nan_to_num(values).any() and not is_price(values):
            counts.append(table.headings[column])
    fault = "{} left out. If some stock is reserved or blocked, it still counts"
    cure = "name a column of free stock with the quantity option."
    table.sheet.mention(filterfalse(is_no_count, filled(counts)), f"{fault}: {cure}")
