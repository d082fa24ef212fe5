"""Numbers as people write them. One such as 1,234 is settled by the rest of its file."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pandas as pd

from ..._runtime.checks import LARGEST, Floats, one_of
from .table import Table
from .text import Stored, Unreadable, is_remarks, is_total, quoted

NOT_GIVEN = {"", "na", "n/a", "n.a.", "nan", "null", "none"}
DASH = re.compile(r"[-\u2010-\u2015\u2212]+")
NO_LIMIT = re.compile("(?i)unlimited|no limit|inf|infinite|\u221e")
CURRENCY = re.compile(r"[$€£¥₹]")
HOLDING = ". Holding cost is money for a unit and a period: multiply the rate by the unit's value"

# What a number must be, or may be. Of a "count", as of a "whole" number, 1,250 is likely thousands.
Rule = Literal["given", "count", "whole", "percent", "signed", "unlimited"]

_TO_ASCII = str.maketrans("\u2212\u25b2\u25b3０１２３４５６７８９．，", "---0123456789.,")
_SIGN_AT_AN_END = re.compile(rf"^{CURRENCY.pattern} ?| ?{CURRENCY.pattern}$")
_NEGATIVE = re.compile(r"\((.+)\)|([^-]+)-")  # as accountants and SAP write it
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(\d+|(?=[{mark}]\d)"
        rf"|[1-9]\d{{0,2}}(?P<group>[{group} '’])\d{{3}}((?P=group)\d{{3}})*(?!.*[eE]))"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark that can explain it."""
    bare = text.removeprefix("'").translate(_TO_ASCII)
    negative = _NEGATIVE.fullmatch(bare)
    bare = (negative[1] or negative[2]).strip() if negative else bare
    bare = ("-" if negative else "") + _SIGN_AT_AN_END.sub("", bare, count=1)
    scale = "e-2" if bare.endswith("%") and "e" not in bare.lower() else ""
    bare = bare[:-1].rstrip() if scale else bare
    return {
        mark: float(re.sub(rf"[^\d{mark}eE+-]", "", bare).replace(",", ".") + scale)
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(bare)
    }


def is_number(text: str) -> bool:
    return bool(_readings(text))


def roughly(texts: Any) -> Floats:
    """The values of `texts`, NaN for words. To compare cells: 1,234 is not settled by its file."""
    codes, distinct = pd.factorize(np.asarray(texts, object))
    values = np.array(pd.to_numeric(distinct, errors="coerce"), float)  # plain numbers, quickly
    rest = ~np.isfinite(values)
    values[rest] = [next(iter(_readings(text).values()), np.nan) for text in distinct[rest]]
    return values[codes]


def is_blank(text: str) -> bool:
    return text.casefold() in NOT_GIVEN or DASH.fullmatch(text) is not None


def is_no_figure(text: str) -> bool:
    """Whether a cell is blank or a word. Anything else may be a number that is mistyped."""
    return is_blank(text) or (text[0].isalpha() and not isinstance(text, Unreadable))


def product_columns(table: Table, columns: Sequence[int]) -> list[int]:
    """Those of `columns` that hold a product's figures. Totals and remarks are noted, and left."""
    words, blank = table.test(columns, is_no_figure), table.test(columns, is_blank)
    kept = []
    for k, column in enumerate(columns):
        heading = table.headings[column]
        if is_total(heading) and len(columns) > 1:
            message = "the column is left out as a total. Rename it if it is a product."
            table.note(table.top, column, message)
        elif words[:, k].all() and (is_remarks(heading) or not blank[:, k].all()):
            table.note(table.top, column, "the column holds no numbers, and is left out")
        else:
            kept.append(column)
    return kept


class Numbers:
    """Reads cells in the `columns` of `table`, which share one decimal mark and one currency."""

    def __init__(self, table: Table, columns: Iterable[int], decimal: str | None) -> None:
        if decimal is not None:
            one_of("decimal", decimal, (".", ","))
        texts = set(table.cells[list(columns)].to_numpy().ravel())
        readings = (_readings(text) for text in texts if not isinstance(text, Stored))
        shown = {mark for found in readings if len(found) == 1 for mark in found}
        self.table, self._given = table, decimal
        self._mark = decimal or (shown.pop() if len(shown) == 1 else None)
        self._currencies: dict[str, None] = {}  # in the order met

    def read(self, table: Table, columns: Sequence[int], what: str, *rules: Rule) -> Floats:
        """The `value` of each cell in `columns`, for the rows that `table` has."""
        codes, texts = table.distinct(columns)  # each different text is read once
        firsts = pd.Series(codes.ravel()).drop_duplicates().index
        places = ((table.rows[k // len(columns)], columns[k % len(columns)]) for k in firsts)
        cells = zip(texts, places, strict=True)
        return np.array([self.value(text, place, what, *rules) for text, place in cells])[codes]

    def value(self, text: str, place: tuple[int, int], what: str, *rules: Rule) -> float:
        """The number in a cell, which an error calls `what`. It is NaN if the cell is blank."""
        if isinstance(text, Unreadable):
            raise self.table.error(*place, text)
        if is_blank(text) and "given" not in rules:
            return math.nan
        if "unlimited" in rules and NO_LIMIT.fullmatch(text):
            return math.inf
        readings, mark = _readings(text), self._mark_of(text, "count" in rules or "whole" in rules)
        self._currencies |= dict.fromkeys(CURRENCY.findall(text)[:1])
        if not text:
            fault = "must be a number, but the cell is empty"
        elif readings and mark is None:
            fault = f"could be {readings['.']:g} or {readings[',']:g}"
            fault += ". Say which mark is the decimal one, with the decimal option"
        elif mark is None or mark not in readings:
            fault = "must be a number" + (f" with decimal mark {mark!r}" if self._given else "")
        elif "%" in text and "percent" not in rules:
            fault = "must be a number, not a percentage" + HOLDING * ("holding" in what)
        elif (value := readings[mark]) < 0 and "signed" not in rules:
            fault = "must not be negative"
        elif abs(value) > LARGEST:
            fault = f"must be at most {LARGEST:,}"
        elif "whole" in rules and abs(value - round(value)) > 1e-9:
            fault = "must be a whole number"
        elif len(self._currencies) > 1:
            fault = f"must be in {next(iter(self._currencies))}, like the amounts before it"
        else:
            return round(value) if "whole" in rules else value
        shown = f", {quoted(text)}," if text else ""
        raise self.table.error(*place, f"{what}{shown} {fault}")

    def _mark_of(self, text: str, count: bool) -> str | None:
        readings = _readings(text)
        if isinstance(text, Stored):
            return "."
        if len(set(readings.values())) == 1 and not self._given:
            return next(iter(readings))
        if self._mark is None and self.table.sheet.delimiter == "," and ("," in text) == count:
            return "."  # the custom where commas separate: a cost of 1.125, a count of "1,125"
        return self._mark
