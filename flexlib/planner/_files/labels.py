"""What the label of a period says: a date, a count such as 'W3' or 'Jan', or nothing."""

import re
from collections.abc import Hashable, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from .languages import DAYS, MONTHS, in_english, unit_named

_MONTH = (
    r"(jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_YEAR = r"((?:19|20)\d\d)"
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4}|\d\d)\b.*")
_YEAR_FIRST = re.compile(r"\d{4}[-/.] ?\d\d?[-/.] ?\d\d?(\D.*)?")
_OTHER_DATE = re.compile(
    rf"{_YEAR}[-/]\d\d?|\d\d?/{_YEAR}|{_YEAR}\d{{4}}|(?=.*\b{_MONTH}\b)(?=.*(\d{{4}}|\d\D+\d)).*"
)
_OFFSET = r"(?: ?[+-]\d\d?(?::?\d\d)?\b)?"
_TIME = re.compile(
    r"(?:^|[ t,]+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?(?: ?([ap]m))?"
    # A time zone: a name, an offset or a bracket. The day is that of the clock as written.
    rf"{_OFFSET}(?: ?(?!{_MONTH}\b)[^\W\d](?:[^\W\d]|/)*\b)?{_OFFSET}(?: ?[(\[].*?[)\]])?",
    re.IGNORECASE,
)
_MONTH_AND_NUMBER = re.compile(rf"{_MONTH}\W*(\d\d?)|(\d\d?)\W*{_MONTH}")
_PREFIXES = {word: unit for unit in DAYS for word in (unit, unit[0])}
_PREFIXES |= dict(wk="week", cw="week", kw="week", qtr="quarter", fy="year")
_PREFIXES |= dict.fromkeys(["", "p", "t", "period"], "")  # of no known length
_COUNTED = re.compile(rf"({'|'.join(_PREFIXES)})[ _.-]?(?<!^-)(\d{{1,15}})(?:[.,]0+)?")
_NUMBERED = re.compile(r"([^\W\d_]*)[ _.-]?(?<!^-)(\d{1,15})(?:[.,]0+)?\W*([^\W\d_]*)")
_IN_A_YEAR = re.compile(rf"{_YEAR}\W*([a-z]+ ?\d\d?)|([a-z]+ ?\d\d?|\d\d?\W*[a-z]+)\W+{_YEAR}")
_OTHER_WORD = re.compile(rf"\b(?!{_MONTH}\b)[^\W\d]+\b\.?")
LIKE_A_DATE = re.compile(
    r"\d+\D+\d+\D+\d|\d:\d\d|\d, \d{4}|\d{6}|\b\d\d?\W*[^\W\d]{3,}\D*\d\d"
    rf"|^(\d\d?[./]\d\d?\.?|\d\d?\W*{_MONTH}|{_MONTH} \d\d?)$"  # with no year
)


class Label(NamedTuple):
    """What a label says. Labels of one period have equal keys."""

    key: Hashable
    start: datetime | None = None
    number: int | None = None  # its place in a count, if it has no date
    unit: str = ""  # one of DAYS, if the label itself names one
    series: str = ""  # its word, if that is not known: 'Lot 1' does not come before 'Run 2'


def is_date(text: str) -> bool:
    patterns = _YEAR_LAST, _YEAR_FIRST, _OTHER_DATE
    return len(text) < 60 and any(pattern.fullmatch(text.casefold()) for pattern in patterns)


def is_period(text: str) -> bool:
    """Whether `text` can hardly be anything but a period: a date, 'March', 'Week 3', '03.2025'."""
    words = rf"{_MONTH}\W*\d*|(week|wk|month|period|day|qtr) ?\d+|q[1-4]\W*\d+|[0-5]\d\.{_YEAR}"
    text = text.casefold()
    return len(text) < 60 and bool(is_date(text) or re.fullmatch(words, text) or _read(text).start)


def without_time(text: str) -> str:
    return (_TIME.sub("", text) or text) if ":" in text else text


def is_year(text: str) -> bool:
    return re.fullmatch(_YEAR, text) is not None


