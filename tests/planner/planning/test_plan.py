"""flexlib.plan: its figures against closed forms and exact scores, its text and its page."""

import io
import re
from collections import defaultdict
from dataclasses import replace
from html.parser import HTMLParser
from itertools import product

import numpy as np
import openpyxl
import pandas as pd
import pytest
import richer
from scipy import stats
from scipy.special import factorial
from sheets import DATA

import flexlib
from flexlib import paper
from flexlib.planner._planning import figures, outlook, text, words
from flexlib.planner._planning.costing import Costing
from flexlib.planner._planning.decision import Decision
from flexlib.problem import checked_state

PLANNERS = DATA / "planners"
RING = paper.ring(3)


class Cells(HTMLParser):
    """A page's tags, and the text of its table rows by section."""

    def __init__(self, page):
        super().__init__()
        self.tags, self.rows, self.in_row = set(), {}, False
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "section":
            self.section = self.rows[dict(attributes)["id"]] = []
        if tag == "tr":
            self.section.append([])
            self.in_row = True

    def handle_endtag(self, tag):
        self.in_row &= tag != "tr"

    def handle_data(self, data):
        if self.in_row:
            self.section[-1].append(data)


def decision(problem, stock=None, pipeline=None):
    return Decision(problem, checked_state(problem, stock, pipeline, overfull=True), "exact", 0)


def test_the_outlook_of_a_newsvendor():
    problem = flexlib.Problem(capacity=[20], storage=[0], demand=[5], links=[[1]])
    found, law = outlook.long_run(decision(problem)), stats.poisson(5)
    short, over = law.expect(lambda d: np.maximum(d - 6, 0)), law.expect(lambda d: (6 - d).clip(0))
    assert abs(found.fill_rates[0] - (1 - short / 5)) < 2 * found.fill_errors[0] < 0.01
    for kind, cost in {"production": 6, "holding": over, "penalty": 7 * short}.items():
        assert abs(found.costs[kind].value - cost) <= 2 * found.costs[kind].error + 1e-9


def test_the_band_of_stock_that_only_runs_down():
    idle = flexlib.Problem(capacity=[0], storage=[200], demand=[5], links=[[1]])
    band = outlook.Outlook(decision(idle, [150]), 12).stock[:, :, 0]
    sold = stats.poisson(5 * np.arange(1, 13)).ppf([[0.9], [0.5], [0.1]])
    assert band[:, 0].tolist() == [150] * 3 and abs(band[:, 1:] - (150 - sold)).max() <= 1


@pytest.mark.parametrize("mix", richer.MIXES, ids=str)
def test_every_feature_has_a_plan_a_cost_and_a_page(mix):
    problem = richer.random_problem(mix, 0)
    pipeline = (np.arange(problem.lead_time.max()) < problem.lead_time[:, None]).astype(int)
    found = flexlib.plan(problem, problem.storage, pipeline=pipeline)
    best = flexlib.solve(problem)
    assert found.cost == pytest.approx(best.cost_from(problem.storage, pipeline), abs=1e-4)
    assert (found.units == best.policy(problem.storage, pipeline)).all(axis=None)
    page = found.to_html()
    assert not re.search(r"\b(nan|inf)\b", page + str(found))
    *kinds, total = (float(row[1].replace(",", "")) for row in Cells(page).rows["costs"][1:])
    assert sum(kinds) == pytest.approx(total, rel=0.02)


def test_the_cost_from_a_stock_and_a_pipeline_agrees_with_an_exact_score():
    problem = replace(paper.ring(2), lead_time=1, backlog=2, backlog_cost=2)
    found = flexlib.plan(problem, [-2, 5], pipeline=[[5], [3]], method="separable")
    error = float(re.search(r"\+/- ([\d.]+) from this", str(found))[1])
    best = flexlib.solve(problem)
    least = best.cost_from([-2, 5], [[5], [3]])
    assert least - 2 * error < found.cost < 1.01 * least + 2 * error
    assert best.cost_from_empty - least > 10 * error  # so the start has been allowed for


