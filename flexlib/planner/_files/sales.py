"""From a sheet to the units sold of each product in each period.

Whatever the layout, each figure becomes a line with a period, a product and a quantity. The rest
is the same for all.
"""

import math
import re
from itertools import compress

import numpy as np
import pandas as pd

from ..._runtime.checks import Floats, Ints
from ...problem._demand import MAX_DEMAND
from . import doubts, headings, periods, unused
from .labels import is_period, subtotals, without_time
from .languages import DAYS
from .layout import NOT_ASKED_FOR, Layout
from .numbers import CURRENCY, DASH, Numbers, is_blank, is_number, product_columns, roughly
from .options import Options
from .periods import Periods
from .table import MAX_CELLS, MAX_PRODUCTS, Sheet, Table, check_size
from .text import BRACKETS, Stored, filled, folded, is_total, listed, name_key, others, quoted

_FEW = 0.1  # of order lines, at most this share may lack a date or a product, and be left out
_RETURNS = 2  # so many negative figures may be returns, however short the file
_THOUSANDS = re.compile(r"\d{1,3}[.,]000")


class Sales:
    """Reads `sheet`. `units` is periods × products, and `layout` says where each part was found."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet, self.options, self.wanted = sheet, options, options.wanted
        self.layout = Layout(sheet, options)
        self.checked = self.layout.worth_checking()
        self._read_table()
        self._drop_totals()
        self._choose_columns()
        self._drop_groups()
        self._drop_unlabelled()
        self.table.note_short_rows()
        self.calendar, period = self._periods()
        product, self.names = self._products()
        units = self._mind_launches(self._add_up(period, product))
        self.units = pd.DataFrame(units, self.calendar.index, self.names, copy=False)
        if len(options.products) > len(self.names):  # one name, in two spellings
            spelt = {name: self.wanted[name_key(name)] for name in options.products}
            self.units = self.units[list(spelt.values())].set_axis(list(spelt), axis=1)

    # The table: which rows and columns hold sales.

    def _read_table(self) -> None:
        layout = self.layout
        used = layout.period + layout.product + layout.figures + layout.filters
        used += layout.unit + layout.totals + self.checked
        table = self.sheet.table(used, _is_remark, len(self.checked))
        self.table = table.matching(self.options.where)
        for column in layout.period if self.options.per else []:
            # A million times of day are only a few thousand dates, which are then read once each.
            days = [without_time(text) for text in self.table.cells[column]]
            self.table.cells[column] = pd.Series(days, self.table.rows, object)

    def _drop_totals(self) -> None:
        """Leave out rows such as 'Total' or 'Q1 total', and a pivot table's subtotals."""
        table, layout = self.table, self.layout

        def names_a_total(text: str) -> bool:
            return (is_total(text) or text.endswith(" Total")) and folded(text) not in self.wanted

        def has_total(text: str) -> bool:
            return text.upper() != text.lower() and any(map(is_total, text.split()))

        totals = table.test(layout.period, has_total).any(axis=1)
        totals |= table.test(layout.product + layout.totals, names_a_total).any(axis=1)
        self.table = table = table.without(totals, "a total")
        if layout.across:
            coarse, labels = subtotals(layout.across)
            message = "the columns {} are left out as subtotals"
            self.sheet.mention(compress(layout.across, coarse), message, table.top)
            layout.across = list(compress(labels, ~coarse))
            layout.figures = list(compress(layout.figures, ~coarse))
        elif len(layout.period) == 1:
            given = table.cells[layout.period[0]]
            if subtotals(given.unique()[:1000].tolist())[0].any():
                coarse, labels = subtotals(given.tolist())
                table.cells[layout.period[0]] = pd.Series(labels, given.index, object)
                message = "the rows {} are left out as subtotals"
                self.sheet.mention(given[coarse].unique(), message, table.rows[coarse][0])
                self.table = table.only(~coarse)

    def _choose_columns(self) -> None:
        """Settle what needs whole columns: which names the products, or which hold figures."""
        table, layout = self.table, self.layout
        if len(layout.product) > 1:
            layout.product = [layout.product_column(table)]
        elif not (layout.product or layout.asked_for or self.options.quantity):
            layout.figures = product_columns(table, layout.figures)
        if not len(table.rows) or not layout.figures:
            raise table.error(table.top, None, "there are no sales below this header")

    def _drop_groups(self) -> None:
        """A row that lacks a label is a subtotal, if it sums the lines up to another such row."""
        table, layout = self.table, self.layout
        if layout.across or not layout.product:
            return
        heads = table.test(layout.period + layout.product, "".__eq__).any(axis=1)
        units = np.nan_to_num(roughly(table.cells[layout.figures[0]]))
        if self.options.per:  # among dates, a word may be 'total' in any language
            words = table.test(layout.period, lambda x: x.isalpha() and not is_blank(x)).all(axis=1)
            heads |= words & (words.mean() <= 0.5)
        so_far = np.cumsum(units * ~heads)
        ends = np.round([0, *so_far[heads], so_far[-1]], 6)
        sums = heads & np.isin(np.round([so_far + units, so_far - units], 6), ends).any(axis=0)
        # Rows whose label was only left off match by chance: few of them, or a single line each.
        of_several = (units != np.roll(units, 1)) & (units != np.roll(units, -1))
        if (sums & of_several).any() and sums.sum() > heads.sum() / 2:
            self.table = table.without(sums, "a subtotal")

    def _drop_unlabelled(self) -> None:
        for role, columns in ("period", self.layout.period), ("product", self.layout.product):
            # Only among order lines is 'NA' a missing date. Elsewhere it is a label like any other.
            missing = is_blank if self.options.per and role == "period" else "".__eq__
            empty = self.table.test(columns, missing)
            if not empty.any():
                continue
            if not self.options.per or empty.any(axis=1).mean() > _FEW:
                self.table.refuse(empty, columns, f"the {role} is empty. Fill it in on every row.")
            self.table.doubt(empty, columns, f"the row has no {role}, and is left out")
            self.table = self.table.only(~empty.any(axis=1))

    # The lines. Periods and products are numbers, in arrays that broadcast against the figures.

    def _periods(self) -> tuple[Periods, Ints]:
        table, layout, header = self.table, self.layout, self.sheet.header
        is_timed = layout.period or layout.across
        if self.options.per and not is_timed:
            raise layout.doubt("period", [])
        # Each different label is read once: `group` says which a row has.
        group = np.zeros_like(table.rows) if is_timed else np.arange(len(table.rows))
        for column in layout.period:
            codes, texts = table.distinct([column])
            group = pd.factorize(group * len(texts) + codes[:, 0])[0]
        rows, width = table.rows[np.unique(group, return_index=True)[1]], len(layout.across) or 1
        parts = [(header[c], list(table.cells[c][rows].repeat(width))) for c in layout.period]
        places = [(row, (layout.period or layout.figures)[0]) for row in rows]
        if layout.across:
            parts.append(("", layout.across * len(rows)))
            places = [(table.top, c) for c in layout.figures] * len(rows)
        found = Periods(self.sheet, self.options, parts, places)
        return found, found.position.reshape(-1, width)[group]

    def _products(self) -> tuple[Ints, list[str]]:
        """Each figure's product, or -1 if it is not asked for, and the products' names."""
        table, layout = self.table, self.layout
        if layout.product:
            codes, texts = table.distinct(layout.product)
            keys = [folded(text) for text in texts]
            by_use = np.argsort(-np.bincount(codes.ravel()), kind="stable")[::-1]
            usual = {keys[k]: str(texts[k]) for k in by_use}  # the commonest spelling comes last
            found = {key: usual[key] for key in keys}
        else:
            cells = [(table.top, c) for c in layout.figures]
            texts = list(table.names("product", cells, MAX_PRODUCTS))
            codes, keys = np.arange(len(texts))[None, :], [folded(text) for text in texts]
            is_series = self.options.quantity or headings.fits(headings.ONE_SERIES, texts[0])
            if len(texts) == len(self.wanted) == 1 and is_series:
                keys = list(self.wanted)
            found = dict(zip(keys, texts, strict=True))
        chosen = self._select(found) if self.wanted else found
        check_size(self.sheet.name, len(chosen), MAX_PRODUCTS, "{} products")
        numbers = {key: k for k, key in enumerate(chosen)}
        return np.array([numbers.get(key, -1) for key in keys])[codes], list(chosen.values())

    def _select(self, found: dict[str, str]) -> dict[str, str]:
        unknown = [name for key, name in self.wanted.items() if key not in found]
        if unknown and (self.options.absent != "zero" or len(unknown) == len(self.wanted)):
            rest = (x for c, x in enumerate(self.sheet.header) if c not in self.layout.period)
            names = found.values() if self.layout.product else filled(rest)
            fault = f"no sales for {listed(unknown)}, only for {listed(names)}"
            cure = "If they never sold, set absent to 'zero'." * (len(unknown) < len(self.wanted))
            raise self.sheet.error(None, None, fault, cure)
        message = "there are no sales for {}, so demand is taken as zero. Check the spelling."
        self.sheet.mention(unknown, message)
        self.sheet.mention((found[key] for key in found if key not in self.wanted), NOT_ASKED_FOR)
        return self.wanted

    def _quantities(self, table: Table) -> Floats:
        """The figures in `table`, with NaN for a missing one."""
        columns, options = self.layout.figures, self.options
        money, dashes = (table.test(columns, test) for test in (CURRENCY.search, DASH.fullmatch))
        table.refuse(money, columns, "this is money, not units", unused.NAME_THE_UNITS)
        if "zero" not in (options.absent, options.blank):
            cure = "Write 0, empty it, or set absent to 'zero'."
            table.refuse(dashes, columns, "a dash could be zero or missing", cure)
        numbers = Numbers(self.table, columns, options.decimal)
        units = numbers.read(table, columns, "the quantity", "count", "signed")
        units[dashes] = 0
        if options.blank == "zero":
            units[table.test(columns, "".__eq__)] = 0
        if len(columns) == 1:
            self._check_heading(columns[0], units)

        if not (given := np.nan_to_num(units) != 0).any():
            return units
        first = table.first(given, columns)
        if (units[given] < 0).all():
            fault = "every figure is negative, so they are taken as goods issued"
            table.note(*first, f"{fault}, and count as sales")
            units = abs(units)
        elif (units < 0).sum() > max(_RETURNS, given.sum() / 2):
            fault = "most figures are negative, as if they were goods issued"
            cure = "Keep only those, with the where option, or write sales as positive."
            table.refuse(units < 0, columns, fault, cure)
        is_round = not options.decimal and not (units[given] % 1000).any()
        if is_round and table.test(columns, _THOUSANDS.fullmatch)[given].all():
            fault = f"every figure ends in {table.cell(*first)[-4:]}, which is read as thousands"
            table.note(*first, fault, "If those are decimals, say so with the decimal option.")
        return units

    def _check_heading(self, column: int, units: Floats) -> None:
        """The heading of the only column of figures may show that they are not single units."""
        sheet, heading, is_named = self.sheet, self.sheet.header[column], self.options.quantity
        if not is_named and headings.could_be_money(heading) and (units % 1 > 0).any():
            cure = f"{unused.NAME_THE_UNITS} The headings are {sheet.choices}."
            raise sheet.error(sheet.top, column, "these figures could be money", cure)
        if is_named and headings.is_money_or_stock(heading):
            sheet.note(sheet.top, column, "this looks like money or stock, not units sold")
        if (unit := BRACKETS.search(heading)) and re.search(r"000|thousand|million", unit[1]):
            sheet.note(sheet.top, column, "the figures are not multiplied up to single units")

    def _add_up(self, period: Ints, product: Ints) -> Floats:
        """The units of each product in each period, with NaN where they are not known."""
        table, options, names, columns = self.table, self.options, self.names, self.layout.figures
        shape = len(self.calendar.index), len(names)
        size = "{:,} periods of {:,} products".format(*shape)
        check_size(self.sheet.name, math.prod(shape), MAX_CELLS, size + ", or {} cells")
        if self.layout.product:
            asked = product[:, 0] >= 0
            table, period, product = table.only(asked), period[asked], product[asked]
        slot = period * len(names) + product  # each figure's place in the result

        def total(weights: np.ndarray) -> np.ndarray:
            return np.bincount(slot.ravel(), weights.ravel(), math.prod(shape)).reshape(shape)

        lines = total(np.ones(slot.shape))
        if lines.max() > 1:
            self._check_repeats(table, slot)
        if self.calendar.within_days and len(names) > 1 and (lines > 0).sum(axis=1).max() == 1:
            raise table.error(table.top, self.layout.period[-1], periods.TIMES_OF_ORDERS)
        figures = self._quantities(table)
        units = total(np.nan_to_num(figures)).round(9)
        if (missing := np.isnan(figures)).any():
            units[(total(~missing) == 0) & (lines > 0)] = np.nan
            lacking = listed(names[p] for p in np.unique(slot[missing] % len(names)))
            cure = f"It counts as missing, not as zero, for {lacking}. If nothing sold, set blank"
            table.doubt(missing, columns, "the cell is empty", f"{cure} to 'zero'.")
        if not options.per and options.absent == "missing":
            units[lines == 0] = np.nan
            fault = f"{(lines == 0).sum():,} row(s) for {{}} are absent in periods that others have"
            cure = "They count as missing; if nothing sold, set absent to 'zero'."
            self.sheet.mention(compress(names, lines.min(axis=0) == 0), f"{fault}. {cure}")

        unknown = np.isnan(units).all(axis=0)
        fault = f"{quoted(names[unknown.argmax()])} has no sales figure in any period"
        table.refuse(unknown[slot % len(names)], columns, fault)
        totals, fault = units.flat[slot], f"this period's total must be at most {MAX_DEMAND:,}"
        table.refuse(abs(totals) > MAX_DEMAND, columns, fault, "Count in larger units.")
        fault = "returns exceed sales in this period, so its negative total counts as zero"
        table.doubt((totals < 0) & (figures < 0), columns, fault)
        self._look_over(table, slot, figures, np.nan_to_num(units), lines > 0)
        return np.maximum(units, 0)

    def _look_over(
        self, table: Table, slot: Ints, figures: Floats, units: Floats, present: np.ndarray
    ) -> None:
        """Point out whatever suggests that the `figures`, or their totals, are misread."""
        layout, names, product = self.layout, self.names, slot[:, 0] % len(self.names)
        if layout.product:
            doubts.look_for_misspellings(table, layout.product[0], product, present, names)
        elif not self.options.per:
            labelled = bool(layout.period or self.wanted or self.sheet.is_frame)
            doubts.look_for_non_sales(table, layout.figures, np.nan_to_num(figures), labelled)
        rest = unused.look_for_kinds(table, self.checked, product, slot[:, 0], "sales")
        if not layout.across:
            self._account(table, rest, figures[:, 0], product)
        if not self.wanted:
            doubts.look_for_a_total(table, layout.product or layout.figures, units, names)
        if not (self.wanted or layout.product):
            doubts.look_for_limits(table, layout.figures, np.nan_to_num(figures))
        for column in layout.unit:
            doubts.look_for_mixed_units(table, column, product, names)

    def _account(self, table: Table, rest: list[int], units: Floats, product: Ints) -> None:
        """Point out the figures that are left out, of the `rest` that have had no warning."""
        sales, header = self.layout.figures[0], self.sheet.header
        numeric = [c for c in self.checked if not self.layout.is_text(c)]
        numeric = [c for c in numeric if not headings.is_no_count(header[c])]
        if not self.options.quantity and headings.could_be_money(header[sales]):
            unused.refuse_amounts(table, sales, numeric, product)
        else:
            numeric = unused.figures_beside(table, numeric, units, product)
        if spare := [header[c] for c in numeric if c in rest]:
            fault = f"this is taken as units, and {listed(spare)} left out"
            fault += ". If stock ran out, sales understate demand"
            table.note(table.top, sales, fault, "To read another, use the quantity option.")

    def _mind_launches(self, units: Floats) -> Floats:
        """The periods before a product's first sale pull its mean down, if it was not on sale."""
        waits, is_new = doubts.launches(units)
        if self.options.before_launch == "missing":
            return np.where(np.arange(len(units))[:, None] < waits, np.nan, units)
        for p in np.flatnonzero(is_new)[:1]:
            length = self.calendar.length if self.calendar.length in DAYS else "period"
            fault = f"{quoted(self.names[p])} has {waits[p]:,} {length}s before its first sale"
            cure = "To leave them out of a history, set before_launch to 'missing'."
            self.sheet.note(None, None, f"{fault}{others(is_new.sum())}, which count as zero", cure)
        return units

    def _check_repeats(self, table: Table, slot: Ints) -> None:
        """Lines of one product and period are added up only if that is asked for, and is safe."""
        layout, names = self.layout, self.names
        # The rows may differ in a product, under a heading that is not known.
        is_unsure = not (layout.product or layout.asked_for)
        if is_unsure and not self.options.quantity and (spare := layout.could_name_products()):
            raise layout.doubt("product", spare if len(spare) > 1 else [])
        if self.options.per:
            if is_unsure and table.cells[layout.period].duplicated().any():
                fault = f"no column names the products, so all rows are added up as {listed(names)}"
                table.note(table.top, None, fault, "If one does, use the product option.")
            return
        again = pd.Series(slot.ravel()).duplicated().to_numpy().reshape(slot.shape)
        row, column = table.first(again, layout.figures)
        first, twin = table.first(slot == slot[again][0], layout.figures)
        if first == row:
            raise table.error(table.top, column, f"this period is also {table.headings[twin]!r}")
        fault = f"{quoted(names[slot[again][0] % len(names)])} has this period in row {first} too"
        cure = f"{periods.ADD_UP} {unused.KEEP_SOME}" if layout.spare else periods.ADD_UP
        raise table.error(row, (layout.period or layout.product)[0], fault, cure)


def _is_remark(text: str) -> bool:
    is_figure = isinstance(text, Stored) or text[0].isdigit() or is_number(text)
    return not (is_figure or is_blank(text) or is_period(text))