def is_count(text: str) -> bool:
    """Whether `text` could number a period, as 'W1', 'd_1' and '2024' do. So could a name."""
    return _COUNTED.fullmatch(text.casefold()) is not None


def subtotals(labels: Sequence[str]) -> tuple[NDArray[np.bool_], list[str]]:
    """Which labels of a pivot table sum others, and the labels with the years that head them."""
    units = [_level(label) for label in in_english(list(labels))]
    finest = min((DAYS[unit] for unit in units if unit), default=0)
    coarse = np.array([DAYS.get(unit, 0) > finest for unit in units], bool)
    full, year = list(labels), ""
    if coarse.any() and units[0] == "year":
        for k, label in enumerate(labels):
            year = label if units[k] == "year" else year
            full[k] = label if _read(label.casefold()).start else f"{label} {year}"
    return coarse, full


def _level(text: str) -> str:
    if is_year(text):
        return "year"
    if is_date(text) or _MONTH_AND_NUMBER.fullmatch(text):
        return "day"  # even 'Jan 2024', which may be another spelling of 2024-01-01
    return _read(text).unit


@lru_cache(maxsize=4096)
def _read(text: str, day_first: bool = False) -> Label:
    """A label in lower case, with no time of day. The key is None if there is no such date."""
    numeric = _YEAR_LAST.fullmatch(text)
    if numeric and int(numeric[2 if day_first else 1]) > 12:
        return Label(None)
    if is_date(text):
        try:
            options = {"dayfirst": day_first and bool(numeric), "ignoretz": True}
            if re.search(_MONTH, text) and not re.search(r"week|wk|\d{4}.*\d{4}", text):
                text = _OTHER_WORD.sub("", text).strip(", ")  # as in 'lunes, 3 de mar de 2025'
            start = parser.parse(text, default=datetime(2000, 1, 1), **options)  # type: ignore
            monthly = re.fullmatch(rf"\W*(\w+\W+{_YEAR}|{_YEAR}\W+\w+)", text)
            return Label(start, start, unit="month" if monthly else "")
        except (ValueError, OverflowError):
            if numeric or _YEAR_FIRST.fullmatch(text):
                return Label(None)
    if re.fullmatch(_MONTH, text):
        return Label(text[:3], number=MONTHS.index(text[:3]) + 1, unit="month")
    if (counted := _NUMBERED.fullmatch(text)) and not (counted[1] and counted[3]):
        word, number = counted[1] or counted[3], int(counted[2])
        unit = _PREFIXES.get(word) or unit_named(word)
        return Label((word, number), None, number, unit, "" if word in _PREFIXES else word)
    if found := _IN_A_YEAR.fullmatch(text):
        year, part = int(found[1] or found[4]), _read(found[2] or found[3])
        number, months = part.number or 0, {"month": 1, "quarter": 3}.get(part.unit, 0)
        if part.unit == "week" and number <= 53:
            start = datetime.fromisocalendar(year, 1, 1) + timedelta(weeks=number - 1)
            return Label((year, part.key), start, unit="week")
        if 1 <= number * months <= 12:
            start = datetime(year, (number - 1) * months + 1, 1)
            return Label(start, start, unit=part.unit)
    return Label(text)


def read_label(text: str, day_first: bool) -> Label:
    """A label in lower case, with its time of day if it has one."""
    clock = _TIME.search(text)
    label = _read(_TIME.sub("", text), day_first)
    if not clock or label.key is None:
        return label
    if label.start is None:
        return Label(text)
    hours = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    start = label.start + timedelta(hours=hours, minutes=int(clock[2]), seconds=int(clock[3] or 0))
    return Label(start, start)