@pytest.mark.parametrize("method", ["exact", "separable"])
def test_stock_above_storage_is_sold_first(method):
    problem = flexlib.Problem(capacity=[9], storage=[2], demand=[5], links=[[1]])
    usual = flexlib.plan(problem, [0], method=method).units.iloc[0, 0]
    with pytest.warns(UserWarning, match=r"above storage \(4 against 2\)"):
        found = flexlib.plan(problem, [4], method=method)
    assert found.units.iloc[0, 0] == usual - 4 and "above storage" in found.to_html()
    assert found.cost == pytest.approx(flexlib.solve(problem).cost_from_empty - 4, rel=0.01)


def test_files_objects_and_lists_give_one_plan():
    network, forecast = PLANNERS / "net.csv", PLANNERS / "forecast.csv"
    problem, months = flexlib.read_network(network), flexlib.read_history(forecast)
    ahead = months.as_forecast(problem)
    backwards = replace(months, table=months.table.iloc[:, ::-1].rename(columns=str.upper))
    for found in (
        flexlib.plan(network, PLANNERS / "stock.csv", forecast=forecast),
        flexlib.plan(PLANNERS / "net_stock_row.csv", forecast=backwards),
        flexlib.plan(problem, pd.Series({"Nut": 1, "Bolt": 3}), forecast=months),
        flexlib.plan(ahead, flexlib.read_stock(PLANNERS / "stock.csv", ahead)),
    ):
        assert found.cost == pytest.approx(flexlib.solve(ahead).cost_from([3, 1]))
        assert "the next 12 " in str(found)


