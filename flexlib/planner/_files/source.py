"""From a path, an open file or a DataFrame to a sheet: size, file type, encoding and separator."""

import codecs
import csv
import io
import os
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import IO, Any

import numpy as np
import pandas as pd

from .numbers import is_number
from .options import texts
from .table import MAX_ROWS, Rows, Sheet, as_text, check_size
from .text import filled, folded, listed, quoted, tidy

Source = str | os.PathLike[str] | IO[Any] | pd.DataFrame

MAX_BYTES = 500_000_000

# Each has its own mark. UTF-32 comes first, as one of its marks starts like one of UTF-16.
_UNICODE = "utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"
# Bytes that Windows-1252 lacks, a whole word outside ASCII, or UTF-8 that has been damaged.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\x9f\xa1-\xff]{4}|\xc3[\xa1-\xbf]")
_NOTHING = " \t\n\x1a\xa0\u200b\u3000\ufeff"  # a row of these alone is empty


def load(source: Source, sheet: Any, encoding: str | None) -> list[Sheet]:
    """The sheets in `source` that are not empty: those named in `sheet`, or else all that show."""
    sheets = _sheets(source, encoding)
    name, titles, asked = sheets[0].file, filled(x.title for x in sheets), texts(sheet)
    if unknown := [x for x in asked if folded(x) not in map(folded, titles)]:
        only = f"only {listed(titles)}" if titles else "as it is not a workbook"
        raise ValueError(f"{name} has no sheet {listed(unknown)}, {only}")
    chosen = [x for x in sheets if (folded(x.title) in map(folded, asked) if asked else x.shows)]
    if not (chosen := [x for x in chosen if x.head]):
        raise ValueError(f"{name} is empty")
    return chosen


def pick(sheets: list[Sheet], suits: Callable[[Sheet], bool]) -> Sheet:
    """The only sheet, or the only one that `suits`."""
    first, *rest = found = (len(sheets) > 1 and list(filter(suits, sheets))) or sheets
    if rest:
        titles = listed(sheet.title for sheet in found)
        raise ValueError(f"{first.file} has the sheets {titles}. Pick one with the sheet option.")
    return first


def _frame_sheet(frame: pd.DataFrame) -> Sheet:
    """The header is row -1, so that the other rows have their positions as numbers."""
    check_size("the DataFrame", len(frame), MAX_ROWS, "{} rows")
    if frame.columns.nlevels > 1:
        raise ValueError("the DataFrame has several levels of headings. Keep one, with droplevel.")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)

    def rows() -> Rows:
        yield -1, [re.sub(r"^Unnamed: \d+$", "", as_text(name)) for name in frame.columns]
        step = 100_000 // (frame.shape[1] + 1) + 1
        for start in range(0, len(frame), step):
            block = frame.iloc[start : start + step].to_numpy(object)
            try:
                codes, values = pd.factorize(block.ravel())  # a missing value has the code -1
            except TypeError:  # a cell holds a list, say
                codes, values = np.where(pd.isna(block).flat, -1, range(block.size)), block.ravel()
            texts = np.array([*map(as_text, values), ""], object)[codes].reshape(block.shape)
            yield from (pair for pair in enumerate(texts.tolist(), start) if any(pair[1]))

    return Sheet("the DataFrame", rows, is_frame=True)


def _sheets(source: Any, encoding: str | None) -> list[Sheet]:
    if isinstance(source, pd.DataFrame):
        return [_frame_sheet(source)]
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        with open(os.path.expanduser(name), "rb") as file:
            size = os.fstat(file.fileno()).st_size
            data: Any = b"" if size > MAX_BYTES else file.read(size + 1 if size else MAX_BYTES + 1)
    elif hasattr(source, "read"):
        name, data, size = str(getattr(source, "name", "the file")), source.read(MAX_BYTES + 1), 0
    else:
        kind = type(source).__name__
        raise ValueError(f"path must be a path, an open file or a DataFrame, got a {kind}")
    check_size(name, max(size, len(data)), MAX_BYTES, f"over {MAX_BYTES // 10**6} MB")
    if isinstance(data, str):
        return [_text_sheet(name, data.encode(errors="replace"), "utf-8")]
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from . import workbook

        return workbook.sheets(name, data)
    return [_text_sheet(name, data, encoding)]


