"""A network as a matrix: a row for each factory and a column for each product, or the other way.

Labelled rows below the factories give the products' figures. `melt` turns it all into tidy form.
"""

import re

import numpy as np

from .fields import (
    FIGURES,
    LINK,
    MAX_FACTORIES,
    NOT_MODELLED,
    REQUIRED,
    ROWS,
    Cell,
    NetworkFile,
    label_of,
)
from .header import find_header
from .numbers import Numbers, is_blank, is_no_figure, is_number, product_columns
from .table import MAX_PRODUCTS, Sheet, Table
from .text import filled, is_total, keyword, quoted

_PER_LINK = tuple(name for name in ROWS if FIGURES[name].owner == LINK)
_NO_FACTORY = "Demand", "Discount", *REQUIRED  # whereas a factory may be called 'Yield'

_Rows = dict[tuple[str, str], int]  # by figure and factory, where '' is all


def melt(sheet: Sheet, decimal: str | None) -> NetworkFile:
    """The network in `sheet`."""
    table, label, capacity = _table(sheet)
    plants, rows, labels = _sort_rows(table, label, capacity)
    used, links = table.only([*plants, *rows.values()]), table.only(plants)
    columns = product_columns(used, [c for c in table.headings if c not in (capacity, label)])
    if not plants or not columns:
        raise table.error(table.top, None, "the table needs a factory and a product")
    products = table.names("product", [(table.top, c) for c in columns], MAX_PRODUCTS)
    factories = table.names("factory", [(row, label) for row in plants], MAX_FACTORIES)
    links.note_short_rows()
    worded = links.test(columns, lambda text: text[:1].isalpha() and is_blank(text))
    links.doubt(worded, columns, "the word is taken as no link")

    network = NetworkFile(sheet, {"Factory": factories, "Product": products}, labels)
    numbers = Numbers(used, [*columns, capacity], decimal)
    texts = dict(zip(used.rows, used.cells[[*columns, capacity]].to_numpy(), strict=True))

    def cell(row: int, p: int) -> Cell:
        """That of the product `p` in a row, where -1 stands for the capacity."""
        return Cell(table, numbers, (row, capacity if p < 0 else columns[p]), texts[row][p])

    for f, row in enumerate(plants):
        network.add("Capacity", cell(row, -1), f, None)
    for f, p in np.argwhere(~links.test(columns, is_blank)).tolist():
        network.add("Unit cost", cell(plants[f], p), f, p)
    for (name, factory), row in sorted(rows.items()):  # a row for all comes before a factory's own
        whose = factories.index(factory) if factory in factories else ...
        for p in [*range(len(columns)), -1] if name == "Discount" else range(len(columns)):
            network.add(name, cell(row, p), whose, p)
    return network


def is_network(sheet: Sheet) -> bool:
    labels = {keyword(text) for cells in sheet.head.values() for text in cells}
    return "storage" in labels and has_header(sheet)


def has_header(sheet: Sheet) -> bool:
    return find_header(sheet, _rank) is not None


def is_matrix(sheet: Sheet) -> bool:
    """A matrix has its capacities and its storage at right angles, as no list has."""
    rows = [set(map(keyword, cells)) & {"storage", "capacity"} for cells in sheet.head.values()]
    return {"storage"} in rows and {"capacity"} in rows


def _own_label(text: str, factories: list[str]) -> tuple[str | None, str, str]:
    """The figure, the factory and the label without it, if `text` is like 'Set-up cost: East'."""
    for factory in sorted(factories, key=len, reverse=True):
        name = re.escape(factory)
        rest = re.sub(rf"(?i)^{name}\W+|\W*(at )?(?<!\w){name}[)\]]?(?= ?[(\[]|$)", "", text)
        if rest != text and (label := label_of(rest.strip(), _PER_LINK)):
            return label, factory, rest
    return label_of(text), "", text


