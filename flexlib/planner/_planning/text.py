"""A plan as plain text. A long list is cut to its `most` important lines, unless that is None."""

import textwrap
from collections.abc import Iterable, Sequence
from operator import call

import numpy as np

from ..._runtime.checks import Floats, Ints
from ...problem import Problem
from .._files.text import counted
from .decision import Decision
from .figures import Estimate, plain
from .inputs import Inputs
from .outlook import Outlook

MOST = 40
_WIDTH, _MARGIN = 100, 10
_WRAPPER = textwrap.TextWrapper(_WIDTH - _MARGIN, break_long_words=False, break_on_hyphens=False)
_IN_A_LINE = 5  # products, in a factory's line of a plan that is cut


def what_was_read(inputs: Inputs, most: int | None = MOST) -> str:
    lines = []
    for role, account, means in inputs.read:
        named = [f"{name} {mean:,.2f}" for name, mean in means.items()]
        if named:
            account = [*account, f"mean demand: {_first_of(named[:most], len(named))}"]
        wrapped = [part for line in account for part in _WRAPPER.wrap(line)]
        lines += [f"{'' if k else role:{_MARGIN}}{line}" for k, line in enumerate(wrapped)]
    return "\n".join(lines)


def factories(inputs: Inputs, decision: Decision, most: int | None = MOST) -> str:
    """What each factory makes."""
    now, units = decision.problem.problems[0], decision.units
    is_large = most is not None and max(units.shape) > most
    used, rows = load(now, units), []
    unit = "" if inputs.measures.capacity == "units" else f" {inputs.measures.capacity}"
    for f in _largest(units.sum(axis=1), most):
        name = now.factory_names[f]
        makes = _makes(units[f], now.product_names, _IN_A_LINE if is_large else None)
        rows.append([name, f"{plain(used[f])} of {plain(now.capacity[f])}{unit}", makes])
    lines = [table(["Factory", "Capacity used", "Make now"], rows, 3)]
    if rest := len(units) - len(rows):
        lines.append(f"... and {rest:,} more, none of which makes more.")
    if is_large:
        made = counted(int(np.count_nonzero(units.sum(axis=0))), "product")
        lines.append(f"In all, {counted(units.sum(), 'unit')} of {made}.")
    return "\n".join(lines)


def products(decision: Decision, outlook: Outlook, most: int | None = MOST) -> str:
    """Where each product stands, and how well it will be served."""
    now, shown = decision.problem.problems[0], np.sort(by_need(decision, outlook)[:most])
    demand = "Mean demand now" if len(decision.problem.problems) > 1 else "Mean demand"
    columns = {"Product": [now.product_names[p] for p in shown]}
    columns |= standing(decision, outlook, shown, demand)
    lines = [table(list(columns), zip(*columns.values(), strict=True), 1)]
    if rest := now.n_products - len(shown):
        overall = outlook.fill_rate.percent()
        lines.append(f"... and {rest:,} more, with less at stake. Overall fill rate: {overall}.")
    return "\n".join(lines)


def standing(
    decision: Decision, outlook: Outlook, shown: Ints, demand: str
) -> dict[str, list[str]]:
    """The figures of the products `shown`, by heading. `demand` is the heading of the means."""
    start, units = decision.start, {"Stock": decision.start.stock}
    if start.pipeline.size:
        units["In transit"] = start.pipeline.sum(axis=1)
    units["Make"] = decision.units.sum(axis=0)
    columns = {heading: [f"{x:,}" for x in column[shown]] for heading, column in units.items()}
    columns[demand] = [f"{x:,.2f}" for x in decision.problem.problems[0].mean_demand[shown]]
    error = outlook.fill_errors[shown].max()
    columns["Fill rate"] = [Estimate(rate, error).percent() for rate in outlook.fill_rates[shown]]
    return columns


def load(problem: Problem, units: Ints) -> Floats:
    """The capacity that `units`, factories × products, take in each factory."""
    return np.nansum(units * problem.usage, axis=1)


def by_need(decision: Decision, outlook: Outlook) -> Ints:
    """The products, from the one whose unmet demand is worth most."""
    return np.argsort(-outlook.shortfall * decision.problem.problems[0].penalty, kind="stable")


def table(header: list[str], rows: Iterable[Sequence[str]], text_columns: int) -> str:
    """Aligned columns: the first `text_columns` to the left, the rest to the right."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    aligns = [str.ljust] * text_columns + [str.rjust] * (len(header) - text_columns)
    return "\n".join("  ".join(map(call, aligns, line, widths)).rstrip() for line in lines)


def _largest(amounts: Ints, most: int | None) -> Ints:
    """The places of the `most` largest `amounts`, in their own order."""
    return np.sort(np.argsort(-amounts, kind="stable")[:most])


def _makes(row: Ints, names: Sequence[str], most: int | None) -> str:
    made = [f"{row[p]:,} x {names[p]}" for p in _largest(row, most) if row[p]]
    return _first_of(made, int(np.count_nonzero(row))) or "nothing"


def _first_of(shown: list[str], count: int) -> str:
    rest = count - len(shown)
    return ", ".join(shown) + (f", and {rest:,} more" if rest else "")