def test_stock_is_built_before_a_peak():
    found = flexlib.plan(PLANNERS / "net.csv", forecast=PLANNERS / "forecast.csv")
    median = found._ahead.stock[1, :, 0]
    assert median[9] >= 7 > median[4] and median[12] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "best"}, "method must"),
        ({"seed": -1}, "seed must"),
        ({"stock": [1, 2]}, "3 numbers"),
        ({"pipeline": [[1]] * 3}, "no lead time"),
        ({"stock": PLANNERS / "stock.csv", "pipeline": []}, "has its own"),
        ({"half_life": 4}, "none was given"),
        ({"forecast": flexlib.read_history(PLANNERS / "forecast.csv")}, "nothing for 'Product 1'"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        flexlib.plan(RING, **arguments)


def test_rounding_neither_hides_nor_invents_digits():
    rng = np.random.default_rng(0)
    for value in 10 ** rng.uniform(-2, 10, 500):
        error = value * 10 ** rng.uniform(-5, -0.5)
        shown = figures.Estimate(value, error).with_error().replace(",", "").split(" +/- ")
        assert abs(float(shown[0]) - value) <= error / 5
        assert float(shown[1]) == pytest.approx(error, rel=0.2)
        assert len(shown[1].replace(".", "").strip("0")) <= 2


def test_a_large_plan_is_cut_in_text_and_whole_on_the_page():
    problem = replace(paper.ring(60), discount=0.5)
    found = flexlib.plan(problem, certify=False)
    assert found.cost is None and found.certificate is None
    assert str(found).count("\nFactory ") == str(found).count("\nProduct ") == text.MOST + 1
    page = found.to_html()
    rows = Cells(page).rows
    made = {(f, p): int(units) for f, p, units in rows["plan"] if units != "Units"}
    assert made == {link: units for link, units in found.units.stack().items() if units}
    assert page.count('class="spark"') == 60 and page.count('class="fan"') == 12
    assert "certificate was skipped" in page


def test_products_run_down_when_a_spreadsheet_has_too_few_columns(monkeypatch):
    found = flexlib.plan(paper.problems()["2-chain 8-3-3 5-5-5"])
    monkeypatch.setattr("flexlib.planner._planning.plan._MOST_COLUMNS", 3)
    rows = openpyxl.load_workbook(io.BytesIO(found.to_bytes("plan.xlsx"))).active.values
    assert [list(row) for row in rows] == [
        ["Product", *found.units.index],
        *([name, *units] for name, units in found.units.items()),
    ]


def sheets_of(found):
    book = openpyxl.load_workbook(io.BytesIO(found.to_bytes("plan.xlsx")))
    return {sheet.title: [list(row) for row in sheet.values] for sheet in book}


def in_hours(money="(€)", penalty="30", capacity="(hours per week)", demand=""):
    return io.StringIO(
        f"Factory,Nut,Bolt,Capacity {capacity}\nEast,1,,2\nWest,2,1,4\nIdle,,,1\n"
        f"Demand {demand},2,1,\nStorage,3,3,\nHolding cost,0.1,0.1,\n"
        f"Penalty {money},{penalty},{penalty},\nHours per unit,0.5,2,\n"
    )


def test_the_coming_production_and_load_agree_with_the_exact_chain():
    with pytest.warns(UserWarning):  # of the idle factory, and of units that cannot be checked
        found = flexlib.plan(in_hours(), [3, 0])
    chances, made = {(3, 0): 1.0}, []
    for _ in range(12):
        made.append(sum(chance * found.policy(stock) for stock, chance in chances.items()))
        after = defaultdict(float)
        for (stock, chance), sold in product(chances.items(), np.ndindex(14, 10)):
            left = np.clip(stock + found.policy(stock).sum(axis=0) - sold, 0, 3)
            after[tuple(left)] += chance * np.exp(-3) * 2 ** sold[0] / factorial(sold).prod()
        chances = after
    made, sheets = np.array(made), sheets_of(found)
    assert list(sheets) == ["Sheet", "Production", "Load", "Notes"]
    assert sheets["Sheet"] == found.rows()
    production = {(f, p): row for f, p, _, *row in sheets["Production"][1:]}
    links = {("East", "Nut"): (0, 0), ("West", "Nut"): (1, 0), ("West", "Bolt"): (1, 1)}
    for link, (f, p) in links.items():
        assert production[link][0] == found.units.loc[link]
        assert production[link] == pytest.approx(made[:, f, p], abs=0.3)
    load = {(f, figure, unit): row for f, figure, unit, *row in sheets["Load"][1:]}
    assert load["West", "Load", "hours"] == pytest.approx(made[:, 1] @ [0.5, 2], abs=0.4)
    assert load["West", "Capacity", "hours"] == [4] * 12
    assert load["Idle", "Load", "hours"] == [0] * 12
    shown = [row[1:] for row in Cells(found.to_html()).rows["coming"] if row[0] == "Bolt"]
    assert np.array(shown, float).ravel() == pytest.approx(production["West", "Bolt"], abs=0.06)


def test_the_load_follows_each_periods_capacity_and_usage():
    busy = flexlib.Problem(capacity=[6], storage=[0], demand=[40], links=[[1]])
    weeks = [busy, replace(busy, capacity=[0]), replace(busy, capacity=[8], usage=2)]
    sheets = sheets_of(flexlib.plan(flexlib.Regimes.forecast(weeks)))
    assert sheets["Production"][1][3:] == [6, 0, 4]
    assert [row[3:] for row in sheets["Load"][1:]] == [[6, 0, 8]] * 2


def test_a_network_too_large_to_keep_its_plans_gets_a_shorter_schedule(monkeypatch):
    monkeypatch.setattr(outlook, "MAX_PATH", 5)
    found = flexlib.plan(RING, [2, 0, 1])
    made = {(f, p): units for f, p, _, units in sheets_of(found)["Production"][1:] if units}
    assert made == {link: units for link, units in found.units.stack().items() if units}
    assert "coming" in Cells(found.to_html()).rows


def test_the_window_outlasts_a_lead_time_that_is_longer_than_the_forecast():
    slow = flexlib.Problem(capacity=[3], storage=[4], demand=[1], links=[[1]], lead_time=4)
    found = flexlib.plan(slow, forecast=pd.DataFrame({"Week": ["W1", "W2"], "Product 1": 1}))
    assert found.fill_rates.item() > 0.4  # nothing arrives within the forecast
    labels = sheets_of(found)["Production"][0][3:]
    assert labels[:3] == ["W1", "W2", "W2 + 1"] and len(labels) == 10


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("table", "money", "capacity", "units"),
    [
        ({}, "€#", "hours", "units"),
        ({"money": "(kEUR per unit)", "capacity": ""}, "# kEUR", "hours", "units"),
        ({"money": "(CHF/pallet)", "demand": "(pallets a week)"}, "# CHF", "hours", "pallets"),
        ({"money": "", "penalty": "£30", "capacity": "(weekly h)"}, "£#", "h", "units"),
        ({"money": "(per unit)"}, "#", "hours", "units"),
    ],
)
def test_figures_keep_the_units_that_were_read(table, money, capacity, units):
    found = flexlib.plan(in_hours(**table))
    printed, page = (re.sub(r"\d[\d.,]*", "#", x) for x in (str(found), found.to_html()))
    assert f"cost: {money} from empty" in printed and f"# of # {capacity} " in printed
    assert f"<dd>{money}</dd>" in page and f"Used ({capacity})" in page
    assert f"# <small>{units}</small>" in page and sheets_of(found)["Production"][1][2] == units