def _rank(_: int, cells: list[str]) -> int | None:
    """A header names the capacity or, if products run down, their figures."""
    if _is_turned(cells):
        return 1
    return 0 if len(filled(cells)) > 1 and "capacity" in map(keyword, cells) else None


def _is_turned(header: list[str]) -> bool:
    keys = set(map(keyword, header))
    return "storage" in keys and any(key.startswith("penalty") for key in keys)


def _table(sheet: Sheet) -> tuple[Table, int, int]:
    """The table with products across, and its columns of labels and of capacities."""
    if (top := find_header(sheet, _rank)) is None:
        fault = "no header was found. It must name the products and a 'Capacity' column"
        cure = "For a list of links, give the headings with the columns option."
        raise sheet.error(next(iter(sheet.head)), None, fault, cure)
    is_turned = _is_turned(sheet.head[top])
    sheet.set_header(top)
    # Only the column of labels may lack a heading.
    below = (enumerate(cells) for row, cells in sheet.head.items() if row > top and not is_turned)
    corner = [c for cells in below for c, text in cells if label_of(text)][:1] or sheet.corner()
    table = sheet.table(sheet.headed + corner, lambda text: not (label_of(text) or is_number(text)))
    columns = list(table.headings)
    found = table.test(columns, (lambda x: keyword(x) == "capacity") if is_turned else label_of)
    if not found.any():
        missing = "'Capacity'" if is_turned else ", ".join(map(repr, REQUIRED))
        raise sheet.error(top, None, f"no row below this header is labelled {missing}")
    label = columns[found.sum(axis=0).argmax()]
    if is_turned:
        table, label = table.turned(label), top
    capacity, *again = (c for c, name in table.headings.items() if keyword(name) == "capacity")
    if again:
        raise table.error(table.top, again[0], "there must be only one 'Capacity'")
    for row, cells in sheet.head.items():
        if row < top and any(map(is_number, cells)):
            wide = len(cells) > max(capacity, label) and len(filled(cells)) > 2 and not is_turned
            names = set(map(label_of, cells)) - {None}
            if (wide and is_number(cells[capacity])) or names & set(_NO_FACTORY):
                raise sheet.error(row, None, f"data must stand below the header, in row {top}")
            if names:
                sheet.note(row, None, "this is above the header, and is left out as a title")
    return table, label, capacity


def _sort_rows(table: Table, label: int, capacity: int) -> tuple[list[int], _Rows, dict[str, str]]:
    """The factories' rows, the other rows, and the labels of those as they are written."""
    plants, rows, labels = list[int](), _Rows(), {"Capacity": table.headings[capacity]}
    texts = {row: table.cell(row, label) for row in table.rows.tolist()}
    factories = [x for row, x in texts.items() if table.cells.at[row, capacity] and x]
    for row, text in texts.items():
        if is_total(text):
            table.note(row, label, "this is left out as a total. Rename it if it is a factory.")
            continue
        has_capacity = not is_blank(table.cell(row, capacity))
        name, factory, rest = _own_label(text, [] if has_capacity else factories)
        if name and (name in _NO_FACTORY or not has_capacity):
            if (first := rows.setdefault((name, factory), row)) != row:
                there = table.where(first, None, table)
                raise table.error(row, label, f"{name!r} is also in {there}. Keep one.")
            if has_capacity and name != "Discount":
                raise table.error(row, capacity, f"this cell must be empty, for {name!r}")
            labels[f"{name}: {factory}" if factory else name] = rest
        elif table.is_turned and table.cells.loc[row].drop(label).map(is_no_figure).all():
            table.note(row, None, "the column holds no numbers, and is left out")
        elif has_capacity or not text:
            plants.append(row)
        else:
            fault = f"{quoted(text)} has no capacity, as a factory has, and is not one of"
            raise table.error(row, capacity, f"{fault} {', '.join(ROWS)}", NOT_MODELLED)
    for name in (name for name in REQUIRED if name not in labels):
        line = "column" if table.is_turned else "row"
        raise table.error(None, label, f"no {line} is labelled {name!r}. Add one.")
    return plants, rows, labels