def _text_sheet(name: str, data: bytes, encoding: str | None) -> Sheet:
    check_size(name, max(data.count(b"\n"), data.count(b"\r")), MAX_ROWS, "{} rows")
    codec, guessed = _codec(name, data, encoding)

    def lines() -> Iterator[str]:
        for row, line in enumerate(io.TextIOWrapper(io.BytesIO(data), codec), 1):
            if "\0" in line and "\0" in (line := line.rstrip("\0")):
                raise ValueError(f"{name} is not CSV, TSV or xlsx: row {row} holds a zero byte")
            yield line.lstrip("\ufeff")

    start = [line[:10_000] for line in islice(filter(str.strip, lines()), 200)]
    declared = re.match(r'(?i)"?sep=([^\w\n"])"?[,;\t ]*\n', "".join(start[:1]))
    delimiter = declared[1] if declared else max("\t;|,", key=lambda d: _numbers_found(start, d))
    space_after_quote = re.compile(f'" +(?=[{re.escape(delimiter)}\n]|$)')

    def rows() -> Rows:
        mended = (space_after_quote.sub('"', line) if '" ' in line else line for line in lines())
        if declared:
            next(mended)
        reader = csv.reader(mended, delimiter=delimiter, skipinitialspace=True, strict=True)
        row = int(bool(declared))
        try:
            for row, cells in enumerate(reader, 1 + bool(declared)):
                if "".join(cells).strip(_NOTHING):
                    yield row, cells
        except csv.Error as error:
            message = f"it cannot be split into cells ({error}). Look for a stray quotation mark."
            raise sheet.error(row + 1, None, message) from None

    sheet = Sheet(name, rows, delimiter)
    if guessed:
        _note_code_page(sheet)
    return sheet


def _codec(name: str, data: bytes, encoding: str | None) -> tuple[str, bool]:
    """The encoding of `data`, and whether it is a guess."""
    if data.startswith((b"%PDF", b"\x1f\x8b", b"\x89PNG")):
        raise ValueError(f"{name} is not CSV, TSV or xlsx")
    mark = codecs.BOM_UTF8.decode()
    known = next((codec for codec in _UNICODE if data.startswith(mark.encode(codec))), encoding)
    if known is None:
        even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
        if abs(even - odd) > len(data[:2000]) / 8:
            known = "utf-16-be" if even > odd else "utf-16-le"
        elif b"\0" in data.rstrip(b"\0"):
            known = "latin-1"  # decodes anything, so that the zero byte can be located
    try:
        data.decode(known or "utf-8")
        if known in ("utf-16", "utf-32"):
            known += "-le"  # a stream with no mark must be told the order of its bytes
        return known or "utf-8", False
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
    except (LookupError, TypeError):
        raise ValueError(f"encoding must name one, such as 'cp1250', got {known!r}") from None
    if known is None and not _NOT_WESTERN.search(data):
        return "cp1252", True
    cure = "Save the file as CSV UTF-8, or name its code page with the encoding option."
    raise Sheet(name).error(row, None, f"the text is not {known or 'UTF-8 or Windows-1252'}", cure)


def _numbers_found(lines: list[str], delimiter: str) -> tuple[int, int]:
    """The right separator is the one that sets the most numbers free; failing that, cells."""
    cells = [text for line in lines for text in next(csv.reader([line], delimiter=delimiter), [])]
    numbers = sum(is_number(tidy(text).strip('"')) for text in cells)
    return numbers, len(cells) if not numbers else any(delimiter in line for line in lines)


def _note_code_page(sheet: Sheet) -> None:
    cells = ((row, c, text) for row, texts in sheet.rows() for c, text in enumerate(texts))
    for row, column, text in cells:
        if not (text.isascii() or tidy(text).isascii()):
            fault = f"the file is not UTF-8, so it is read as Windows-1252, giving {quoted(text)}"
            cure = "If that is misspelt, name the file's code page with the encoding option."
            return sheet.note(row, column, fault, cure)
