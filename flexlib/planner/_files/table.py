"""A sheet of text, the part of it that is needed, and the messages that point into it."""

import datetime
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property, lru_cache
from inspect import currentframe
from itertools import takewhile
from numbers import Integral, Real
from traceback import walk_stack
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._runtime.checks import Ints, TooLargeError
from .text import Stored, Unreadable, filled, folded, listed, name_key, others, plain, quoted, tidy

MAX_ROWS = 2_000_000
MAX_CELLS = 25_000_000
MAX_PRODUCTS = 20_000
TITLE_ROWS = 50  # a header is looked for among this many rows that are not empty

_HEAD_CELLS = 20_000  # the first rows, up to about this many cells, show a sheet's layout
_UNIT = re.compile(r"[-=\u2013\u2014]+|[(\[]\D*[)\]]|[$€£¥₹%]|units?|pcs\.?|pieces", re.IGNORECASE)

Mask = NDArray[np.bool_]
Rows = Iterator[tuple[int, list[str]]]
Test = Callable[[str], Any]  # whether a cell is of some kind


@dataclass(eq=False)
class Sheet:
    """`rows()` streams the rows that are not empty, with their numbers. Columns count from 0."""

    file: str
    rows: Callable[[], Iterable[tuple[int, list[str]]]] = list  # none, if it only gathers notes
    delimiter: str | None = None  # None unless the sheet is text
    is_frame: bool = False  # a DataFrame's first row is its header, and its columns have no letters
    title: str = ""  # in a workbook
    shows: bool = True  # unless it is hidden there
    top: int = 0  # the header's row
    header: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"{self.file}, sheet {self.title!r}" if self.title else self.file

    @cached_property
    def head(self) -> dict[int, list[str]]:
        """The first rows, by their numbers."""
        head, size = {}, 0
        for row, cells in self.rows():
            if any(tidied := [tidy(text) for text in cells]):
                head[row], size = tidied, size + len(cells)
            if size > _HEAD_CELLS and len(head) > TITLE_ROWS:
                break
        return head

    def set_header(self, top: int) -> None:
        for column, text in enumerate(self.head[top]):
            if isinstance(text, Unreadable):
                raise self.error(top, column, text)
        self.top, self.header = top, list(self.head[top])

    @property
    def headed(self) -> list[int]:
        """The columns that have a heading."""
        return [c for c, heading in enumerate(self.header) if heading]

    @property
    def choices(self) -> str:
        """The headings, for a message that asks for one."""
        return listed(filled(self.header), 30)

    def named(self, option: str, name: str) -> int:
        """The column whose heading the caller has given in `option`."""
        found = [c for c, heading in enumerate(self.header) if folded(heading) == name_key(name)]
        if len(found) != 1:
            message = f"the {option} option must name one heading of {self.choices}, got {name!r}"
            raise self.error(None, None, message)
        return found[0]

    def corner(self) -> list[int]:
        """The column of labels left of the header, if there is one, as pandas and R write it."""
        starts = {row: cells.index(filled(cells)[0]) for row, cells in self.head.items()}
        left = min(start for row, start in starts.items() if row >= self.top)
        return [left] if left < starts[self.top] else []

    def sample(self, column: int) -> list[str]:
        """The first cells below the header in a column, less the empty ones."""
        below = (cells for row, cells in self.head.items() if row > self.top)
        return filled(cells[column] for cells in below if column < len(cells))

    def below(self) -> pd.DataFrame:
        """The first rows below the header, at least as wide as it."""
        rows = [cells for row, cells in self.head.items() if row >= self.top]
        return pd.DataFrame(rows, dtype=object).iloc[1:].fillna("")

    def table(self, columns: Iterable[int], is_remark: Test, spare: int = 0) -> "Table":
        """The rows below the header, with only these `columns` kept in memory.

        Comments, repeats of the header, a row of units, and remarks at the foot are left out.
        So many of the columns are `spare`: they are only checked, and no limit counts them.
        """
        top, named, columns = self.top, self.headed, sorted(set(columns))
        headings = {c: self.header[c] if c < len(self.header) else "" for c in columns}
        width = max(len(self.header), columns[-1] + 1)
        unnamed = sorted(set(range(named[0], width)).difference(named, columns))
        clean = lru_cache(100_000)(tidy)  # equal cells then share one string
        numbers, texts, short = list[int](), list[str](), list[tuple[int, int]]()
        stray: list[tuple[int, int, str]] = []  # values under no heading, in the first such row
        last: deque[list[str]] = deque(maxlen=TITLE_ROWS)
        for row, cells in self.rows():
            if row <= top or (cells[0].startswith("# ") and not _has_figures(cells[1:])):
                continue
            if not numbers and all(map(_UNIT.fullmatch, filled(map(tidy, cells)))):
                self.note(row, None, "the row is taken as part of the header and left out")
                continue
            if len(cells) <= named[-1]:
                short.append((row, len(cells)))
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            if not stray and (unnamed or len(cells) > width):
                bare = (*unnamed, *range(width, len(cells)))
                stray = [(row, c, cells[c]) for c in bare if tidy(cells[c])]
            numbers.append(row)
            texts += map(clean, map(cells.__getitem__, columns))
            last.append(cells)
            check_size(self.file, len(texts) - spare * len(numbers), MAX_CELLS, "too many cells")

        end = len(numbers)
        while last and len(lone := filled(map(tidy, last.pop()))) == 1 and is_remark(lone[0]):
            end -= 1
        if end < len(numbers):
            self.note(numbers[end], None, "the text from here on is taken as a note and left out")
        if stray and end and stray[0][0] <= numbers[end - 1]:
            row, column, text = stray[0]
            cure = "Name the column, or look for a stray separator or unquoted comma in this row."
            raise self.error(row, column, f"{quoted(text)} has no heading above it", cure)
        grid = np.array(texts, dtype=object).reshape(-1, len(columns))[:end]
        frame = pd.DataFrame(grid, index=numbers[:end], columns=columns, dtype=object)
        repeats = (grid == np.array(list(headings.values()), dtype=object)).all(axis=1)
        return Table(self, top, headings, frame[~repeats], short if self.delimiter else [])

    def where(self, row: int | None, column: int | None) -> str:
        from openpyxl.utils import get_column_letter

        parts = [self.name] if row is None or row < 0 else [self.name, f"row {row}"]
        if column is not None:
            heading = self.header[column] if column < len(self.header) else ""
            letters = get_column_letter(column + 1) if column < 2**14 else column + 1
            if self.is_frame:
                parts.append(f"column {quoted(heading)}" if heading else "the index")
            else:
                parts.append(f"column {letters}" + (f" ({quoted(heading)})" if heading else ""))
        return ", ".join(parts)

    def error(self, row: int | None, column: int | None, fault: str, cure: str = "") -> ValueError:
        return ValueError(f"{self.where(row, column)}: {'. '.join(filled([fault, cure]))}")

    def note(self, row: int | None, column: int | None, fault: str, cure: str = "") -> None:
        self.notes.append(str(self.error(row, column, fault, cure)))

    def mention(self, names: Iterable[str], message: str, row: int | None = None) -> None:
        """A note about `names`, if there are any. They take the place of the first {}."""
        if names := list(names):
            self.note(row, None, message.replace("{}", listed(names), 1))


