"""A plan as one web page, which has no script and fetches nothing.

This works out the figures. The markup and the wording are in `templates/page.html`.
"""

import math
import re
from itertools import accumulate
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from ..._runtime.checks import Floats
from ...problem import Model
from .._files.text import counted
from . import charts, text, words
from .decision import Decision
from .figures import Estimate, fixed, plain
from .inputs import Inputs
from .outlook import Outlook, window

_MOST_CHARTS = 12

_JINJA = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)
_JINJA.globals.update(charts=charts, text=text, words=words)
_JINJA.filters.update(counted=counted, fixed=fixed, plain=plain)
_JINJA.filters.update(whole="{:,.0f}".format, share="{:.0%}".format)
_JINJA.tests.update(finite=math.isfinite)


def render(inputs: Inputs, decision: Decision, service: Outlook, **rest: Any) -> str:
    """`service` gives the fill rates and the costs by kind.

    The `rest` are the outlook `ahead`, for the charts of stock, the `schedule` and the `costing`.
    """
    problem, labels, by_need = inputs.problem, window(inputs), text.by_need(decision, service)
    stock, demand = rest["ahead"].stock, _mean_demand(problem, len(labels))
    shown = sorted(by_need[:_MOST_CHARTS])
    fans = {p: charts.fan(stock[..., p], demand[:, p], problem.storage[p], labels) for p in shown}
    total = Estimate(service.costs["total"].value, max(x.error for x in service.costs.values()))
    standing = text.standing(decision, service, np.arange(problem.n_products), "Mean demand now")
    means = {f"Mean demand in the {x.role.lower()}": x.means for x in inputs.read if x.means}
    given = dict(rest, inputs=inputs, decision=decision, service=service, means=means, fans=fans)
    template = _JINJA.get_template("page.html")
    page = template.render(given, standing=standing, by_need=by_need, total=total)
    return re.sub(r"(?<=>)\n\s*(?=<)", "", page)  # the templates' own line breaks between tags


def _mean_demand(problem: Model, periods: int) -> Floats:
    """Periods ahead × products."""
    means = np.array([regime.mean_demand for regime in problem.problems])
    now = np.eye(1, len(means))[0]
    chances = accumulate([problem.transition] * (periods - 1), np.dot, initial=now)
    return np.array(list(chances)) @ means
