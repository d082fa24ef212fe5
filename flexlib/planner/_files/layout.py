"""What the columns of a history hold: periods, products and quantities.

The user may name each column. Otherwise a role goes to the one column whose heading fits it best,
and a tie is refused, with the headings and the option that settles it.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import compress, filterfalse, islice

import numpy as np

from ..._runtime.checks import Floats
from .headings import (
    DETAIL,
    MONEY,
    ONE_SERIES,
    PERIOD,
    PRODUCT,
    QUANTITY_WORD,
    UNIT,
    fits,
    has_word,
    is_detail,
    is_money_or_stock,
    quantity_rank,
    says_who,
)
from .labels import is_count, is_date, is_period, is_year
from .languages import in_english, is_unit, unit_named
from .numbers import is_blank, is_number, roughly
from .options import Options
from .sales_header import set_header
from .table import Sheet, Table
from .text import folded, is_total, listed, name_key, quoted
from .unused import FEW_VALUES

NOT_ASKED_FOR = "the sales of {} are not asked for, and are left out"

_Parts = tuple[list[int], list[int], list[int]]  # the columns of periods, products and figures


def _could_be_periods(grid: Floats, numbered: np.ndarray) -> np.ndarray:
    """Which columns of `grid` are neither a price nor a total, given which are `numbered`.

    A price has fractions where most columns have none, or no number in its heading where several
    have one. A total is the sum of the rest, or of the columns that lead up to it.
    """
    if numbered.sum() > 2:
        return numbered
    fractions = (grid % 1 > 0).any(axis=0)
    kept = ~fractions | (2 * fractions.sum() > len(numbered))
    kept &= ~(2 * grid == grid[:, kept].sum(axis=1, keepdims=True)).all(axis=0)
    to_the_end = (grid[:, ::-1].cumsum(axis=1)[:, ::-1] == 2 * grid[:, -1:]).all(axis=0)
    if to_the_end[:-3].any():
        kept[: to_the_end.argmax()] = kept[-1] = False
    return kept


class Layout:
    """The columns below the header, judged by their headings and first cells.

    `period`, `product` and `figures` list the columns with each part. With no `product` column, the
    `figures` are headed by products. With `across`, the periods that head them, `period` holds at
    most a column of years. The other columns are `spare`, except one that gives the `unit`.
    """

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet, self.options = sheet, options
        self.above, self.measures = set_header(sheet, options)
        self.top, self.header, self.index = sheet.top, sheet.header, sheet.corner()
        other_measures = self._head_by_period() if self.measures else []
        self.filters = [sheet.named("where", heading) for heading in options.where]
        self.aside = other_measures + self.filters
        self.asked_for = [c for c in sheet.headed if folded(self.header[c]) in options.wanted]
        self.free = sorted(set(sheet.headed).difference(self.asked_for, self.aside))
        self.across: list[str] = []
        self.period, self.product, self.figures = self._parts()
        rest = sorted(set(self.free).difference(self.period, self.product, self.figures))
        self.unit = [c for c in self._matching(UNIT, rest) if self.is_text(c)][:1]
        self.spare = [c for c in rest if c not in self.unit]
        self.totals = [c for c in rest if options.per and self._labels_totals(c)]

    def described(self) -> dict[str, str]:
        """Where each part was found, in words."""

        def named(columns: list[int]) -> list[str]:
            return [quoted(x) if x else "the first column" for x in self.headings(columns)]

        kept = [f"{quoted(x)} = {listed(values)}" for x, values in self.options.where.items()]
        is_column = not self.across and (self.product or len(self.figures) == 1)
        period = named(self.period) + ["the headings"] * bool(self.across)
        return {
            "period": " and ".join(period) or "the rows",
            "product": "".join(named(self.product)) or "the headings",
            "quantity": named(self.figures)[0] if is_column else "the cells",
        } | ({"rows": " and ".join(kept)} if kept else {})

    def left_out(self) -> list[int]:
        used = self.period + self.product + self.figures + self.filters
        return sorted(set(self.sheet.headed).difference(used))

    def headings(self, columns: Iterable[int]) -> list[str]:
        return [self.header[c] for c in columns]

    def doubt(self, role: str, candidates: Sequence[int]) -> ValueError:
        """The refusal when no column, or more than one, could hold `role`."""
        names = listed(self.headings(candidates))
        fault = f"any of {names} could be" if candidates else "no column is clearly"
        rest = [x for x in ("period", "quantity") if x != role and not getattr(self.options, x)]
        also = f", and if need be the {rest[0]} with the {rest[0]} option" if rest else ""
        cure = f"Name one with the {role} option{'' if candidates else also}"
        message = f"{fault} the {role}. {cure}. The headings are {self.sheet.choices}."
        return self.sheet.error(self.top, None, message)

    def worth_checking(self) -> list[int]:
        """The spare columns that may hold figures or kinds of row, and do not repeat the date."""
        dated = self.across or any(self._mostly(is_date, c) for c in self.period)
        found = []
        # Where products head the columns, any other column has had a warning already.
        for c in self.spare if self.product or self.options.quantity else []:
            heading, is_text = self.header[c], self.is_text(c)
            is_date_part = dated and (self._says_when(c) or fits(PERIOD, heading))
            is_few = len(set(self.sheet.sample(c))) <= FEW_VALUES
            is_money = not is_text and has_word(MONEY, heading)
            if not (says_who(heading) or is_date_part or is_money) and (is_few or not is_text):
                found.append(c)
        return found

    def could_name_products(self) -> list[int]:
        """The columns not in use that have several values, and no other known purpose."""
        known = self._matching(f"{DETAIL}|{PERIOD}|(note|comment|remark)s?", self.left_out())
        unknown = set(self.left_out()).difference(known, self.unit, self.aside)
        return [c for c in sorted(unknown) if len(set(self.sheet.sample(c))) > 1]

    def product_column(self, table: Table) -> int:
        """The column with the most names asked for; else the first, if that is beyond doubt."""
        named = table.naming(self.product, self.options.wanted.keys())
        first, *_ = columns = named or self.product
        cells = table.cells[columns].drop_duplicates()
        alike = all(cells[c].nunique() == len(cells) for c in columns)
        is_plainest = self._matching(PRODUCT[0], columns) == [first]
        counts = folded(self.header[first]) == "item" and cells[first].str.isdigit().all()
        if alike or named or (is_plainest and not counts):
            return first
        raise self.doubt("product", columns)

    def _parts(self) -> _Parts:
        """Which of the three layouts this is, and its columns."""
        named, product = self.options, self._products()
        is_named = named.quantity and not self.measures
        quantity = [self.sheet.named("quantity", named.quantity or "")] if is_named else []
        period = [self.sheet.named("period", name) for name in named.period]
        if not (quantity or period) and (parts := self._periods_across(product)):
            return parts
        period = period or self._periods(product + quantity)
        period += self._years(product, period + quantity) if self._lacks_year(period) else []
        if named.product and not (period or quantity or self._quantities(product)):
            return [], product, self._unknown_periods_across(product)
        if not product:
            return period, [], quantity or self._figures(period)
        if not period:
            raise self.doubt("period", [])
        quantity = quantity or self._one("quantity", self._quantities(period + product))
        return period, product, quantity

    def _one(self, role: str, candidates: list[int], optional: bool = False) -> list[int]:
        """The only column that could hold `role`."""
        if len(candidates) > 1 or not (candidates or optional):
            raise self.doubt(role, candidates)
        return candidates

    def _head_by_period(self) -> list[int]:
        """Head one measure's columns by the periods above them. Return those of the others."""
        names = sorted(set(self.headings(self.measures)))
        chosen = [x for x in names if folded(x) == name_key(self.options.quantity)]
        if not (chosen or self.options.quantity):
            chosen = [x for x in names if quantity_rank(x) in (0, 1, 2)] or names
        if len(chosen) != 1 or (is_money_or_stock(chosen[0]) and not self.options.quantity):
            raise self.doubt("quantity", [self.header.index(x) for x in names])
        others, period = [c for c in self.measures if self.header[c] not in chosen], ""
        for c, text in enumerate(self.above[: len(self.header)]):
            period = text or period  # written once, over all its measures
            self.header[c] = period if self.header[c] in chosen else self.header[c] or text
        return others

    def _says_when(self, column: int) -> bool:
        """Whether a column holds periods, or counts under a word for a length of time."""
        is_named = is_unit(self.header[column]) or self._holds_years(column)
        return self._holds_periods(column, is_named)

    def _holds_years(self, column: int) -> bool:
        """A price may look like a year, but not like several that are close together."""
        texts, heading = set(self.sheet.sample(column)), self.header[column]
        if len(heading) > 2 and is_unit(heading) and unit_named(heading) == "year":  # not 'EV'
            return self._mostly(is_count, column)
        if not (texts and all(map(is_year, texts))):
            return False
        first, last = int(min(texts)), int(max(texts))
        return last - first < 2 * len(texts) and (first < last or unit_named(heading) == "year")

    def _lacks_year(self, period: list[int]) -> bool:
        """Whether these columns hold only months, weeks or the like."""
        if not period or any(self._mostly(is_date, c) or self._holds_years(c) for c in period):
            return False
        return not any((roughly(self.sheet.sample(c)) > 53).any() for c in period)

    def _years(self, product: list[int], taken: list[int]) -> list[int]:
        """The column of years, if there is one. Each product's own, such as its launch, is not."""
        found = [c for c in self.free if c not in product + taken and self._holds_years(c)][:1]
        if product and found and not is_unit(self.header[found[0]]):
            pairs = self.sheet.below()[product[:1] + found].drop_duplicates()
            return [] if pairs[product[0]].is_unique else found
        return found

    def _matching(self, pattern: str, columns: Iterable[int]) -> list[int]:
        return [c for c in columns if fits(pattern, self.header[c])]

    def _mostly(self, holds: Callable[[str], bool], column: int) -> bool:
        texts = [x for x in self.sheet.sample(column)[:100] if not is_blank(x)]
        texts = in_english(texts) if holds in (is_date, is_period) else texts
        return sum(map(holds, texts)) > len(texts) / 2

    def is_text(self, column: int) -> bool:
        return self._mostly(lambda text: not is_number(text), column)

    def _products(self) -> list[int]:
        if self.options.product:
            return [self.sheet.named("product", self.options.product)]
        sure, likely = (self._matching(pattern, self.free) for pattern in PRODUCT)
        if self.asked_for and not (sure and self._quantities(sure)):
            return []
        found = sure + [c for c in likely if c not in sure]
        for column in self.index + self.sheet.headed if self.options.wanted else []:
            names = (folded(x) for x in self.sheet.sample(column) if not is_number(x))
            if column not in found and any(name in self.options.wanted for name in names):
                found.append(column)
        if not (sure or any(map(self.is_text, found)) or self._quantities(found)):
            return found if any(map(is_count, self.header)) else []  # 'Part' may be one
        return found

    def _periods(self, taken: list[int]) -> list[int]:
        columns = [c for c in self.free if c not in taken]
        known = self._matching(PERIOD, columns)
        clocks = self._matching("time", known)
        if known != clocks and not self.options.per:
            return known
        dated = [c for c in columns + self.index if self._mostly(is_date, c)]
        dated = self._matching(".*date.*", dated) or dated
        dated = self._one("period", [c for c in dated if c in known] or dated, optional=True)
        if dated or known:
            return sorted({*dated, *clocks}) if not self.options.per else dated or known
        named = [c for c in columns if is_unit(self.header[c]) and self._says_when(c)]
        has_years = any(map(self._holds_years, columns))
        # Among products, a lone 'Luna' or 'Tag' is one of them, unless it comes first.
        if named and (taken or len(named) > 1 or named[0] == columns[0] or has_years):
            return named
        if taken:
            counted = [c for c in columns + self.index if self._mostly(is_period, c)]
            return self._one("period", counted, optional=True)
        # In a wide file, the first column of text labels the periods, whatever its heading.
        columns = sorted(set(range(len(self.header))).difference(self.asked_for, self.aside))
        return list(islice(filter(self.is_text, columns), 1)) or self.index

    def _quantities(self, taken: list[int]) -> list[int]:
        """The columns of numbers whose headings best fit units sold."""
        ranks = {c: quantity_rank(self.header[c]) for c in self.free if c not in taken}
        fit = {c: k for c, k in ranks.items() if k is not None and (k == 0 or not self.is_text(c))}
        best = min(fit.values(), default=0)
        return [c for c in fit if fit[c] == best]

    def _periods_across(self, product: list[int]) -> _Parts | None:
        """The layout with a row for each product, if periods head the columns."""
        totals = [c for c in self.sheet.headed if has_word("total", self.header[c])]
        counts = [c for c in self.free if c not in totals and not is_money_or_stock(self.header[c])]
        labels = {c: QUANTITY_WORD.sub("", self.header[c]) for c in counts}
        english = zip(labels, in_english(list(labels.values())), strict=True)
        clear = [c for c, label in english if is_period(label)]
        across = sorted({*clear, *(c for c, label in labels.items() if is_count(label))})
        if not across:
            return None
        spare = sorted(set(self.index + self.sheet.headed).difference(across, self.aside))
        when = self._matching(PERIOD, spare)
        years = self._matching(r"(fiscal|calendar)?year", when)
        if not (years or any(is_date(labels[c]) or is_number(labels[c]) for c in across)):
            years = self._years(product or [c for c in spare if self.is_text(c)], across)
        if product and self._quantities(product + across) and (when or len(across) < 2):
            return None  # a long file, with an attribute whose heading looks like a period
        if not product:
            rest = [c for c in spare if c not in years + totals]
            names = [c for c in rest if self.is_text(c)] or [c for c in rest if c < across[0]][:1]
            coded = when and all(is_number(labels[c]) for c in across)  # such as part 20001001
            if self.asked_for or coded or any(self._holds_periods(c, c in when) for c in rest):
                return None
            if len(clear) < (2 if rest == names else 3):
                self._refuse_if_numbered([labels[c] for c in across], [] if when else names)
                return None
            product = self._one("product", names)
        spare = [c for c in spare if c not in years + product and not self.is_text(c)]
        between = [c for c in spare if c in labels and across[0] < c < across[-1]]
        if self.options.product and spare and (between or len(across) < 2):
            return None  # some periods are spelt in an unknown way
        cure = ". If they are, name the column of products with the product option." * any(between)
        message = "{} left out, as not periods of sales" + cure
        self.sheet.mention(self.headings(spare), message, self.top)
        self.across = self._with_years({c: labels[c] for c in across})
        return years, product, across

    def _unknown_periods_across(self, product: list[int]) -> list[int]:
        """The user has named the products, and nothing says when: so the headings must."""
        details = self._matching(DETAIL, self.free)
        figures = [c for c in self.free if c not in product + details and not self.is_text(c)]
        figures = [c for c in figures if not has_word(f"total|{MONEY}", self.header[c])]
        rows = self.sheet.below()
        grid = np.nan_to_num(roughly(rows[figures].to_numpy().ravel())).reshape(rows[figures].shape)
        numbered = np.array([any(map(str.isdigit, self.header[c])) for c in figures], bool)
        figures = list(compress(figures, _could_be_periods(grid, numbered)))
        # If a product has several rows that no word tells apart, its periods run down.
        words = [c for c in self.sheet.headed if c in product or self.is_text(c)]
        repeats = rows[words].duplicated().any()
        is_untimed = self.options.per and not numbered.any()
        if len(figures) < 3 or repeats or is_untimed or any(map(self._holds_years, figures)):
            raise self.doubt("period", [])
        self.across = self.headings(figures)
        self.sheet.mention(self.across, "{} are taken as periods, in that order", self.top)
        return figures

    def _holds_periods(self, column: int, is_headed_so: bool) -> bool:
        return self._mostly(is_period, column) or (is_headed_so and self._mostly(is_count, column))

    def _refuse_if_numbered(self, labels: list[str], names: list[int]) -> None:
        """W1, W2, W3 beside a column of names, which no heading explains."""
        weeks = [label for label in labels if label[0].casefold() in "wdmkc"]
        if len(weeks) > 2 and names and not self._mostly(is_count, names[0]):
            fault = f"{listed(weeks)} could be periods or products"
            cure = "Name a column of either, with the product option or the period option."
            raise self.sheet.error(self.top, None, fault, cure)

    def _with_years(self, labels: dict[int, str]) -> list[str]:
        """A pivot table puts each year in the row above the header, over its first period."""
        dated, year = [], ""
        for column, label in labels.items():
            year = self.above[column] if is_year(self.above[column]) else year
            dated.append(label if year in label or is_date(label) else f"{label} {year}")
        return dated

    def _figures(self, period: list[int]) -> list[int]:
        """The columns of a wide file that may hold a product's sales."""
        columns = [c for c in self.free if c not in period]
        if self.asked_for:
            self.sheet.mention(filterfalse(is_total, self.headings(columns)), NOT_ASKED_FOR)
            return [c for c in self.asked_for if c not in period]
        found = self._quantities(period)
        is_a_name = len(columns) > 1 and self.headings(found[:1]) == ["Y"]  # as beside X and Z
        if self._matching(ONE_SERIES, found) and not is_a_name:
            figures = self._one("quantity", found)
            why = f"as {quoted(self.header[figures[0]])} holds one product's sales"
        else:
            figures = [c for c in columns if not is_detail(self.header[c])]
            why = "as not sales. If one is a product, ask for it by name"
        spare = sorted(set(columns).difference(figures))
        self.sheet.mention(self.headings(spare), "{} left out, " + why, self.top)
        if not figures:
            raise self.doubt("quantity", [])
        return figures

    def _labels_totals(self, column: int) -> bool:
        """Whether a column marks some rows as totals. One that marks some as money is refused."""
        texts = set(self.sheet.sample(column) if self.is_text(column) else [])
        has_units = len(texts) < 10 and any(quantity_rank(text) is not None for text in texts)
        if has_units and any(map(is_money_or_stock, texts)):
            fault = f"rows of {listed(sorted(texts))} cannot be added up"
            cure = "Keep only the sales, with the where option."
            raise self.sheet.error(self.top, column, fault, cure)
        return any(map(is_total, texts)) and not all(map(is_total, texts))
