"""A network as lists: of links, of factories and of products, or all in one flat table.

A row is about the factory, the product or the link that it names, and a column gives one kind of
figure. So each figure is found by joining its list to the factories, the products or the links.
"""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .fields import (
    FIGURES,
    LINK,
    MAX_FACTORIES,
    NOT_MODELLED,
    REQUIRED,
    Cell,
    NetworkFile,
    figure,
    label_of,
)
from .header import find_header
from .headings import is_product
from .numbers import Numbers, is_number
from .options import pairs
from .table import MAX_PRODUCTS, Sheet, Table, check_size
from .text import folded, is_total, keyword, listed, name_key, others
from .units import could_clash
from .unused import FEW_VALUES

_FACTORY = re.compile(r"(factory|plant|site|facility) ?(id|name|code|no)?")
_NEEDED = "Unit cost", "Capacity", *REQUIRED
_CURE = "Give other headings with the columns option, as in Factory=Werk."

_Tables = dict[Table, dict[str, list[int]]]  # each with the columns that could hold each thing


class _List(NamedTuple):
    table: Table
    keys: dict[str, int]  # the columns that name a row's factory, its product or both
    figures: dict[str, int]


_Lists = list[_List]


def could_be_lists(sheets: list[Sheet]) -> bool:
    """Whether there are several sheets, or one whose headings are those of links."""
    found = (_roles(cells, {}).keys() for cells in sheets[0].head.values())
    return len(sheets) > 1 or any(len(roles & {*LINK, "Unit cost"}) > 1 for roles in found)


def melt(sheets: list[Sheet], columns: Any, decimal: str | None) -> NetworkFile:
    """The network in `sheets`, whose `columns` the caller may have named."""
    whole = Sheet(" and ".join(dict.fromkeys(sheet.file for sheet in sheets)))
    for sheet in sheets:
        whole.notes += [note for note in sheet.notes if note not in whole.notes]
        sheet.notes = whole.notes
    lists, linking = _lists(whole, sheets, _named(columns, sheets))
    labels = {name: x.table.headings[c] for x in lists for name, c in x.figures.items()}
    if missing := [name for name in _NEEDED if name not in labels]:
        raise whole.error(None, None, f"no column gives {listed(missing)}", _CURE)
    if all(x.table.cells.empty for x in linking):
        raise linking[0].table.error(None, None, "there are no links below the header")
    names = {key: _names(lists, key) for key in LINK}
    links = pd.concat(_numbered(x, names) for x in linking if len(x.table.rows)).drop_duplicates()
    for key, spelt in names.items():
        whole.mention(spelt.drop(spelt.index[links[key]]), "{} in no link. Check the spelling.")
        alike = spelt.index.str.replace(r"[\W_]", "", regex=True).duplicated(False)
        whole.mention(spelt[alike], "{} differ only in punctuation")

    network = NetworkFile(whole, {key: spelt.tolist() for key, spelt in names.items()}, labels)
    for x in lists:
        numbers = Numbers(x.table, x.figures.values(), decimal)
        rows = _numbered(x, names).reset_index(names="row")
        for name, column in x.figures.items():
            lines = rows.merge(links) if figure(name).owner == LINK else rows
            texts = x.table.cells[column].to_dict()
            for row, f, p in lines.reindex(columns=["row", *LINK]).itertuples(False, None):
                network.add(name, Cell(x.table, numbers, (row, column), texts[row]), f, p)
        network.left_out += [name for name in _left_out(x) if name not in network.left_out]
    _check_whole(network, links, {name: x.table for x in lists for name in x.figures})
    return network


def _named(columns: Any, sheets: list[Sheet]) -> dict[str, str]:
    """The roles that the caller has given, by folded heading."""
    named = dict[str, str]()
    seen = {folded(x) for s in sheets for cells in s.head.values() for x in cells}
    for name, headings in pairs("columns", columns).items():
        if not (role := _role(name)):
            known = listed([*LINK, *FIGURES], 30)
            raise ValueError(f"the columns option gives the headings of {known}; got {name!r}")
        if unknown := [heading for heading in headings if name_key(heading) not in seen]:
            raise ValueError(f"the columns option names {listed(unknown)}, which heads no column")
        named |= {name_key(heading): role for heading in headings}
    return named


def _role(heading: str) -> str | None:
    if _FACTORY.fullmatch(keyword(heading)):
        return "Factory"
    return "Product" if is_product(heading) else label_of(heading, tuple(FIGURES))


def _roles(header: list[str], named: Mapping[str, str]) -> dict[str, list[int]]:
    """The columns that could hold each thing. Those that the caller has named come before all."""
    usual, chosen = dict[str, list[int]](), dict[str, list[int]]()
    for column, heading in enumerate([] if any(map(is_number, header)) else header):
        if role := named.get(folded(heading)) or _role(heading):
            (chosen if folded(heading) in named else usual).setdefault(role, []).append(column)
    return usual | chosen


