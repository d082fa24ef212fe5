"""Read a command's files, each with its own options, and the stock that its flags give."""

import argparse
import contextlib
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._runtime.checks import Floats, amounts
from ..planner._files import stock
from ..planner._files.table import warn
from ..planner._files.text import listed, places
from ..planner._planning.inputs import Inputs
from ..problem import Model, checked_stock
from ._parser import COLUMNS, FILE_OPTIONS

_OPTION = re.compile(r"\b(?:the (\w+) option|(?<=set )(absent|blank|before_launch)|a half-life)\b")
_DUE = re.compile(r"\s*(\d+):(.*)", re.DOTALL)


def read(args: argparse.Namespace) -> Inputs:
    given = dict(network=[args.network, *args.lists], history=args.demand, forecast=args.forecast)
    options = {role: _options(args, role.replace("history", "demand")) for role in given}
    return Inputs(given, options, args.half_life, partial(_stock, args), partial(_in_flags, args))


def paths(args: argparse.Namespace) -> list[str]:
    """Whatever names an input file."""
    named = [path for file in FILE_OPTIONS if (path := getattr(args, file, None))]
    return named + getattr(args, "lists", [])


def find(option: str, names: Sequence[str], known: Sequence[str]) -> list[int]:
    """The place of each of `names` among those that are `known`, in any letter case."""
    return places(names, known, f"{option} must name one of {listed(known)}, got")


def _options(args: argparse.Namespace, file: str) -> dict[str, Any]:
    """A reader's options: as given for this `file`, or else as given for all."""
    shared = [(x, f"any_{x}") for x in FILE_OPTIONS[file] if _is_shared(args, file, x)]
    own = [(x, f"{file}_{x}") for x in FILE_OPTIONS[file]]
    return {x: value for x, flag in shared + own if (value := getattr(args, flag)) is not None}


def _is_shared(args: argparse.Namespace, file: str, name: str) -> bool:
    """Whether the bare flag applies to `file`. Sheets and headings differ from file to file."""
    if name in COLUMNS:
        return file == next((x for x in ("demand", "forecast") if getattr(args, x)), "stock")
    return name != "sheet" or file == "network"


@contextlib.contextmanager
def _in_flags(args: argparse.Namespace, role: str) -> Iterator[None]:
    """Where the block's messages about one input speak of a reader's option, name its flag."""
    file = role.replace("history", "demand")

    def flag(match: re.Match[str]) -> str:
        name = match[1] or match[2] or "half_life"
        one_file = name in ("decimal", "encoding") and len(paths(args)) > 1
        if name in FILE_OPTIONS[file] and (one_file or not _is_shared(args, file, name)):
            return f"--{file}-{name}".replace("_", "-")
        is_taken = (name, args.command) == ("product", "links")
        return "--product-column" if is_taken else f"--{name}".replace("_", "-")

    try:
        with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
            yield
    except ValueError as error:
        raise ValueError(_OPTION.sub(flag, str(error))) from None
    warn(_OPTION.sub(flag, str(warning.message)) for warning in caught)


def _stock(args: argparse.Namespace, network: Any, model: Model) -> stock.Stock | None:
    """The stock file's figures, or else the table's, with those of the flags in their place."""
    if args.command != "plan":
        return None
    flags, left_out = {"Stock": args.stock, "Backorders": args.backorders}, tuple[str, ...]()
    if args.stock is not None and _is_file(args.stock):
        found = stock.read_stock(flags.pop("Stock"), model, **_options(args, "stock"))
        figures = {f"In transit {k + 1}": units for k, units in enumerate(found.pipeline.T)}
        figures["Stock"], source, left_out = found.stock, found.source, found.left_out
    else:
        figures, source = network.stock(), network.source
    named = {label: f"--{label.lower()}" for label, text in flags.items() if text is not None}
    given = {label: _units(flag, flags[label], model) for label, flag in named.items()}
    for text in args.in_transit:
        figures = {label: x for label, x in figures.items() if not label.startswith("In transit")}
        due, named["In transit"] = _DUE.fullmatch(text), "--in-transit"
        label = f"In transit {int(due[1])}" if due else "In transit"
        given[label] = given.get(label, 0) + _units("--in-transit", due[2] if due else text, model)
    source = " and ".join([source] * bool(figures.keys() - given.keys()) + list(named.values()))
    return stock.opening(model, figures | given, source, left_out) if source else None


def _is_file(text: str) -> bool:
    """A list never names a file, but a mistyped file name should be reported as one."""
    if re.fullmatch(r"[\d\s,.+-]*\d[\d\s,.+-]*", text):
        return False
    ending = text.lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods"))
    return ending or os.path.exists(os.path.expanduser(text))


def _units(option: str, text: str, model: Model) -> Floats:
    """Read 2,0,1 or Sedan=2,Pickup=1."""
    names, units = model.product_names, np.zeros(model.n_products)
    items = [item.rpartition("=") for item in text.split(",")]
    try:
        given = [float(amount) for _, _, amount in items]
    except ValueError:
        forms = "2,0,1 or Sedan=2,Van=1" + ", or name a file" * (option == "--stock")
        raise ValueError(f"{option} must look like {forms}, got {text!r}") from None
    if any(sign for _, sign, _ in items):
        named = find(option, [name for name, _, _ in items], names)
        if len(set(named)) < len(named):
            raise ValueError(f"{option} must name each product once, got {text!r}")
        units[named] = given
    elif len(given) == len(units):
        units[:] = given
    else:
        wanted = f"{len(units)} numbers, for {listed(names)}"
        raise ValueError(f"{option} must list {wanted}; got {len(given)}")
    if option == "--stock":  # which may be negative, where demand can wait
        checked_stock(model, units, overfull=True)
    else:
        amounts(option, units, names, integer=True)
    return units