@pytest.mark.parametrize("method", ["exact", "separable"])
def test_the_report_keeps_the_books_terms_for_the_small_print(method):
    page, small_print = flexlib.plan(RING, [1, 0, 0], method=method).to_html().split("<footer>")
    assert not re.search(r"(?i)separable|\bstates?\b|seed|\bpolic", page.split("<body>")[1])
    assert method in small_print and "seed 0" in small_print


@pytest.mark.parametrize(
    ("gap", "verdict", "saving"),
    [
        (2.0, "within 2.0% of optimal (1.5% to 2.5%)", "2.5"),
        (0.2, "within 0.2% of optimal (0.0% to 0.7%)", "0.7"),
        (-0.1, "too close to that to tell apart", "0.4"),
        (-0.6, "too close to that to tell apart", "0.0"),
    ],
)
def test_the_gap_is_given_in_money_and_is_never_negative(gap, verdict, saving):
    cost, interval = 1000 + 10 * gap, (gap - 0.5, gap + 0.5)  # 1% is 1 a period
    certificate = flexlib.Certificate(cost, 1000, gap, (0, 0), (1000, 1000), interval, 9, gap, 30)
    costing = Costing(figures.Estimate(cost, 5), None, certificate)
    said = " ".join(words.guarantee(flexlib.plan(RING)._inputs, costing))
    assert verdict in said and f"affect 30.0 a period. At most {saving} of that" in said


@pytest.mark.parametrize("name", ["plan.pdf", "plan.XLS", "plan.json"])
def test_a_file_is_not_named_for_a_format_that_it_lacks(tmp_path, name):
    with pytest.raises(ValueError, match="would not be a .* file"):
        flexlib.plan(RING).save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_network_with_nothing_to_do():
    idle = flexlib.Problem(capacity=[0], storage=[0], demand=[0], links=[[0]])
    for method in "exact", "separable":
        found = flexlib.plan(idle, method=method)
        assert found.cost == 0 and not re.search(r"\b(nan|inf)\b", found.to_html() + str(found))


def test_save_goes_by_the_ending(tmp_path):
    found = flexlib.plan(RING, [2, 0, 1])
    found.save(tmp_path / "plan.HTML")
    found.save(tmp_path / "plan.csv")
    assert (tmp_path / "plan.HTML").read_bytes().decode() == found.to_html()
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "plan.csv", index_col=0), found.units)
    assert found.to_html() == flexlib.plan(RING, [2, 0, 1]).to_html()
    assert not Cells(found.to_html()).tags & {"script", "img", "iframe"}
