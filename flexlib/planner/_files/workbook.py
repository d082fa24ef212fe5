"""The sheets of a workbook.

openpyxl parses an ordinary xlsx, through defusedxml, as it shows formats, errors and formulas.
Calamine reads the values alone, of any other: xls, xlsb, ods and strict xlsx.
"""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice, repeat
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ..._runtime.checks import TooLargeError
from .table import MAX_ROWS, Rows, Sheet, as_text, check_size
from .text import Stored, Unreadable, tidy

MAX_UNPACKED = 1_000_000_000

_NOT_CALCULATED = Unreadable(
    "the formula has no saved result. Open the workbook in a spreadsheet, recalculate and save it."
)
_MERGED = Unreadable("the number is merged over several cells. Unmerge them and fill in each.")
_ERRORS = "some cells hold an error, such as #N/A, and are read as empty. Mend any that are used."
# The record of a cell that holds an error, or of a formula whose result is one.
_XLS_ERROR = re.compile(rb"(?s)\x05\x02\x08\0.{7}\x01|\x06\0.{8}\x02\0.\0\0\0\xff\xff")
_CODE = re.compile(r"[A-Za-z-]*0[0-]+0|00")  # a number format such as 00000 or P-000
_CURRENCY = re.compile(r"[€£¥₹]|(?<!\[)\$")
_PADDING = re.compile(r"[_*].")  # a blank as wide as a character, or a cell filled with it
_LITERAL = re.compile(r'"[^"]*"|\\.')

Merged = dict[int, set[tuple[Any, ...]]]  # by top row: the left, right and bottom of each range


_Grid = tuple[Iterable[list[str]], Merged]  # a sheet's lines of text, with the empty ones


def sheets(name: str, data: bytes) -> list[Sheet]:
    with _parsing(name):
        book = _Archive(name, data) if data.startswith(b"PK") else None
        if book and book.is_ordinary:
            read: Callable[[str], _Grid] = book.read
            shown = {x.title: x.sheet_state == "visible" for x in book.open(data_only=True)}
        else:
            other = CalamineWorkbook.from_filelike(io.BytesIO(data))
            grids = (x for x in other.sheets_metadata if x.typ == SheetTypeEnum.WorkSheet)
            shown = {x.name: x.visible == SheetVisibleEnum.Visible for x in grids}
            read = partial(_values, other)
        hides_errors = book.hides_errors() if book else _XLS_ERROR.search(data)
    notes = [f"{name}: {_ERRORS}"] if hides_errors else []
    rows = {title: partial(_rows, name, read, title) for title in shown}
    return [Sheet(name, rows[x], title=x, shows=shown[x], notes=[*notes]) for x in shown]


def _values(book: CalamineWorkbook, title: str) -> _Grid:
    sheet, merged = book.get_sheet_by_name(title), defaultdict(set)
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or []:
        merged[top + 1].add((left + 1, right + 1, bottom + 1))
    lines = sheet.to_python(skip_empty_area=False)
    return ([tidy(as_text(value)) for value in line] for line in lines), merged


def _rows(name: str, read: Callable[[str], _Grid], title: str) -> Rows:
    """In batches, so that the caller's own errors and warnings pass untouched."""
    guarded = _parsing(name)
    rows = _unmerged(name, *guarded(read)(title))
    while batch := guarded(list)(islice(rows, 100)):
        yield from batch


def _unmerged(name: str, lines: Iterable[list[str]], merged: Merged) -> Rows:
    """A label merged down a column holds for each row. A merged number may be a sum."""
    carried: dict[int, tuple[str, int]] = {}  # by column: a merged label, and its last row
    for row, texts in enumerate(lines, 1):
        check_size(name, row, MAX_ROWS, "too many rows")
        if not any(texts):
            continue
        for left, right, bottom in merged.get(row, ()):
            text = texts[left - 1] if left <= len(texts) else ""
            if isinstance(text, Stored) or re.fullmatch(r"[\d.,]+", text):
                texts[left - 1] = _MERGED
            elif left == right:
                carried[left - 1] = text, bottom
        for column, (text, bottom) in carried.items():
            if row <= bottom:
                texts += [""] * (column + 1 - len(texts))
                texts[column] = text
        yield row, texts