def in_order(texts: list[str]) -> list[int]:
    """The order of labels of one form, with a year: 'P3 2024'. Any others keep their order."""
    numbers = [[int(x) for x in re.findall(r"\d{1,15}", text)] for text in texts]
    is_one_form = len({re.sub(r"\d{1,15}", "0", text) for text in texts}) == 1
    parts = list(zip(*numbers, strict=True)) if is_one_form else []
    # A year of two digits is past the last month, and changes little.
    years = [k for k, x in enumerate(parts) if all(is_year(str(number)) for number in x)]
    years = years or [k for k, x in enumerate(parts) if min(x) > 13 and max(x) - min(x) < 6]
    # After a year, larger parts come first. Before it, only a single part is beyond doubt.
    if years != [0] and (years != [1] or len(parts) > 2):
        return list(range(len(texts)))
    return sorted(range(len(texts)), key=lambda k: (numbers[k][years[0]], numbers[k]))


def spelt_out(texts: list[str], unit: str) -> list[str]:
    """Rewrite the short forms that only a whole column explains: 202403, 45352, Mar-24, 2024."""

    def matches(pattern: str | re.Pattern[str]) -> list[re.Match[str]]:
        found: list[Any] = list(takewhile(bool, map(re.compile(pattern).fullmatch, texts)))
        return found if len(found) == len(texts) else []

    word = rf"(?!\W*(?:{'|'.join(MONTHS)}))\W*[^\W\d]{{,4}} ?" * (unit == "week")  # as in 2025-S01
    pairs = [(m[1], m[2]) for m in matches(rf"{_YEAR}[-/.]?{word}(\d\d)")]
    pairs = pairs or [(m[2], m[1]) for m in matches(rf"{word}(\d\d)[. ]{_YEAR}")]
    if pairs:
        weekly = unit == "week" or max(part for _, part in pairs) > "12"
        if not weekly or unit != "month":  # a 13th month is a fiscal period, and has no date
            return [f"{year}-{'w' if weekly else 'm'}{part}" for year, part in pairs]
    if serials := matches(r"([345]\d{4})(\.\d+)?"):  # a spreadsheet's count of days
        days = (timedelta(float(match[0])) for match in serials)
        return [f"{datetime(1899, 12, 30) + day:%Y-%m-%d %H:%M}" for day in days]
    if short := [(m[1] or m[4], m[2] or m[3]) for m in matches(_MONTH_AND_NUMBER)]:
        months, numbers = (set(part) for part in zip(*short, strict=True))
        if len(numbers) < len(months) and min(map(len, numbers)) == 2:
            return [f"{month} 20{number}" for month, number in short]
    if unit in ("year", "") and matches(_YEAR):
        return [f"{text}-01-01" for text in texts]
    return texts


def joined(parts: list[tuple[str, list[str]]]) -> list[str]:
    """One label from several columns: the first date, of those they give, that tells all apart."""
    columns = [in_english(texts) for _, texts in parts]
    dates = [texts for texts in columns if is_date(texts[0])]
    times = [texts for texts in columns if _TIME.fullmatch(texts[0])]
    choices = dates + [
        [f"{_TIME.sub('', day)} {time}" for day, time in zip(days, clock, strict=True)]
        for days in dates
        for clock in times
    ]
    counts = {}
    for (heading, _), texts in zip(parts, columns, strict=True):
        labels = [_read(text) for text in texts]
        if all(label.number is not None for label in labels):
            unit = "year" if all(map(is_year, texts)) else labels[0].unit or unit_named(heading)
            counts[unit] = [x.number or 0 for x in labels]
    counts["year"] = [year + 2000 * (year < 100) for year in counts.get("year", [])]
    for form in "{year}-{month}-{day}", "{year}-w{week}", "{year}-m{month}", "{year}-q{quarter}":
        units = re.findall(r"{(\w+)}", form)
        if all(counts.get(unit) for unit in units):
            rows = zip(*(counts[unit] for unit in units), strict=True)
            choices.append([form.format(**dict(zip(units, row, strict=True))) for row in rows])
    keys = set(zip(*([read_label(x, False).key or x for x in c] for c in columns), strict=True))
    plain = [" / ".join(row) for row in zip(*columns, strict=True)]
    return next((texts for texts in choices if len(set(texts)) >= len(keys)), plain)


def has_two_readings(text: str) -> bool:
    """Whether `text` is spelt like 01/02/2025, where the day or the month may come first."""
    return _YEAR_LAST.fullmatch(text) is not None
