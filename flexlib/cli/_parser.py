"""The commands' names, flags and help. This loads none of the library, so help comes at once."""

import argparse
import contextlib
from collections.abc import Callable
from importlib import metadata
from typing import Any, NoReturn

_MEANINGS = ["missing", "zero"]

#: The readers' options: what each takes, and its help. Each is a flag, and also one for each file,
#: as in --demand-decimal. It takes a value of that name, one of a list, or None: it is on or off.
_OPTIONS: dict[str, tuple[str | list[str] | None, str]] = {
    "period": ("HEADING", "the column of dates or periods; repeat it for, say, Year and Month"),
    "product": ("HEADING", "the column of product names"),
    "quantity": ("HEADING", "the column of units"),
    "where": ("HEADING=VALUE", "keep only the rows that match, as in Type=Sale; may be repeated"),
    "per": (["day", "week", "month", "quarter", "year"], "add order lines up into these periods"),
    "week_start": ("DAY", "the day on which weeks start (default: Monday)"),
    "dayfirst": (None, "whether 01/02/2025 is in February"),
    "absent": (_MEANINGS, "what an absent row means (default: missing)"),
    "blank": (_MEANINGS, "what an empty cell means (default: missing)"),
    "before_launch": (_MEANINGS, "how the history counts before a first sale (default: zero)"),
    "columns": ("NAME=HEADING", "a heading in the lists, as in Factory=Werk; may be repeated"),
    "sheet": ("NAME", "the network's sheet, or sheets"),
    "encoding": ("NAME", "the code page of a text file, such as cp1250"),
    "decimal": ([".", ","], "the decimal mark: . or ,"),
}
_REPEATED = "period", "where", "columns", "sheet"
COLUMNS = "period", "product", "quantity", "where"
_ANY_FILE = "sheet", "encoding", "decimal"
_SALES = *COLUMNS, "per", "week_start", "dayfirst", "absent", "blank", *_ANY_FILE
FILE_OPTIONS = {
    "network": ("columns", *_ANY_FILE),
    "demand": ("before_launch", *_SALES),
    "forecast": _SALES,
    "stock": ("product", "quantity", "where", *_ANY_FILE),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    """The parser. It names the chosen command in `command`, and refuses with a ValueError."""
    parser = _Parser(prog="flexlib", description="Plan production in flexible factories.")
    with contextlib.suppress(metadata.PackageNotFoundError):
        parser.add_argument("--version", action="version", version=metadata.version("flexlib"))
    commands = parser.add_subparsers(required=True, metavar="{plan,links,reproduce}")

    def command(name: str, about: str, usage: str | None = None) -> argparse.ArgumentParser:
        description = f"{about[0].upper()}{about[1:]}."
        sub = commands.add_parser(name, help=about, description=description, usage=usage)
        sub.set_defaults(command=name, output=None, report=None)
        about = "fixes the simulated demand (default: 0)"
        sub.add_argument("--seed", type=int, default=0, metavar="N", help=about)
        return sub

    usage = "%(prog)s NETWORK [LIST ...] [options]"
    plan = command("plan", "say what each factory should make now", usage)
    links = command("links", "rank the missing links by what each would save", usage)
    reproduce = command("reproduce", "compute the paper's Tables 1 and 2")
    about = "learning runs on each problem (default: 30)"
    reproduce.add_argument("--replications", type=int, default=30, metavar="N", help=about)
    _plan_flags(plan)
    _links_flags(links)
    _reader_flags(plan, list(FILE_OPTIONS), ["--product", "--product-column"])
    _reader_flags(links, ["network", "demand", "forecast"], ["--product-column"])
    return parser


def _shared_flags(add: Callable[..., object]) -> None:
    add("network", metavar="NETWORK", help="the network: CSV, TSV, xlsx, xls or ods")
    add("lists", nargs="*", default=[], metavar="LIST", help="its other lists, if it has several")
    add("--demand", metavar="HISTORY", help="a sales history, to replace the table's demand")
    about = "count the history's recent periods for more, and fit a smooth distribution"
    add("--half-life", type=float, metavar="PERIODS", help=about)
    add("--forecast", metavar="FILE", help="the coming periods' mean demands; the last repeats")
    add("--method", choices=["auto", "exact", "separable"], default="auto", help="default: by size")
    add("--output", metavar="FILE", help="also write the whole result: CSV, or .tsv or .xlsx")
    add("--all", action="store_true", help="print every line of a large result")


def _plan_flags(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    _shared_flags(add)
    add("--report", metavar="FILE", help="also write a web page to pass round, such as plan.html")
    about = "do not wait for the separable method's cost and guarantee"
    add("--no-certificate", dest="certificate", action="store_false", help=about)
    about = "UNITS is 2,0,1 in the table's order, or Sedan=2,Van=1. By default, the table's rows."
    add = sub.add_argument_group("what there is to start from", about).add_argument
    add("--stock", metavar="UNITS", help="on hand; or a file, which may give the other two as well")
    add("--backorders", metavar="UNITS", help="demand that is waiting")
    about = "goods that arrive in period K, where 1 is this one; may be repeated"
    add("--in-transit", action="append", default=[], metavar="K:UNITS", help=about)


def _links_flags(sub: argparse.ArgumentParser) -> None:
    add = sub.add_argument
    _shared_flags(add)
    about = "of a new link (default: that of the product's dearest link)"
    add("--unit-cost", type=float, metavar="COST", help=about)
    about = "find only the N best links, which is far quicker on a large network"
    add("--top", type=int, metavar="N", help=about)
    for kind in "factory", "product":
        about = f"try only this {kind}'s links; may be repeated"
        add(f"--{kind}", action="append", default=[], metavar="NAME", help=about)


def _reader_flags(sub: argparse.ArgumentParser, files: list[str], product: list[str]) -> None:
    """`product` is that option's flags: `links` has another use for the short one."""
    about = (
        f"To set one of these for a single file, put that file first ({', '.join(files)}), as in "
        "--demand-decimal , or --stock-quantity Free. Headings are the history's, if there is one."
    )
    add = sub.add_argument_group("how to read the files", about).add_argument
    for name, (takes, about) in _OPTIONS.items():
        how: dict[str, Any] = {"choices" if isinstance(takes, list) else "metavar": takes}
        how["action"] = "append" if name in _REPEATED else "store"
        how = how if takes else {"action": argparse.BooleanOptionalAction}
        how |= {"metavar": "MARK"} if name == "decimal" else {}  # argparse would show {.,,}
        flags = product if name == "product" else [f"--{name}".replace("_", "-")]
        add(*flags, dest=f"any_{name}", help=about, **how)
        for file in (file for file in files if name in FILE_OPTIONS[file]):
            add(f"--{file}-{name}".replace("_", "-"), help=argparse.SUPPRESS, **how)
    sub.set_defaults(any_absent="missing", any_blank="missing")
