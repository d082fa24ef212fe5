"""The header of a history. It may take two rows: periods, and below each of them its measures."""

from collections import Counter
from collections.abc import Iterable
from itertools import takewhile

from .header import find_header, words_in
from .headings import PERIOD, PRODUCT, fits
from .labels import is_period, is_year
from .languages import in_english
from .matrix import is_network
from .numbers import is_blank, is_number
from .options import Options
from .table import Sheet
from .text import filled, folded, name_key

_LAYOUTS = (
    "It must name 'Period' and the products, or 'Period', 'Product' and 'Quantity', "
    "or 'Product' and the periods."
)


def is_history(sheet: Sheet) -> bool:
    return _top(sheet) is not None and not is_network(sheet)


def set_header(sheet: Sheet, options: Options) -> tuple[list[str], list[int]]:
    """Give `sheet` its header. Return the row above that, and any columns of measures."""
    if is_network(sheet):
        raise sheet.error(None, None, "this is a network table, not a sales history")
    head, top = sheet.head, _top(sheet, [*options.period, options.product, options.quantity])
    if top is None or not any(head[top]):
        fault = "no header with sales below it was found"
        raise sheet.error(next(iter(head)), None, fault, _LAYOUTS)
    top += _measures(head.get(top + 1, []), head[top]) != []
    sheet.set_header(top)
    above = head.get(top - 1, []) + [""] * len(sheet.header)
    for column, heading in enumerate(sheet.header):
        if not heading and above[column].endswith(" Total"):
            sheet.header[column] = above[column]  # where a pivot table heads its totals
    measures = _measures(sheet.header, above)
    for row in takewhile(lambda row: row < top - bool(measures), head):
        cells = filled(head[row])
        # Years may stand above the months of a pivot table.
        figures = sum((is_number(x) or is_period(x)) and not is_year(x) for x in cells)
        if figures > 1 and len(cells) >= len(sheet.headed) and ":" not in cells[0]:
            raise sheet.error(row, None, f"data must stand below the header, in row {top}")
    return above, measures


def _top(sheet: Sheet, named: Iterable[str | None] = ()) -> int | None:
    """The header's row, which has numbers below it. One with a known or `named` heading is best."""
    (first, _), *later = sheet.head.items()
    if sheet.is_frame:
        return first
    sure, keys = f"{PERIOD}|{PRODUCT[0]}|rowlabels", {name_key(x) for x in named if x}

    def rank(row: int, cells: list[str]) -> int | None:
        given, words = [x for x in cells if not is_blank(x)], words_in(cells)
        pattern = f"{sure}|{PRODUCT[1]}" if len(given) > 2 else sure  # 'Material, all' is a title
        known = any(fits(pattern, x) or folded(x) in keys for x in words)
        if known and len(given) > 1:
            return int(not given[0].endswith(":"))
        # pandas and R leave the cell above their index empty.
        indexed = row == first and not cells[0] and all(cells[1:]) and later and later[0][1][0]
        return 0 if indexed or (words and not any(map(is_number, cells))) else None

    top = find_header(sheet, rank)
    below = (text for row, cells in later if top is not None and row > top for text in cells)
    return top if any(map(is_number, below)) else None


def _measures(cells: list[str], above: list[str]) -> list[int]:
    """The columns of a row such as 'Qty, Value, Qty, Value', if periods stand `above` it."""
    periods = [c for c, text in enumerate(in_english(above[: len(cells)])) if is_period(text)]
    counts = Counter(filled(cells))
    repeats = sum(counts[cells[c]] > 1 for c in periods)
    if repeats <= max(1, len(periods) / 2) or len(words_in(cells)) < counts.total():
        return []
    return [c for c, text in enumerate(cells) if counts[text] > 1 or (text and c in periods)]
