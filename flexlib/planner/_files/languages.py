"""The words for months and for lengths of time in other languages, from Unicode's locale data."""

import re
from functools import cache, lru_cache

from babel import Locale
from babel.units import format_unit

from .text import filled, plain

DAYS = {"day": 1, "week": 7, "month": 30.4, "quarter": 91.3, "year": 365.3}
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

# Each takes some milliseconds to load. English is first, so that it wins a tie.
_LANGUAGES = "en de de_AT fr es pt it nl tr pl cs sk hr hu ro sv da nb fi el ru uk id"
_WORD = re.compile(r"[^\W\d_]+")
# A date in Chinese, Japanese or Korean, where a sign follows each of year, month and day.
_EASTERN = re.compile(
    r"^(\d{4})[\u5e74\ub144] ?(\d\d?)[\u6708\uc6d4](?: ?(\d\d?)[\u65e5\u53f7\uc77c])?"
    r"(?: ?[(\uff08].[)\uff09])?(?=$| \d\d?:)"  # then any weekday, and nothing but a time
)
_SHORT_WEEK = re.compile(r"wk|\b[ck]w\b")


def in_english(texts: list[str]) -> list[str]:
    """`texts` in lower case, with the months of the one language that explains most in English.

    A word alone shows nothing, unless a year is beside it: 'Set' and 'Pro' are months too.
    """
    texts = [plain(_EASTERN.sub(lambda m: "-".join(filled(m.groups())), x)) for x in texts]
    some = " ".join(list(dict.fromkeys(texts))[:1000])
    words = set(_WORD.findall(some))
    months = max(map(_months, _LANGUAGES.split()), key=lambda known: len(words & known.keys()))
    if len(words & months.keys()) < (1 if re.search(r"\d{4}", some) else 2):
        return texts
    return [_WORD.sub(lambda word: months.get(word[0], word[0]), text) for text in texts]


@lru_cache(maxsize=4096)
def unit_named(heading: str) -> str:
    """The length of time that a heading names, as 'Fiscal week', 'Mese' and 'Lieferjahr' do."""
    text = _SHORT_WEEK.sub("week", plain(heading)).replace("weekday", "")
    named = [unit for unit in DAYS if unit in text]
    for word in _WORD.findall(text):
        ends = [word] + [word[k:] for k in range(1, len(word) - 3)]  # of four letters or more
        named += [_units()[end] for end in ends if end in _units()]
    return named[0] if named else ""


def is_unit(heading: str) -> bool:
    """Whether a heading is just the word for a length of time."""
    return _SHORT_WEEK.sub("week", plain(heading)) in _units()


@cache
def _months(language: str) -> dict[str, str]:
    names = Locale.parse(language).months
    return {
        plain(name).rstrip("."): MONTHS[number - 1]
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for number, name in names[context][width].items()
    }


@cache
def _units() -> dict[str, str]:
    return {
        plain(format_unit(1, f"duration-{unit}", locale=language).split()[-1]): unit
        for language in _LANGUAGES.split()
        for unit in DAYS
    } | {"annee": "year"}  # French counts years in 'ans', but heads a column 'Année'
