"""Names and labels: how they are cleaned, compared and quoted."""

import re
import reprlib
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]][:.*]?$")

_INVISIBLE = re.compile(
    r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1b\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\ufeff]"
)
_TOTAL = re.compile(
    r"(grand |sub ?)?(totals?|sum|summe|gesamt|totale|totaal|average)"
    r"( (sales|units|demand|quantity|capacity))?|all products"
)


class Stored(str):
    """A cell that is held as a number, so that its decimal mark is beyond doubt."""


class Unreadable(str):
    """A cell whose value cannot be known. The text says why, should the cell be needed."""


def tidy(text: str) -> str:
    """`text` without stray spaces, line breaks and invisible characters."""
    if isinstance(text, (Stored, Unreadable)):
        return text
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def folded(name: str) -> str:
    """A name as it is compared with others: without letter case or full-width forms."""
    return unicodedata.normalize("NFKC", name).casefold()


def name_key(name: object) -> str:
    """`folded`, for a name that comes from the caller and not from a cell."""
    return folded(tidy(str(name)))


def plain(text: str) -> str:
    """Without letter case or accents, which exports often drop."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.upper().casefold())  # which dots a Turkish i
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def places(names: Sequence[str], known: Iterable[object], refusal: str) -> list[int]:
    """Where `names` are among those `known`. An error lists the others after `refusal`."""
    found = {name_key(name): place for place, name in enumerate(known)}
    if unknown := [name for name in names if name_key(name) not in found]:
        raise ValueError(f"{refusal} {listed(unknown)}")
    return [found[name_key(name)] for name in names]


@lru_cache(maxsize=4096)
def keyword(text: str) -> str:
    """A label as it is compared with the format's own: 'Holding_Cost (€)' is 'holding cost'."""
    return " ".join(re.sub(r"[_-]", " ", BRACKETS.sub("", folded(text))).split()).rstrip(":.*")


def is_total(text: str) -> bool:
    return _TOTAL.fullmatch(keyword(text)) is not None


def is_remarks(heading: str) -> bool:
    return keyword(heading).rstrip("s") in ("note", "comment", "remark")


def filled(cells: Iterable[str]) -> list[str]:
    return [text for text in cells if text]


def quoted(text: str) -> str:
    return repr(str(text) if len(text) <= 60 else f"{text[:57]}...")


def listed(names: Iterable[str], most: int = 6) -> str:
    short = reprlib.Repr()
    short.maxstring, short.maxlist = 60, most
    return short.repr([str(name) for name in names])[1:-1]


def counted(count: int, one: str, many: str | None = None) -> str:
    """'1 factory', or '1,200 factories'."""
    return f"{count:,} {one if count == 1 else many or f'{one}s'}"


def others(count: int) -> str:
    return f" (and {count - 1:,} more like it)" if count > 1 else ""


def leaving_out(headings: Sequence[str]) -> str:
    """The end of a line that says what was read."""
    return f"; left out: {listed(headings, 30)}" if headings else ""