@dataclass(frozen=True, eq=False)
class Table:
    """The `cells` below the `headings` in row `top`, labelled by their places in the sheet."""

    sheet: Sheet
    top: int
    headings: dict[int, str]
    cells: pd.DataFrame
    short: list[tuple[int, int]]  # where lines of text end early
    is_turned: bool = False  # the sheet's rows are the table's columns

    def turned(self, label: int) -> "Table":
        """Rows for columns, with column `label` as the header."""
        cells = self.cells.T
        cells.insert(0, self.top, [self.headings.get(c, "") for c in cells.index])
        headings: Any = dict(zip(cells.columns.tolist(), cells.loc[label], strict=True))
        return Table(self.sheet, label, headings, cells.drop(index=label), [], is_turned=True)

    def only(self, rows: Any) -> "Table":
        """The table with just these rows, given as numbers or as a mask."""
        return replace(self, cells=self.cells.loc[rows].copy(deep=False))

    def without(self, rows: Any, what: str) -> "Table":
        """The table without the `rows` of a mask, and a note that says `what` they are."""
        self.doubt(rows, [None], f"the row is left out as {what}")
        return self.only(~rows)

    def matching(self, where: Mapping[str, list[str]]) -> "Table":
        """The rows that have, under each heading of `where`, one of its values in any case."""
        table = self
        for heading, values in where.items():
            cells = table.cells[column := self.sheet.named("where", heading)]
            kept = cells.map(folded).isin([name_key(value) for value in values])
            if not kept.any():  # accents count, unless they are all that is amiss
                kept = cells.map(lru_cache(plain)).isin([plain(tidy(value)) for value in values])
            if not kept.any():
                message = f"no row has {listed(values)}, only {listed(cells.unique())}"
                raise self.error(None, column, message, "Check the where option.")
            table = table.only(kept)
        return table

    @property
    def rows(self) -> Ints:
        return self.cells.index.to_numpy()

    def cell(self, row: int, column: int) -> str:
        text: Any = self.cells.at[row, column]
        if isinstance(text, Unreadable):
            raise self.error(row, column, text)
        return text

    def distinct(self, columns: Sequence[int]) -> tuple[Ints, list[str]]:
        """The different texts in `columns` and, for each cell, which of them it holds."""
        block = self.cells[list(columns)].to_numpy()
        codes, found = pd.factorize(block.ravel())
        for code, text in enumerate(found):
            if isinstance(text, Unreadable):
                self.refuse(codes == code, columns, text)
        return codes.reshape(block.shape), found.tolist()

    def test(self, columns: Sequence[int], holds: Test) -> Mask:
        """For each cell in `columns`, whether its text `holds`."""
        block = self.cells[list(columns)].to_numpy()
        codes, found = pd.factorize(block.ravel())
        return np.array([bool(holds(text)) for text in found], bool)[codes].reshape(block.shape)

    def first(self, mask: Mask, columns: Sequence[int]) -> tuple[int, int]:
        """The place of the first cell in `columns` for which `mask` is true."""
        row, column = divmod(int(mask.argmax()), len(columns))
        return int(self.rows[row]), columns[column]

    def doubt(self, mask: Mask, columns: Sequence[Any], fault: str, cure: str = "") -> None:
        """A note at the first cell in `columns` of the `mask`, if it has any, with their count."""
        if mask.any():
            self.note(*self.first(mask, columns), fault + others(mask.sum()), cure)

    def refuse(self, wrong: Mask, columns: Sequence[int], *message: str) -> None:
        """Raise an error at the first cell in `columns` that is `wrong`, if any is."""
        if wrong.any():
            raise self.error(*self.first(wrong, columns), *message)

    def naming(self, columns: Iterable[int], keys: Set[str]) -> list[int]:
        """Those of `columns` that hold the most of these folded names; none, if none holds any."""
        counts = {c: len(keys & set(map(folded, self.cells[c].unique()))) for c in columns}
        most = max([*counts.values(), 1])
        return [c for c in counts if counts[c] == most]

    def names(self, kind: str, cells: list[tuple[int, int]], limit: int) -> tuple[str, ...]:
        """The names in `cells`, which must be there and differ by more than letter case."""
        check_size(self.sheet.name, len(cells), limit, f"{{}} {kind} names")
        names = [self.headings[c] if row == self.top else self.cell(row, c) for row, c in cells]
        seen: dict[str, tuple[int, int]] = {}
        for place, name in zip(cells, names, strict=True):
            if not name or isinstance(name, Unreadable):
                raise self.error(*place, name or f"the {kind} has no name")
            if (first := seen.setdefault(folded(name), place)) != place:
                there = self.where(*first, self)
                raise self.error(*place, f"{kind} {quoted(name)} is also in {there}. Rename one.")
        return tuple(map(str, names))

    def note_short_rows(self) -> None:
        """A short line may lack its last cells or one in the middle, and nothing tells which."""
        if short := [place for place in self.short if place[0] in self.cells.index]:
            cure = "Its last cells are taken as empty: check that none was left out further left."
            self.note(*short[0], f"the row ends before this column{others(len(short))}", cure)

    def where(self, row: int | None, column: int | None, beside: "Table | None" = None) -> str:
        """A place in words. `beside` a place in the same sheet, it needs no file name."""
        found = self.sheet.where(column, row) if self.is_turned else self.sheet.where(row, column)
        return found.removeprefix(f"{beside.sheet.name}, ") if beside else found

    def error(self, row: int | None, column: int | None, *message: str) -> ValueError:
        place = (column, row) if self.is_turned else (row, column)
        return self.sheet.error(*place, *message)

    def note(self, row: int | None, column: int | None, *message: str) -> None:
        self.sheet.notes.append(str(self.error(row, column, *message)))


def as_text(value: Any) -> str:
    """A value from a workbook or a DataFrame, as the text of a cell."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, pd.Period) and value.freqstr.startswith("W"):
        return as_text(value.start_time)
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return Stored(value if isinstance(value, Integral) else f"{float(value):.15g}")
    return str(value)


def warn(notes: Iterable[str | Warning]) -> None:
    """Raise `notes` as warnings, at the line that called the planner."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    depth = len(list(takewhile(lambda name: name.startswith("flexlib.planner."), modules)))
    for note in notes:
        warnings.warn(note, stacklevel=depth + 1)


def check_size(name: str, size: int, limit: int, what: str) -> None:
    """Refuse a file that has `what`, in which any {} stands for the `size`."""
    if size > limit:
        fault = f"{name} has {what.format(f'{size:,}')}; the limit is {limit:,}"
        raise TooLargeError(f"{fault}. Keep only the data needed.")


def _has_figures(cells: list[str]) -> bool:
    return any(text.strip().isdigit() for text in cells)