@contextmanager
def _parsing(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions it drops
            yield
    except TooLargeError:
        raise
    except Exception as error:  # a damaged archive can fail anywhere in zipfile, XML or openpyxl
        fault = f"{name} cannot be read as an xlsx, xls or ods workbook ({tidy(str(error))[:100]})"
        cure = "If it has a password or is damaged, save it as a plain .xlsx or CSV."
        raise ValueError(f"{fault}. {cure}") from error


class _Archive:
    """A zipped workbook. Only one that `is_ordinary` can be opened and read here."""

    def __init__(self, name: str, data: bytes) -> None:
        self.archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in self.archive.infolist())
        check_size(name, size, MAX_UNPACKED, "{} bytes when unpacked")
        # Programs that cannot calculate save 0 as every result, and ask for a calculation.
        main = "xl/workbook.xml"
        settings = self.archive.read(main) if main in self.archive.namelist() else b""
        self.zero_is_stale = re.search(rb'fullCalcOnLoad="(1|true)"', settings) is not None
        self.is_ordinary = b"schemas.openxmlformats.org/spreadsheetml" in settings
        load = partial(openpyxl.load_workbook, io.BytesIO(data), read_only=True, keep_links=False)
        self.open: Any = cache(load)
        self.survey = cache(self._survey)  # a sheet is read twice: its head, and then the whole

    def hides_errors(self) -> bool:
        """Whether any cell of a strict xlsx or an ods holds an error: calamine does not say."""
        parts = (self.archive.read(x) for x in self.archive.namelist() if x.endswith(".xml"))
        return not self.is_ordinary and any(re.search(b' t="e"|-type="error"', x) for x in parts)

    def read(self, title: str) -> _Grid:
        has_formulas, merged = self.survey(title)
        formulas = self._cells(title, values=False) if has_formulas else repeat(())
        return map(self._line, self._cells(title, values=True), formulas), merged

    def _survey(self, title: str) -> tuple[bool, Merged]:
        """Whether a sheet has formulas, and its merged ranges by top row: streaming hides both."""
        has_formulas, merged, xml = False, defaultdict(set), b""
        path = self.open(data_only=True)[title]._worksheet_path  # noqa: SLF001  (no public name)
        with self.archive.open(path) as file:
            while chunk := file.read(1 << 20):
                xml = xml[-100:] + chunk
                has_formulas |= re.search(rb"[<:]f[ >/]", xml) is not None
                for span in re.findall(rb"""mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""", xml):
                    left, top, right, bottom = range_boundaries(span.decode())
                    merged[top or 0].add((left, right, bottom))
        return has_formulas, merged

    def _cells(self, title: str, values: bool) -> Iterator[Any]:
        sheet = self.open(data_only=values)[title]
        sheet.reset_dimensions()  # the size that a sheet declares is often wrong
        return sheet.iter_rows()

    def _line(self, cells: Any, formulas: Any) -> list[str]:
        texts = [_text(cell) for cell in cells]
        for column, (cell, raw) in enumerate(zip(cells, formulas, strict=False)):
            is_unsaved = cell.value is None and cell.data_type != "str"
            if raw.data_type == "f" and (is_unsaved or (cell.value == 0 and self.zero_is_stale)):
                texts[column] = _NOT_CALCULATED
        return texts


def _text(cell: Any) -> str:
    """What a cell shows, as far as that changes its meaning: a percentage, money or a code."""
    if cell.value is None:
        return ""
    if cell.data_type == "e":
        return Unreadable(f"the cell holds the error {tidy(str(cell.value))}. Mend or empty it.")
    text = as_text(cell.value)
    if not isinstance(text, Stored):
        return tidy(text.replace("_x000D_", " "))
    form = _PADDING.sub("", cell.number_format or "")
    if "%" in _LITERAL.sub("", form):
        return Stored(f"{100 * cell.value:.15g}%")
    if sign := _CURRENCY.search(form):
        return Stored(text + sign[0])
    if text.isdigit() and _CODE.fullmatch(form := re.sub(r'["\\]', "", form)):
        rest = form.count("0") - 1  # the first zero stands for any digits to spare too
        digits = iter([text[:-rest] or "0", *text[-rest:].zfill(rest)])
        return Stored(re.sub("0", lambda _: next(digits), form))
    return text
