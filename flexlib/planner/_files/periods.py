"""Which lines of a history belong to one period, and how the periods follow one another.

Dates and counts are put in order; other labels keep the order of the file.
"""

from collections.abc import Hashable, Iterable
from datetime import datetime, timedelta
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from ..._runtime.checks import Ints
from .labels import (
    LIKE_A_DATE,
    Label,
    has_two_readings,
    in_order,
    is_year,
    joined,
    read_label,
    spelt_out,
    without_time,
)
from .languages import DAYS, in_english, unit_named
from .options import WEEKDAYS, Options
from .table import MAX_ROWS, Sheet
from .text import listed, quoted

ADD_UP = "To add up order lines or stores, set the per option to 'day', 'week' or 'month'."
TIMES_OF_ORDERS = f"these look like the times of orders, not periods. {ADD_UP}"

# Each length of period, as so many of NumPy's days or months.
_STEPS = dict(day=("D", 1), week=("D", 7), month=("M", 1), quarter=("M", 3), year=("M", 12))

_Parts = list[tuple[str, list[str]]]
_Places = list[tuple[int, int]]
_Arranged = tuple[Ints, pd.Index, str | None]  # the position, the index and the length


class Periods:
    """`parts` has a heading and labels for each column that says when, and `places` their cells.

    Each label given has a `position` in the `index`, which holds dates if they are known. The
    periods have a `length`, if that shows, and may start at several times `within_days`.
    """

    def __init__(self, sheet: Sheet, options: Options, parts: _Parts, places: _Places) -> None:
        self.sheet, self.options, self.within_days = sheet, options, False
        if not parts:  # each row is a period
            self.position, self.length = np.arange(len(places)), None
            self.index = pd.Index([str(k + 1) for k in self.position])
            return
        shown = [" ".join(row) for row in zip(*(texts for _, texts in parts), strict=True)]
        alone = len(parts) == 1
        unit = unit_named(parts[0][0]) if alone else ""
        texts = spelt_out(in_english(shown), unit) if alone else joined(parts)
        texts = list(map(without_time, texts)) if options.per else texts
        codes, firsts = _grouped(texts)
        # From here on, each different label is known by its number.
        self.shown = [shown[k] for k in firsts]
        self.places: _Places = [places[k] for k in firsts]
        position, self.index, self.length = self._arrange([texts[k] for k in firsts], unit, alone)
        self.position = position[codes]

    def _arrange(self, texts: list[str], unit: str, alone: bool) -> _Arranged:
        (labels, settled), per = self._read_all(texts), self.options.per
        undated = [k for k, label in enumerate(labels) if not label.start]
        units = {label.unit for label in labels}
        unit = (units.pop() if len(units) == 1 else "") or (unit if undated else "")
        unit = "year" if not undated and all(map(is_year, self.shown)) else unit
        if per and unit and (DAYS[unit] > DAYS[per] or (undated and unit != per)):
            cure = f"Give dates, or set the per option to {unit!r}."
            raise self._error(0, f"cannot be added up by the {per}. {cure}")
        if per and not undated:
            return self._calendar(np.array([label.start for label in labels], "M8[D]"), per)
        if per and len(undated) < len(labels):
            raise self._error(undated[0], "is not a date, as the other periods are")
        for k in islice((k for k in undated if LIKE_A_DATE.search(texts[k])), 1):
            error = self._error(k, "cannot be read as a date. Write it like 2025-03-31.")
            if per:
                raise error
            self.sheet.notes.append(f"{error} Each such label is taken as one period.")

        codes, firsts = _grouped([label.key for label in labels])
        times = _times([labels[k] for k in firsts], unit)
        named = [texts[k] for k in firsts]
        order = in_order(named) if times is None else np.argsort(times, kind="stable")
        position, firsts = np.argsort(order)[codes], firsts[order]
        index: pd.Index = pd.Index([self.shown[k] for k in firsts])
        if times is None:
            if per and not unit:
                self._note(0, f"the periods have no dates, so each is taken to be one {per}")
            return position, index, unit or per
        times = times[order]
        if per and times[-1] - times[0] < MAX_ROWS and len(set(times)) == len(times):
            steps = (times - times[0]).astype(int)  # every number between counts
            names = dict(zip(steps, index, strict=True))
            every = [names.get(k, f"{k + times[0]:.0f}") for k in range(steps[-1] + 1)]
            return steps[position], pd.Index(every), per
        if not undated and len(same := np.flatnonzero(np.diff(times) == 0)):
            fault = f"{listed(index[same[0] : same[0] + 2])} are one week, but count as two"
            self._note(firsts[same[0]], fault, "To add them up, set the per option to 'week'.")
        self.within_days = not undated and self._check_times_of_day(times, firsts)
        if alone and len(gaps := _gaps(times)):
            fault = f"the periods skip after {quoted(index[gaps[0]])} ({len(gaps):,} gap(s) in all)"
            cure = "A period with no row is not counted: add it with 0, or set the per option."
            self._note(firsts[gaps[0]], fault, cure)
        if undated or not settled:
            return position, index, unit or None
        index = pd.DatetimeIndex(np.array([labels[k].start for k in firsts], "M8[us]"))
        return position, index, unit or _length(times)

    def _read_all(self, texts: list[str]) -> tuple[list[Label], bool]:
        """The labels, with day and month in one order, and whether that order is beyond doubt."""
        is_open = self.options.dayfirst is None and any(map(has_two_readings, texts))
        orders = [True, False] if is_open else [bool(self.options.dayfirst)]
        readings = [[read_label(text, day_first) for text in texts] for day_first in orders]
        faults = [[k for k, label in enumerate(found) if label.key is None] for found in readings]
        if all(faults):
            fault = "is not a date, or has day and month the other way from the rest"
            raise self._error(min(faults, key=len)[0], fault)
        readings = [found for found, fault in zip(readings, faults, strict=True) if not fault]
        one, other = readings[0], readings[-1]
        if one == other:
            return one, True
        # Without `per`, dates only group the rows and order them, which both readings may do alike.
        groups = [_grouped([label.key for label in found])[0] for found in readings]
        sizes = np.sum([np.bincount(codes)[codes] for codes in groups], axis=0)
        regrouped = (groups[0] != groups[1]).any()
        for k in range(len(texts)):
            if one[k] != other[k] and (self.options.per or (regrouped and sizes[k] > 2)):
                raise self._error(k, "could be day or month first. Set the dayfirst option.")
        times = [_times(found, "") for found in readings]
        if times[0] is None or times[1] is None:
            return one, False
        gaps = [len(_gaps(np.unique(found))) for found in (times[0], times[1])]
        if gaps[0] == gaps[1] and (np.argsort(times[0]) != np.argsort(times[1])).any():
            fault = "the dates are put in order as if the day came first"
            self._note(0, fault, "If not, say so with the dayfirst option.")
        return readings[int(np.argmin(gaps))], min(gaps) == 0 < max(gaps)

    def _check_times_of_day(self, days: np.ndarray, firsts: Ints) -> bool:
        """Whether a day has several periods. They must be evenly spaced, as hours or shifts are."""
        same_day = np.flatnonzero(np.diff(np.floor(days)) == 0)
        minutes = np.sort(np.round(np.diff(days)[same_day] * 24 * 60))
        is_hourly = 60 in minutes and not (minutes % 60).any()
        if minutes.any() and not (is_hourly or minutes[len(minutes) // 2] == minutes[0] >= 15):
            raise self.sheet.error(*self.places[int(firsts[same_day[0] + 1])], TIMES_OF_ORDERS)
        return bool(minutes.any())

    def _calendar(self, dates: np.ndarray, per: str) -> _Arranged:
        """Every calendar period from the first date to the last."""
        (unit, size), weekday = _STEPS[per], self.options.week_start
        shift = WEEKDAYS.index(weekday) - 3 if per == "week" else 0  # day 0 is a Thursday
        numbers = (dates.astype(f"M8[{unit}]").astype(np.int64) - shift) // size
        every = np.arange(numbers.min(), numbers.max() + 2) * size + shift
        starts, days = every.astype(f"M8[{unit}]").astype("M8[D]"), np.unique(dates)
        steps, note = np.diff(days).astype(int), partial(self.sheet.note, None, None)
        if len(steps) > 1 and steps.min() > 1.5 * DAYS[per] and np.ptp(steps) <= 3:
            fault = f"the dates are {steps.min():.0f} days apart or so"
            note(f"{fault}, and the {per}s between count as zero", "Check the per option.")
        elif len(steps) and steps.max() > max(10 * DAYS[per], steps.sum() / 2):
            k, cure = steps.argmax(), f"Those {per}s count as zero: check the dates."
            note(f"nothing is dated between {days[k]} and {days[k + 1]}", cure)
        if len(set(numbers)) < len(days):
            usual = np.quantile(steps, 0.9, method="higher")  # such as a weekend
            cure = "It counts as a whole one, so remove its lines if it is not."
            if per == "week":
                cure += f" Weeks start on {weekday}, unless the week_start option says."
            for end, day, edge in ("first", days[0], starts[0]), ("last", days[-1], starts[-1] - 1):
                if abs(day - edge).astype(int) >= max(usual, DAYS[per] / 10):
                    note(f"the {end} {per} looks partial: the {end} date is {day}", cure)
        index = pd.DatetimeIndex(starts[:-1].astype("M8[us]"), freq="infer")
        return numbers - numbers.min(), index, per

    def _error(self, k: int, fault: str) -> ValueError:
        return self.sheet.error(*self.places[k], f"{quoted(self.shown[k])} {fault}")

    def _note(self, k: int, *message: str) -> None:
        self.sheet.note(*self.places[k], *message)


def _grouped(keys: Iterable[Hashable]) -> tuple[Ints, Ints]:
    """A number for each key, counting up as keys first appear; and the places where they do."""
    codes = pd.factorize(np.fromiter(keys, object))[0]
    return codes, np.unique(codes, return_index=True)[1]


def _times(labels: list[Label], unit: str) -> np.ndarray | None:
    """Where each label falls, in days or in periods; None if the labels do not say."""
    if starts := [x.start for x in labels if x.start]:
        days = [(start - datetime.min) / timedelta(days=1) for start in starts]
        return np.array(days) if len(starts) == len(labels) else None
    if any(x.number is None or x.series != labels[0].series for x in labels):
        return None
    numbers = np.array([label.number for label in labels], float)
    falls = np.flatnonzero(np.diff(numbers) < 0)
    if len(falls) == 1 and numbers[falls[0] + 1] == 1 and numbers[-1] < numbers[0]:
        last = numbers[falls[0]]
        # The count starts again after a year's end, as in Nov, Dec, Jan.
        if last >= round(DAYS["year"] / DAYS[unit]) if unit else last in (12, 13, 52, 53):
            numbers[falls[0] + 1 :] += last
    return numbers


def _gaps(times: np.ndarray) -> Ints:
    """The periods after which the step in time is well above the usual one."""
    steps = np.diff(times)
    usual = np.quantile(steps, 0.5, method="lower") if len(steps) else 0
    return np.flatnonzero(steps > 1.5 * usual)


def _length(days: np.ndarray) -> str | None:
    """The usual step between dates, in words."""
    if len(days) < 2:
        return None
    step = np.quantile(np.diff(days), 0.5, method="higher")
    named = [unit for unit, size in DAYS.items() if abs(step - size) <= 0.05 * size]
    return named[0] if named else f"{step:.0f} days" if step > 1 else f"{24 * step:.3g} hours"
