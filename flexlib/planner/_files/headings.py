"""What a heading says of its column: when, which product, how many, or something else.

These are the English headings that are known without being named. Lengths of time are known in
more `languages`.
"""

import re

from .numbers import CURRENCY
from .text import keyword

# Each role's headings, the surest first. They are matched in lower case, without spaces.
PERIOD = (
    r"(sales?|order|fiscal|calendar|iso)?(period|date|day|week|wk|month|quarter|year|time)s?"
    r"(no|num|number|id|start|starting|beginning|commencing|end|ending|of)?|weekday|timestamp|datum"
)
PRODUCT = (
    r"(product|item|sku|article)s?(name|id|code)?",
    r"(product|(line)?item|sku|article|material|part)(no|nbr|num|number|key|id|code|sku|name)?#?"
    r"|stockcode|uniqueid|upc|ean|gtin|asin",
)
_OF_SALES = (
    r"order(ed)?|ship(ped)?|invoiced?|billed|delivered|sales?|sold|line|items?|product|total|net"
    r"|daily|weekly|monthly|day|actual|customer|number|no|of|in|units|[()]"
)
_QUANTITY = (
    r"(quantity|qty)(sold)?",
    r"units(sold)?|sold|demand",
    rf"({_OF_SALES})*(quantity|qty|units|unitsales|demand|sold|volume|pcs|cnt)({_OF_SALES})*",
    # 'Sales' is as often money as not.
    r"(daily|weekly|monthly)?sales|y|.*(quantity|qty|units|demand).*",
    r".*forecast.*",
)
QUANTITY_WORD = re.compile(r"(?i)[ _]*(?<![a-z])(qty|quantity|units|sales|demand|forecast)[ _]*")
ONE_SERIES = r"(order|daily|weekly|monthly|units?|sales|sold|demand|quantity|qty|forecast)+|y"
# Words that rule a column out as the quantity.
MONEY = (
    rf"{CURRENCY.pattern}|usd|eur|gbp|dollars?"
    r"|price|revenue|turnover|amount|amt|value|cost|profit|margin"
)
_STOCK = r"stock|inventory|hand|onhand|available|balance|opening|closing|ending"
_OTHER = r"%|per|pack|returns?|returned|cancell?ed|open|remaining|min|max|reorder|id|date"
# Whole headings that are no product, where products head the columns.
_PLACE = r"(store|shop|site|warehouse|branch|region|channel|customer)(id|no|nbr|number|code|name)?"
DETAIL = (
    rf"{_PLACE}|id|(order|invoice)(id|no|number)|(is|on)?(promo|promotion|holiday)(flag)?|discount"
    r"|.*(price|revenue|turnover|onhand)|amount|cost|profit|(stock|inventory)(level)?"
)
_WHO = (
    rf".*{_PLACE}|.*price|(order|invoice)(id|no|number)?|name|client|country|city|(note|comment)s?"
    r"|(is|on)?(promo|promotion|holiday)(flag)?|discount%?|line(no|number|total)"
)
UNIT = r"uom|(base|sales)?units?(ofmeasure)?"


def _squashed(heading: str) -> str:
    return re.sub(r"[ .]", "", keyword(heading))


def fits(pattern: str, heading: str) -> bool:
    return re.fullmatch(pattern, _squashed(heading)) is not None


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold()
    return re.findall(r"[^\W\d_]+|\d+|[$€£¥₹%]", spaced)


def has_word(pattern: str, heading: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in _words(heading))


def is_money_or_stock(heading: str) -> bool:
    return has_word(f"{MONEY}|{_STOCK}", heading) or "onhand" in _squashed(heading)


def says_who(heading: str) -> bool:
    """Whether a column tells customers, places or orders apart, whose rows are meant to add up."""
    return fits(_WHO, heading) or is_product(heading)


def is_no_count(heading: str) -> bool:
    """Whether a column of numbers plainly holds money, or codes."""
    is_code = re.fullmatch("id|key|no|nbr|num|number|code", "".join(_words(heading)[-1:]))
    return bool(is_code) or says_who(heading) or has_word(MONEY, heading)


def is_detail(heading: str) -> bool:
    """Whether a heading among products is plainly not one, as 'Store', 'Bolt value', 'Meal ID'."""
    last = "".join(_words(heading)[-1:])
    return fits(f"{DETAIL}|{UNIT}", heading) or bool(re.fullmatch(f"{MONEY}|id", last))


def could_be_money(heading: str) -> bool:
    return quantity_rank(heading) == 3 and _squashed(heading).endswith("sales")


def is_product(heading: str) -> bool:
    return fits("|".join(PRODUCT), heading)


def quantity_rank(heading: str) -> int | None:
    """How surely a heading names units sold, from 0 down the list; None if it does not."""
    if is_money_or_stock(heading) or has_word(_OTHER, re.sub(r"(?i)\bper [a-z]+\)", "", heading)):
        return None
    forms = _squashed(heading), re.sub(r"[ _.]", "", heading.casefold())
    ranks = (k for k, rule in enumerate(_QUANTITY) if any(re.fullmatch(rule, x) for x in forms))
    return next(ranks, None)