def _lists(whole: Sheet, sheets: list[Sheet], named: dict[str, str]) -> tuple[_Lists, _Lists]:
    """All the lists, and those of links. These come last, so that the others order the names."""
    tables: _Tables = {}
    for sheet in sheets:
        top = find_header(sheet, lambda _, cells: len(_roles(cells, named)) or None)
        if top is not None and not (roles := _roles(sheet.head[top], named)).keys() < set(LINK):
            sheet.set_header(top)
            tables[sheet.table(sheet.headed + sheet.corner(), lambda x: not is_number(x))] = roles
    both = [x for x in tables if tables[x].keys() >= set(LINK)]
    if not (both := [x for x in both if "Unit cost" in tables[x]] or both):
        raise whole.error(None, None, "no list has the columns 'Factory' and 'Product'", _CURE)
    linking = [_list(x, tables) for x in both]
    lists = [_list(x, tables, linking[0]) for x in tables if x not in both] + linking
    lists = [x for x in lists if x.figures or x is linking[0]]
    for sheet in (sheet for sheet in sheets if all(x.table.sheet is not sheet for x in lists)):
        sheet.note(None, None, "this gives no figure of the network, and is left out")
    return lists, linking


def _list(table: Table, tables: _Tables, links: _List | None = None) -> _List:
    """Settle the columns. Of several that name rows, take the one that other lists share most.

    The names in the `links` show which column names the rows, if no heading does.
    """
    roles, figures = tables[table], {}
    elsewhere = {folded(x) for t in tables if t is not table for x in t.cells.to_numpy().flat}
    keys = {x: table.naming(roles[x], elsewhere) or roles[x] for x in LINK if x in roles}
    if links and not keys:  # under a heading such as 'Name'
        key = "Factory" if "Capacity" in roles else "Product"
        free = sorted(set(table.headings).difference(*roles.values()))
        keys[key] = table.naming(free, set(map(folded, links.table.cells[links.keys[key]])))
    columns = {key: found[0] for key, found in keys.items() if found}
    table = table.without(table.test([*columns.values()], is_total).any(axis=1), "a total")
    table.note_short_rows()
    for key, column in columns.items():
        if "" in table.distinct([column])[1]:
            message = f"the {key.lower()} is empty. Fill it in on every row."
            table.refuse(table.test([column], "".__eq__), [column], message)
    for role, (column, *again) in roles.items():
        if role not in LINK and columns.keys() & (figure(role).owner or ["Product"]):
            if again:
                message = f"{role!r} is also in {table.where(table.top, column, table)}"
                raise table.error(table.top, again[0], message, "Use the columns option.")
            figures[role] = column
    return _List(table, columns, figures)


def _names(lists: list[_List], key: str) -> pd.Series:
    """The factories' or the products' names as first spelt, by their folded forms."""
    having = [x for x in lists if key in x.keys and len(x.table.rows)]
    names = pd.concat(x.table.cells[x.keys[key]] for x in having)
    names = names.groupby(names.map(folded).to_numpy(), sort=False).first()
    limit = MAX_FACTORIES if key == "Factory" else MAX_PRODUCTS
    check_size(having[0].table.sheet.name, len(names), limit, f"{{}} {key.lower()} names")
    return names.map(str)


def _numbered(found: _List, names: Mapping[str, pd.Series]) -> pd.DataFrame:
    """Each row's factory, product or both, by their places among the `names`."""
    texts = {key: found.table.cells[c].map(folded) for key, c in found.keys.items()}
    return pd.DataFrame({key: x.map(names[key].index.get_loc) for key, x in texts.items()})


def _check_whole(network: NetworkFile, links: pd.DataFrame, tables: dict[str, Table]) -> None:
    """Every factory, product and link needs a row in the `tables` that give its figures."""
    for field in (network.fields[name] for name in ("Demand", *_NEEDED) if name in tables):
        is_link = field.figure.owner == LINK
        entries = links.itertuples(False, None) if is_link else np.ndindex(len(field.axes[0]))
        if absent := [x for x in entries if x not in field.cells]:
            fault = f"no row gives {field.called(absent[0])}{others(len(absent))}"
            raise tables[field.name].error(None, None, fault)
    costs = network.fields["Unit cost"]
    costs.note(np.isnan(costs.values), "with no unit cost, this is no link")


def _left_out(found: _List) -> list[str]:
    """The headings of the columns that are not used. Those that could matter get a warning too."""
    table, used = found.table, (found.keys | found.figures).values()

    def could_matter(column: int) -> bool:
        """It has figures, or units; or a few kinds of link, such as those in use and the others."""
        kinds = table.cells[column].unique()
        within = (table.cells.groupby(c)[column].nunique().max() for c in found.keys.values())
        is_by_link = len(found.keys) == 2 and min(within) > 1  # not a factory's, nor a product's
        is_kind = len(kinds) <= FEW_VALUES and (is_by_link or could_clash(kinds))
        return is_kind or any(map(is_number, kinds))

    spare = {c: x for c, x in table.headings.items() if x and c not in used}
    doubtful = (x for c, x in spare.items() if _role(x) not in LINK and could_matter(c))
    table.sheet.mention(doubtful, f"{{}} left out. {_CURE} {NOT_MODELLED}", table.top)
    return list(spare.values())
