"""The public entry: `plan`, and the `Plan` that it returns."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ... import Certificate
from ..._runtime.checks import one_of
from ...problem import Model, Policy, checked_state
from .._files import export
from .._files.fields import NetworkFile
from .._files.history import History
from .._files.source import Source
from .._files.stock import Stock, opening, read_stock
from . import costing, outlook, page, text, words, workbook
from .decision import Decision
from .inputs import Inputs, Network

_MOST_COLUMNS = 16_384  # that a spreadsheet has
#: Endings that promise a format which is never written.
_FOREIGN = re.compile(r"(?i)\.(pdf|docx?|rtf|od[stp]|pptx?|xls[mb]?|json|xml|png|jpe?g|svg|zip)$")
_PAGE, _TABLE = re.compile(r"(?i)\.html?$"), re.compile(r"(?i)\.(csv|tsv|xlsx)$")


@dataclass(frozen=True, repr=False, eq=False)
class Plan:
    """What :func:`plan` returns. Print it for the text that ``flexlib plan`` prints.

    The plan itself is ready at once. Fill rates, cost and certificate are found when first used.
    """

    _inputs: Inputs
    _decision: Decision
    _certify: bool = True

    @property
    def units(self) -> pd.DataFrame:
        """The units to start now, with a row for each factory and a column for each product."""
        factories = pd.Index(self.problem.factory_names, name="Factory")
        return pd.DataFrame(self._decision.units.copy(), factories, self.problem.product_names)

    @property
    def problem(self) -> Model:
        """The model that was planned for, with the demand of the history and the forecast."""
        return self._inputs.problem

    @property
    def policy(self) -> Policy:
        """The policy that the plan comes from."""
        return self._decision.solved.policy

    @property
    def method(self) -> str:
        """``"exact"`` or ``"separable"``."""
        return "separable" if self._decision.exact_cost is None else "exact"

    @property
    def fill_rates(self) -> pd.Series:
        """Each product's share of demand met on time: over the forecast, or in the long run.

        They are simulated. On a very large network they are for the next dozen periods or so.
        A short forecast is extended, to outlast the lead time.
        """
        return pd.Series(self._service.fill_rates, self.problem.product_names, name="Fill rate")

    @property
    def cost(self) -> float | None:
        """The expected discounted cost from this stock. None if the certificate is skipped."""
        found = self._costing
        return None if found is None else (found.from_start or found.from_empty).value

    @property
    def certificate(self) -> Certificate | None:
        """The separable method's guarantee. None for the exact method, or if it is skipped."""
        return None if self._costing is None else self._costing.certificate

    def to_html(self) -> str:
        """The report: one self-contained web page."""
        later = {"ahead": self._ahead, "schedule": self._schedule, "costing": self._costing}
        return page.render(self._inputs, self._decision, self._service, **later)

    def to_bytes(self, name: str) -> bytes:
        """What :meth:`save` would write in a file called `name`."""
        if _PAGE.search(name):
            return self.to_html().encode()
        check_ending(name, is_page=False)
        if name.lower().endswith(".xlsx"):
            return workbook.render(self._inputs, self.rows(), self._schedule)
        return export.encode(name, self.rows())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report if `path` ends in ``.html``, and otherwise the table of `units`.

        The table is CSV, or TSV or a workbook if `path` ends so. Names stay text in all of them.
        A workbook also has the coming periods' expected production and load. An ending such as
        ``.pdf``, which names some other format, is refused.
        """
        export.write(os.fspath(path), self.to_bytes(os.fspath(path)))

    def rows(self) -> list[list[Any]]:
        """The table of units, header first. Products run down if they cannot fit across.

        :meta private:
        """
        units = self.units.rename_axis(columns="Product")
        units = units.T if units.shape[1] >= _MOST_COLUMNS else units
        lines = zip(units.index, units.to_numpy().tolist(), strict=True)
        return [[units.index.name, *units], *([name, *row] for name, row in lines)]

    def service_in_words(self, most: int | None = text.MOST) -> str:
        """The products and their fill rates.

        :meta private:
        """
        table = text.products(self._decision, self._service, most)
        return f"{table}\n\n{words.basis(self._inputs, self._service)}"

    def cost_in_words(self) -> str:
        """The cost and the guarantee.

        :meta private:
        """
        cost = words.expected_cost(self._inputs, self._costing) if self._costing else []
        guarantee = words.guarantee(self._inputs, self._costing)
        return "\n".join([*cost, words.method(self._decision), *guarantee])

    @cached_property
    def _schedule(self) -> outlook.Schedule:
        return outlook.Schedule(self._decision, outlook.window(self._inputs))

    @cached_property
    def _ahead(self) -> outlook.Outlook:
        return outlook.Outlook(self._decision, len(outlook.window(self._inputs)))

    @cached_property
    def _service(self) -> outlook.Outlook:
        return outlook.long_run(self._decision) or self._ahead

    @cached_property
    def _costing(self) -> costing.Costing | None:
        return costing.cost(self._decision) if self._certify or self.method == "exact" else None

    def __str__(self) -> str:
        read, made = text.what_was_read(self._inputs), text.factories(self._inputs, self._decision)
        return f"{read}\n\n{made}\n\n{self.service_in_words()}\n{self.cost_in_words()}"

    def __repr__(self) -> str:
        (factories, products), total = self._decision.units.shape, self._decision.units.sum()
        return f"Plan({total:,} units, {factories} factories, {products} products, {self.method})"


def plan(
    network: Model | Source,
    stock: ArrayLike | Stock | Source | None = None,
    *,
    pipeline: ArrayLike | None = None,
    history: History | Source | None = None,
    forecast: History | Source | None = None,
    half_life: float | None = None,
    method: str = "auto",
    certify: bool = True,
    seed: int = 0,
    options: Mapping[str, Mapping[str, Any]] | None = None,
) -> Plan:
    """Say what each factory should make now, as ``flexlib plan`` does.

    Parameters
    ----------
    network
        A :class:`Problem` or :class:`Regimes`, or a network table as for :func:`read_network`.
    stock
        Each product's units on hand less its backorders; or a stock file, or what
        :func:`read_stock` read from one. The default is the table's own stock, or else none.
        Stock above storage gets a plan, and a warning.
    pipeline
        The goods in transit, beside a list of `stock`: products × the longest lead time.
    history, forecast
        Past sales, to replace the network's demand, and the coming periods' mean demands. Each is
        a file, or what :func:`read_history` read from one that needs options.
    half_life
        Weights the history's recent periods more, as in :func:`read_demand`.
    method
        ``"exact"``, ``"separable"``, or ``"auto"``, which is exact if that takes only seconds.
    certify
        False skips the separable method's certificate, and with it the cost.
    seed
        Fixes the simulated demand.
    options
        For any of the four files, its reader's options, as in ``{"history": {"per": "week"}}``.

    Examples
    --------
    >>> from flexlib import paper
    >>> monday = plan(paper.ring(3), stock=[5, 0, 0])
    >>> monday.units.sum().tolist(), monday.method
    ([2, 7, 6], 'exact')
    """
    for file in (options := options or {}):
        one_of("each key of options", file, ["network", "history", "forecast", "stock"])
    given = {"network": network, "history": history, "forecast": forecast}
    inputs = Inputs(given, options, half_life, partial(_stock, stock, pipeline, options))
    return Plan(inputs, Decision(inputs.problem, inputs.start, method, seed), certify)


def check_ending(name: str, is_page: bool) -> None:
    """Refuse to write a web page, or else a table, under a `name` that promises something else."""
    if found := _FOREIGN.search(name) or (_TABLE if is_page else _PAGE).search(name):
        fault = f"{name} would not be a {found[0]} file. End a table's name in .csv, .tsv or .xlsx"
        raise ValueError(f"{fault}, and the report's in .html: a browser can print that as a PDF.")


def _stock(given: Any, pipeline: Any, options: Any, network: Network, model: Model) -> Stock | None:
    if given is None and pipeline is None:
        if isinstance(network, NetworkFile) and (figures := network.stock()):
            return opening(model, figures, network.source)
        return None
    is_file = isinstance(given, str | os.PathLike | pd.DataFrame) or hasattr(given, "read")
    if is_file or isinstance(given, Stock):
        if pipeline is not None:
            raise ValueError("pipeline goes with a list of stock. A stock file has its own.")
        return read_stock(given, model, **options.get("stock", {})) if is_file else given
    if isinstance(given, pd.Series) and not pd.api.types.is_integer_dtype(given.index):
        return read_stock(given.rename("Stock").rename_axis("Product").reset_index(), model)
    state = checked_state(model, given, pipeline, overfull=True)
    return Stock(state.stock, state.pipeline, "as given")
