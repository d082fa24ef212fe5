"""The units that a network gives in brackets. Nothing is converted, so they must agree."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import filterfalse
from typing import NamedTuple

from .numbers import HOLDING
from .table import Sheet

_COSTS = "Unit cost", "Penalty", "Holding cost", "Set-up cost", "Backlog cost"
_TIME = re.compile(r"(day|daily|week|wk|month|quarter|year|annum|annual|p\.a\.)(ly|s)?")
_TIMES = {"daily": "day", "wk": "week", "annum": "year", "annual": "year", "p.a.": "year"}
_HOURS = re.compile(r"h|hrs?|hours?")
_PLAIN = re.compile(r"units?|pcs\.?|pieces?|each|ea|items?")
_FILLERS = re.compile(r"(?i)per|a|in|periods?|mean|average|avg|max|machine|labou?r")
_TO_CODES = str.maketrans({"€": "eur", "$": "usd", "£": "gbp", "¥": "jpy", "₹": "inr"})
_MONEY = re.compile(r"eur|usd|gbp|jpy|inr|chf|cad|aud|sek|nok|dkk|pln|cny")
_WORD = re.compile(r"(?![KM])[A-Z]{,2}\$|[$€£¥₹]|[kM](?=[A-Z]{3}\b)|[\w.']+")  # R$; kEUR is two
# What a unit such as "machine hours per week" says besides what is counted.
_BESIDES = re.compile(r"(?i)(/|\b(per|a)\b).*|\b(in|mean|average|avg|max|annual|\w+ly)\b")


class Measures(NamedTuple):
    """What the figures count, to be shown as it was written."""

    money: str = ""  # such as "€" or "kEUR"; empty if the file does not say
    capacity: str = "units"
    product: str = "units"
    length: str | None = None  # of a period

    def amount(self, figure: str) -> str:
        """A sum of money.

        >>> Measures("€").amount("16.49"), Measures("kEUR").amount("16.49"), Measures().amount("3")
        ('€16.49', '16.49 kEUR', '3')
        """
        return self.money + figure if len(self.money) == 1 else f"{figure} {self.money}".strip()


def measures(sheet: Sheet, units: dict[str, str], has_usage: bool, sign: str) -> Measures:
    """Refuse `units` that clash, and point out any that cannot be checked.

    They are given by label. `sign` is that of any currency in the cells.
    """
    times, counts, money = _parts(sheet, units)
    spelt = {label: _BESIDES.sub("", unit).strip() for label, unit in units.items()}
    product = spelt.get("Demand") or spelt.get("Storage") or "units"
    capacity = spelt.get("Capacity") or ("hours" if has_usage else product)
    written = [re.findall(rf"[^\s/]*{re.escape(money[x])}", units[x]) for x in _COSTS if x in money]
    currency, money = written[0][0] if written else sign, {x: _usual(money[x]) for x in money}

    def shown(labels: Iterable[str]) -> str:
        return ", ".join(f"{label} ({units[label]})" for label in labels)

    # Capacity is counted in what a unit takes of it, if the table says what that is.
    work = {x: counts.pop(x).removesuffix(" unit") for x in list(counts) if x.startswith("Hours")}
    work = {label: unit for label, unit in work.items() if unit != "unit"}
    if has_usage and "Capacity" in counts:
        work["Capacity"] = counts.pop("Capacity")
        if len(work) == 1 and work["Capacity"] != "hour":
            message = f"{shown(work)} clashes with 'Hours per unit'. Give the capacity in hours."
            raise sheet.error(None, None, message)
    elif counts.get("Capacity") == "hour":
        fault = f"{shown(['Capacity'])} is in hours, but no hours per unit are given"
        sheet.note(None, None, f"{fault}, so each unit takes one", "Add a row 'Hours per unit'.")
        del counts["Capacity"]

    clashes = [kind for kind in (times, counts, money, work) if len(set(kind.values())) > 1]
    if named := shown(label for label in units if any(label in kind for kind in clashes)):
        cure = "Nothing is converted: use one length of period, unit of product and currency."
        raise sheet.error(None, None, f"the units of {named} clash", cure)
    if "%" in units.get("Holding cost", ""):
        raise sheet.error(None, None, f"{shown(['Holding cost'])} is a rate{HOLDING}.")
    for kind in times, counts:
        unit = next(iter(kind.values()), "unit")
        if unit != "unit" and not kind.keys() >= {"Capacity", "Demand"}:
            message = f"{shown(kind)}: nothing is converted, so every row is taken to count by"
            sheet.note(None, None, f"{message} the {unit}")
    return Measures(currency, capacity, product, next(iter(times.values()), None))


def could_clash(texts: Iterable[str]) -> bool:
    """Whether `texts` speak of several currencies, or several lengths of time."""
    words = set(_usual(" ".join(texts)).split())
    return any(len(list(filter(kind.fullmatch, words))) > 1 for kind in (_MONEY, _TIME))


def _parts(sheet: Sheet, units: dict[str, str]) -> list[dict[str, str]]:
    """The lengths of time, the things counted and the money that `units` speak of, by label."""
    times, counts, money = parts = [dict[str, str](), {}, {}]
    currencies = _other_currencies(units)
    for label, text in units.items():
        if label.startswith("Set-up") and re.search(r"(?i)\b(h|hrs?|hours?|min\w*|time)\b", text):
            cure = "A set-up costs money here, and takes no capacity."
            raise sheet.error(None, None, f"{label} ({text}) is a time", cure)
        for word in filterfalse(_FILLERS.fullmatch, _WORD.findall(text)):
            if time := _TIME.fullmatch(word.casefold()):
                times[label] = _TIMES.get(time[1], time[1])
            elif _MONEY.fullmatch(_usual(word)) or word in currencies:
                money.setdefault(label, word)
            elif not label.startswith(("Discount", "Yield", "Set-up")):
                counts[label] = f"{counts.get(label, '')} {_usual(word)}".strip()
    return parts


def _other_currencies(units: dict[str, str]) -> set[str]:
    """Where a cost names no usual one: a code such as BRL, or the 'TL' of several in 'TL/adet'."""
    costs = "\n".join(x for k, x in units.items() if k in _COSTS and not _MONEY.search(_usual(x)))
    codes = re.findall(r"(?<![/A-Z])(?<!per )[A-Z]{3}\b", costs)
    leads = Counter(re.findall(r"(?m)^(\w+) ?(?:/|per )", costs))
    counted = _usual(" ".join(["units", *(x for k, x in units.items() if k not in _COSTS)])).split()
    return {x for x in [*codes, *(x for x in leads if leads[x] > 1)] if _usual(x) not in counted}


def _usual(unit: str) -> str:
    """One spelling for a unit that has several."""
    words = (x[-1] if x.endswith("$") else x.casefold() for x in _WORD.findall(unit))
    words = ("unit" if _PLAIN.fullmatch(x) else "hour" if _HOURS.fullmatch(x) else x for x in words)
    return " ".join(word.translate(_TO_CODES).removesuffix("s") for word in words)
