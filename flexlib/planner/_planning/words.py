"""The sentences that the terminal, the page and the workbook share. They need no book."""

import math
from functools import partial

from ... import Certificate
from ...problem import format_count
from .._files.text import counted
from .costing import Costing
from .decision import Decision
from .figures import Estimate, fixed, significant
from .inputs import Inputs
from .outlook import Outlook, Schedule


def span(inputs: Inputs, outlook: Outlook) -> str:
    """The time that an outlook covers."""
    coming = f"the next {counted(outlook.periods, inputs.period)}"
    return "the long run" if outlook.long_run else coming


def basis(inputs: Inputs, outlook: Outlook) -> str:
    """How the fill rates were found."""
    runs = f"{outlook.paths:,} simulated runs"
    if outlook.long_run:
        runs += f" of {counted(outlook.periods, inputs.period)}"
    points = max(100 * float(outlook.fill_errors.max()), 0.1)
    within = f"{points:.1f} points" if points < 0.95 else counted(round(points), "point")
    return f"Fill rates are for {span(inputs, outlook)}, to within {within}, from {runs}."


def schedule(inputs: Inputs, found: Schedule) -> str:
    """How far to rely on the coming periods' figures."""
    return (
        f"Only the first {inputs.period} is an instruction. The later ones are averages of "
        f"{found.paths} simulated runs from today's stock, and will change as demand comes in."
    )


def expected_cost(inputs: Inputs, costing: Costing, sign: str = "+/-") -> list[str]:
    def money(cost: Estimate) -> str:
        exact = fixed(cost.value, significant(costing.from_empty.value, 6))
        return inputs.measures.amount(cost.with_error(sign) if costing.certificate else exact)

    costs = f"{money(costing.from_empty)} from empty stock."
    if costing.from_start is not None:
        costs = f"{money(costing.from_start)} from this stock, {costs}"
    discount = f"{inputs.problem.discount:.10g} a {inputs.period}"
    meaning = f"That is the total over all {inputs.period}s, discounted by {discount}."
    return [f"Expected cost: {costs}", meaning]


def method(decision: Decision) -> str:
    """The small print."""
    name = "separable value functions, for" if decision.exact_cost is None else "exact, over"
    return f"Method: {name} {format_count(decision.problem.n_states)} states."


def guarantee(inputs: Inputs, costing: Costing | None) -> list[str]:
    """How good the plan is. With no `costing`, the certificate was skipped."""
    amount = inputs.measures.amount
    if costing is None:
        return ["The certificate was skipped, so there is no cost and no guarantee."]
    if (found := costing.certificate) is None:
        cost, bound = costing.from_empty
        error = 10.0 ** math.ceil(math.log10(bound + 0.5 * 10.0 ** -significant(cost, 6)))
        within = amount(fixed(error, round(-math.log10(error))))
        return [f"The plan is optimal for these inputs, and the cost is right to within {within}."]
    if not math.isfinite(found.gap_percent):
        return ["The lower bound on the optimal cost is zero, so it guarantees nothing."]
    least = Estimate(found.lower_bound, found.lower_bound_interval[1] - found.lower_bound)
    percent, (low, high) = found.gap_percent, found.gap_interval
    share = partial(fixed, places=min(max(Estimate(percent, high - percent).places, 0), 3))
    verdict = "and this one is too close to that to tell apart"  # sampling can put it below
    if percent > 0:
        verdict = f"so this one is within {share(percent)}% of optimal"
        verdict += f" ({share(max(low, 0))}% to {share(high)}%)"
    excess, stake = gap_in_money(inputs, found)
    return [
        f"From empty stock no way of planning can cost less than {amount(least.rounded())},",
        f"{verdict}. Intervals are for 95% confidence.",
        f"Planning can affect {stake} a {inputs.period}. At most {excess} of that could be saved.",
    ]


def gap_in_money(inputs: Inputs, found: Certificate) -> list[str]:
    """The top of the gap's interval in a period, and the cost that planning can affect."""
    a_point = found.lower_bound * (1 - inputs.problem.discount) / 100
    error = a_point * (found.gap_interval[1] - found.gap_percent)
    amounts = max(found.gap_per_period + error, 0), found.controllable_per_period
    return [inputs.measures.amount(Estimate(each, error).rounded()) for each in amounts]
