"""Signs that a history, though it can be read, is not what it seems."""

import re
from difflib import SequenceMatcher
from itertools import combinations

import numpy as np

from ..._runtime.checks import Floats, Ints
from .table import Table
from .text import filled, folded, listed, others, quoted
from .unused import NAME_THE_UNITS

_FALSE_LAUNCHES = 0.05  # the share of steady histories in which a product may be said to be new
_MOST_FORECAST_COLUMNS = 30  # Prophet writes about twenty
_FEW_COLUMNS = 5  # among more, some figure is midway between two others by chance


def look_for_misspellings(
    table: Table, column: int, product: Ints, present: np.ndarray, names: list[str]
) -> None:
    """Two names that differ only in punctuation, and never share a period, may be one product."""
    bare: dict[str, int] = {}
    for p, name in enumerate(names):
        twin = bare.setdefault(re.sub(r"[\W_]", "", folded(str(name))), p)
        if twin != p and not (present[:, p] & present[:, twin]).any():
            rare, usual = sorted([p, twin], key=lambda p: present[:, p].sum())
            fault = f"{quoted(names[rare])} is read as a different product from {names[usual]!r}"
            cure = "If they are one, spell them alike."
            table.note(*table.first(product == rare, [column]), fault, cure)


def look_for_mixed_units(table: Table, column: int, product: Ints, names: list[str]) -> None:
    units = table.cells[column]
    counts = units.map(folded).where(units != "").groupby(product).nunique()
    for p in (mixed := counts.index[counts > 1])[:1]:
        found = listed(filled(units[product == p].unique())) + others(len(mixed))
        fault = f"{quoted(names[p])} is counted in {found}, which are taken as the same"
        table.note(table.top, column, fault, "Convert the quantities to one unit.")


def look_for_non_sales(table: Table, columns: list[int], grid: Floats, labelled: bool) -> None:
    """Catch period numbers and totals that no label gives away."""
    size, steps = len(grid), np.diff(grid, axis=0)
    in_a_run = (np.diff(np.sort(grid, axis=0), axis=0) == 1).all(axis=0)
    one_way = (steps > 0).all(axis=0) | (steps < 0).all(axis=0)
    counts = (in_a_run | one_way) if size >= 8 else (in_a_run & one_way & (size >= 3))
    if counts.any() and not labelled:
        cure = "Head the column 'Period', or add a 'Period' column if they are sales."
        fault = "these numbers could be periods or sales"
        raise table.error(table.top, columns[counts.argmax()], fault, cure)
    if (numbered := in_a_run & one_way & (size >= 8)).any():
        message = "the column is read as sales, but looks like row numbers"
        table.note(table.top, columns[numbered.argmax()], message)
    if size >= 5 and grid[-1].sum() > 9 and (2 * grid[-1] == grid.sum(axis=0)).all():
        table.note(table.rows[-1], None, "the row is read as sales, but is the sum of those above")


def look_for_a_total(table: Table, columns: list[int], units: Floats, names: list[str]) -> None:
    """A product that is the sum of the others. `columns` has one for each, or one for all."""
    sums = (2 * units == units.sum(axis=1, keepdims=True)).all(axis=0) & units.any()
    if sums.any() and min(units.shape) > 2:
        p = int(sums.argmax())
        message = f"{quoted(names[p])} is read as a product, but is the sum of the others"
        table.note(table.top, columns[p % len(columns)], message)


def look_for_limits(table: Table, columns: list[int], grid: Floats) -> None:
    """A forecast between its lower and upper limits is one series, and not three products.

    A large product may always outsell a small one too. So two more signs are needed, of three: the
    figures have fractions, lie midway between the limits, or the headings belong together.
    Products with fixed shares can show two, so it is refused only if it shows all three, or both
    limits bear its name.
    """
    order = np.argsort(grid.sum(axis=0)).tolist() if len(columns) <= _MOST_FORECAST_COLUMNS else []
    found = []
    for three in combinations(order, 3):
        below, name, above = (table.headings[columns[k]] for k in three)
        is_stem = len(name) > 1 and name in below and name in above
        if not is_stem and len(columns) > _FEW_COLUMNS:
            continue
        low, middle, high = grid[:, list(three)].T
        midway = np.ptp(middle) > 0 and (abs(low + high - 2 * middle) < (high - low) / 20).all()
        levels = [int(x) for x in re.findall(r"\d+", f"{below} {above}")]  # as in 'p10' and 'p90'
        is_pair = len(levels) == 2 and (sum(levels) == 100 or levels[0] == levels[1] >= 50)
        if midway:  # or they read alike, as 'Borne basse' and 'Borne haute' do
            to_name, to_above = (SequenceMatcher(None, below, x).ratio() for x in (name, above))
            is_pair |= to_above > to_name + 0.25
        signs = sum([(middle % 1).any(), midway, is_stem or is_pair])
        if signs > 1 and (low < middle).all() and (middle < high).all():
            found.append((is_stem or signs == 3, signs, below, name, above))
    for is_sure, _, below, name, above in sorted(found)[-1:]:
        fault = f"{listed([below, above])} look like the limits of {quoted(name)}"
        cure = f"{NAME_THE_UNITS} If they are products, ask for them by name."
        if is_sure:
            raise table.error(table.top, None, fault, cure)
        table.note(table.top, None, fault, cure)


def launches(units: Floats) -> tuple[Ints, np.ndarray]:
    """Each product's periods before its first sale, and whether they are too many for chance.

    The chance is that of drawing only such periods first, from all of the product's in any order.
    """
    waits, idle = (units > 0).argmax(axis=0), (~(units > 0)).sum(axis=0)
    drawn = np.arange(len(units))[:, None]
    chance = np.prod((idle - drawn) / (len(units) - drawn), axis=0, where=drawn < waits)
    return waits, (units[0] == 0) & (waits > 2) & (chance < _FALSE_LAUNCHES / units.shape[1])
