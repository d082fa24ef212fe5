"""A network in tidy form: for each kind of figure, the cells that give it and whose each one is.

A layout's part is to say which cell is about which factory and product. Reading the figures and
checking that they agree is then the same for any layout, and a fault can be traced to its cell.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from math import inf, isnan, nan
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.checks import Floats
from .numbers import CURRENCY, Numbers, Rule, is_blank
from .table import Mask, Sheet, Table
from .text import BRACKETS, keyword, others, quoted
from .units import measures

MAX_FACTORIES = 1_000
LINK = "Factory", "Product"


class Figure(NamedTuple):
    """A kind of figure: how it is labelled, its argument of `Problem`, and whose figure it is."""

    spelling: str
    argument: str | None = None
    default: float = nan
    rules: tuple[Rule, ...] = ()
    owner: tuple[str, ...] = ("Product",)


_ON_HAND = (
    r"(current |opening |closing |initial )?(stock|inventory)( level)?"
    r"|((stock|inventory|quantity|qty|units) )?on ?hand( (stock|quantity|qty))?"
)
_IN_TRANSIT = r"(goods |qty |quantity )?(in ?transit|on order)( (quantity|qty))? ?\d*"
_UNIT_COST = r"((unit|production|variable) ?)*cost( per unit)?"
FIGURES = {
    "Unit cost": Figure(_UNIT_COST, "unit_cost", owner=LINK),
    "Capacity": Figure("(factory |plant )?capacity", "capacity", nan, ("given", "count"), LINK[:1]),
    "Demand": Figure("(mean )?demand", rules=("given",)),
    "Storage": Figure("storage", "storage", inf, ("whole", "unlimited")),
    "Holding cost": Figure("holding( costs?)?", "holding", rules=("given",)),
    "Penalty": Figure("penalty( cost)?", "penalty", rules=("given",)),
    "Discount": Figure("discount( factor)?", rules=("percent",), owner=()),
    "Demand variance": Figure("(demand )?variance"),
    "Std dev": Figure(r"(demand )?(std?\.? ?dev|standard deviation|sd)"),
    "Lead time": Figure("lead ?times?", "lead_time", 0, ("whole",)),
    "Yield": Figure("yield( rate)?", "yield_rate", 1, ("percent",)),
    "Backlog limit": Figure("(backlog|back ?order) limit|max backlog", "backlog", 0, ("whole",)),
    "Backlog cost": Figure("(backlog|back ?order) costs?", "backlog_cost", 0),
    "Set-up cost": Figure("set ?up( costs?)?", "setup_cost", 0, owner=LINK),
    "Hours per unit": Figure("hours ?(per|/) ?unit|usage", "usage", 1, owner=LINK),
    "Stock": Figure(_ON_HAND, None, 0, ("whole", "signed")),
    "Backorders": Figure("back ?order(s|ed)?( (quantity|qty))?", None, 0, ("whole",)),
    "In transit": Figure(_IN_TRANSIT, None, 0, ("whole",)),
}
ROWS = tuple(name for name in FIGURES if name not in ("Unit cost", "Capacity"))  # of a matrix
STOCK = "Stock", "Backorders", "In transit"
REQUIRED = "Storage", "Holding cost", "Penalty"
NOT_MODELLED = (
    "Batch sizes, safety stock, service levels and a lead time for one link are not modelled."
)


@lru_cache(maxsize=4096)
def label_of(text: str, among: tuple[str, ...] = ROWS) -> str | None:
    """The kind of figure that `text` labels. Goods in transit keep their number: 'In transit 2'."""
    keys = keyword(text), keyword(re.sub(r"[()\[\]]|(?<=[a-z])(?=[A-Z])", " ", text))
    name = next((x for key in keys for x in among if re.fullmatch(FIGURES[x].spelling, key)), None)
    due = re.search(r"\d+", text) if name == "In transit" else None
    return f"{name} {int(due[0])}" if due else name


def figure(name: str) -> Figure:
    return FIGURES[name.rstrip(" 0123456789")]


class Cell(NamedTuple):
    table: Table
    numbers: Numbers  # which reads it
    place: tuple[int, int]
    text: str


class Field:
    """The figures of one kind, with an axis for each of their owners.

    `cells` lists the cells for each entry. An entry that has ``...`` for its factory is for all,
    and a later one takes its place.
    """

    def __init__(self, name: str, names: dict[str, Sequence[str]]) -> None:
        self.name, self.figure = name, figure(name)
        self.axes = [names[key] for key in self.figure.owner]
        self.cells: dict[tuple[Any, ...], list[Cell]] = defaultdict(list)

    @cached_property
    def values(self) -> Floats:
        """Read when first needed, so that a fault in a figure that is not used does no harm."""
        values = np.full(list(map(len, self.axes)), float(self.figure.default))
        for entry, cells in self.cells.items():
            if not isnan(value := self._agreed(entry, cells)):
                values[entry] = value
        return values

    def _agreed(self, entry: tuple[int, ...], cells: list[Cell]) -> float:
        """A flat table may give a figure on each of its rows, or leave it empty on all but one."""
        name, rules = self.name.lower(), self.figure.rules
        first, *rest = [cell for cell in cells if not is_blank(cell.text)] or cells[:1]
        value = first.numbers.value(first.text, first.place, f"the {name}", *rules)
        for table, numbers, place, text in rest:
            if text != first.text and numbers.value(text, place, f"the {name}", *rules) != value:
                there = first.table.where(*first.place, beside=table)
                fault = f"{self.called(entry)} is {text} here, but {first.text} in {there}"
                whose = " and ".join(self.figure.owner).lower() or "network"
                cure = f"There is one {name} for each {whose}: any more are not modelled."
                raise table.error(*place, fault, cure)
        return value

    def called(self, entry: tuple[int, ...]) -> str:
        """Such as: the capacity of 'Elm'."""
        names = " and ".join(quoted(axis[k]) for axis, k in zip(self.axes, entry, strict=True))
        return f"the {self.name.lower()} of {names}".removesuffix(" of ")

    def cells_of(self, entries: Mask) -> list[Cell]:
        """A cell for each of `entries` that has any. The first is, if possible, written for it."""
        found = [x for x in self.cells if entries[x].any()] if entries.any() else []
        cells = [self.cells[entry][0] for entry in found if ... not in entry]
        for_all = [self.cells[entry][0] for entry in found if ... in entry]
        return sorted(cells + for_all, key=lambda cell: is_blank(cell.text))

    def refuse(self, wrong: Mask, fault: str) -> None:
        """Raise an error at the cell of the first entry that is `wrong`, if any is."""
        if cells := self.cells_of(wrong):
            raise cells[0].table.error(*cells[0].place, fault)

    def note(self, doubtful: Mask, fault: str, cure: str = "") -> None:
        """The same, as a warning."""
        if cells := self.cells_of(doubtful):
            cells[0].table.note(*cells[0].place, fault + others(len(cells)), cure)


class NetworkFile:
    """What a file says of a network, whatever its layout.

    `labels` are those of its figures, as written, and `left_out` the headings that are not used.
    """

    def __init__(self, sheet: Sheet, names: dict[str, Any], labels: dict[str, str]) -> None:
        self.sheet, self.source, self.left_out = sheet, sheet.name, list[str]()
        self.factory_names, self.product_names = (tuple(names[key]) for key in LINK)
        due = [name for name in labels if name.startswith("In transit")]
        self.fields = {name: Field(name, names) for name in [*FIGURES, *due]}
        units = {name: "".join(BRACKETS.findall(text)) for name, text in labels.items()}
        self.units = {name: x for name, x in units.items() if x and not x.strip().isdigit()}

    def add(self, name: str, cell: Cell, factory: Any, product: Any) -> None:
        """Say that `cell` gives a figure, and which factory and product its row and column name."""
        field, whose = self.fields[name], {"Factory": factory, "Product": product}
        field.cells[tuple(whose[key] for key in field.figure.owner)].append(cell)

    def check_units(self) -> None:
        """Refuse units that clash, and find the `measures`."""
        cells = (x for field in self.fields.values() for each in field.cells.values() for x in each)
        sign = "".join(CURRENCY.findall("".join(cell.text for cell in cells))[:1])
        has_usage = bool(self.fields["Hours per unit"].cells)
        self.measures = measures(self.sheet, self.units, has_usage, sign)

    def stock(self) -> dict[str, Floats]:
        """What the file says there is to start from, by label."""
        return {k: x.values for k, x in self.fields.items() if x.cells and k.startswith(STOCK)}
