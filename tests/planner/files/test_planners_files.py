"""Invented files in the shapes of real exports and reports, each with its right reading."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from sheets import DATA, upload

import flexlib
from flexlib import read_demand, read_history, read_network, read_stock
from flexlib.planner._files.network import load_network

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*too short to trust")

FILES = DATA / "planners"
BOTH = {"Bolt": 5, "Nut": 3}
RETURNED = {"Bolt": 3.5, "Nut": 3}
ASKED = {"products": ["Bolt", "Nut"]}
NET = flexlib.Problem(
    capacity=[6, 6],
    storage=[8, 8],
    demand=[5, 5],
    links=[[1, 1], [0, 1]],
    unit_cost=[[1, 1.1], [np.nan, 1]],
    holding=0.1,
    factory_names=["East", "West"],
    product_names=["Bolt", "Nut"],
)

PLAIN = """clean_sales revenue_as_units dollars_as_units on_hand_as_sales periods_across
    periods_across_d unique_id material due_date order_demand decimals"""
# The file, the options, the means, and a pattern for each warning.
HISTORIES = [
    *((name, options, BOTH, []) for name in PLAIN.split() for options in ({}, ASKED)),
    ("pivot_years", {}, BOTH, ["row 10.*total", "'2025', 'Qtr1', 'Qtr2'.*subtotals", "D.*total"]),
    ("pivot_two_years", {}, BOTH, ["row 9.*total", "'2024', '2025'.*subtotals", "D.*total"]),
    ("excel_pivot", {}, BOTH, ["row 5.*total", "'Grand Total' left out"]),
    ("order_times_as_periods", {"per": "day"}, {"Bolt": 6, "Nut": 6}, []),
    ("numeric_price_column", {}, {"Units Sold": 5}, ["'Price', 'Promo'.*left out"]),
    ("mixed_uom", {}, {"Bolt": 13}, ["'UoM'.*'EA', 'BOX12'"]),
    ("three_decimals_quoted", {}, {"Bolt": 5000, "Nut": 3000}, ["every figure ends in ,000"]),
    ("three_decimals_quoted", {"decimal": ","}, BOTH, []),
    ("sap_three_decimals", {"decimal": ","}, BOTH, []),
    ("numeric_parts_pandas", {}, {"40011": 5, "40012": 3}, []),
    ("numeric_parts_R", {}, {"40011": 5, "40012": 3}, []),
    ("id_and_name", {}, {"B-1": 5, "N-1": 3}, []),
    ("id_and_name", ASKED, BOTH, []),
    ("id_and_name", {"products": ["B-1", "N-1"]}, {"B-1": 5, "N-1": 3}, []),
    ("order_lines", {"per": "day"}, BOTH, []),
    ("stores", {"per": "day"}, {"Bolt": 5}, []),
    *(
        (name, {}, RETURNED, ["row 3, column B.*negative total counts as zero"])
        for name in ("return", "parentheses", "trailing_minus", "apostrophe")
    ),
    ("accounting_dash", {"absent": "zero"}, RETURNED, []),
    ("pivot_periods_down", {}, {"Bolt": 5, "Nut": 7 / 3}, ["total", "total", "missing.*blank"]),
    ("pivot_periods_down", {"blank": "zero"}, {"Bolt": 5, "Nut": 1.75}, ["total", "total"]),
    ("catalogue", ASKED, BOTH, ["'X0'.*not asked for"]),
    ("never_sold", {**ASKED, "absent": "zero"}, {"Bolt": 5, "Nut": 0}, ["no sales for 'Nut'"]),
    ("zero_padded", {"products": ["00417"]}, {"00417": 5}, []),
]


@pytest.mark.parametrize("name, options, means, notes", HISTORIES)
def test_a_history(name, options, means, notes):
    (path,) = FILES.glob(f"{name}.*")
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "(?!.*too short)")
        demand = read_demand(path, **options)
    assert {name: law.mean() for name, law in demand.items()} == pytest.approx(means)
    assert len(caught) == len(notes), [str(warning.message) for warning in caught]
    for pattern in notes:
        assert any(re.search(pattern, str(warning.message)) for warning in caught), pattern


@pytest.mark.parametrize(
    "name, options, message",
    [
        ("order_times_as_periods", {}, "times of orders.*per option"),
        ("order_times_as_periods", {"absent": "zero"}, "times of orders.*per option"),
        ("order_lines", {}, "row 3.*in row 2 too.*per option"),
        ("stores", {}, "per option"),
        ("sap_three_decimals", {}, "decimal option"),
        ("accounting_dash", {}, "zero or missing.*absent"),
        ("never_sold", ASKED, "no sales for 'Nut'.*absent"),
        ("dollars_as_units", {"quantity": "Sales ($)"}, "money"),
        ("net_products_down", {}, "network table"),
    ],
)
def test_a_history_that_is_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        read_demand(FILES / f"{name}.csv", **options)


def test_weeks_across_are_not_products():
    history = read_history(FILES / "weeks_as_products.csv")
    assert history.table.shape == (4, 31) and history.length == "week"
    assert history.table["M-4"].to_dict() == {"W1": 4, "W2": 2, "W3": 0, "W4": 4}


def test_a_forecast_is_not_taken_for_a_history_in_silence():
    text = (FILES / "forecast.csv").read_text().replace("2027", "2099")
    with pytest.warns(UserWarning, match="looks like a forecast, up to 2099-12"):
        read_demand(upload(text))
    with pytest.warns(UserWarning, match="looks like a forecast, up to 2027-12"):
        read_demand(FILES / "forecast.csv")


@pytest.mark.parametrize("name", ["net", "net_no_demand_row"])
def test_a_forecast_builds_stock_before_its_peak(name):
    year = flexlib.plan(FILES / f"{name}.csv", forecast=FILES / "forecast.csv").problem
    means = [[2, 3]] * 9 + [[12, 3], [14, 3], [16, 3]]
    assert year == flexlib.Regimes.forecast([replace(NET, demand=row) for row in means])
    policy = flexlib.solve(year).policy
    january, september = (policy([4, 0], regime=month)[:, 0].sum() for month in (0, 8))
    assert january <= 2 and september == 6


def test_networks_that_equal_the_plain_one():
    for name in "net", "net_products_down", "net_stock_row":
        assert read_network(FILES / f"{name}.csv") == NET
    demand = read_demand(FILES / "clean_sales.csv")
    assert read_network(FILES / "net_no_demand_row.csv", demand=demand) == replace(
        NET, demand=demand
    )
    with pytest.warns(UserWarning, match="no hours per unit are given"):
        assert read_network(FILES / "net_hours.csv") == NET


def test_hours_and_fractional_capacity():
    assert read_network(FILES / "net_run_rate.csv") == replace(NET, usage=[[0.5, 2], [0.5, 2]])
    assert read_network(FILES / "net_decimal_capacity.csv") == replace(NET, capacity=[37.5, 6])


@pytest.mark.parametrize(
    "name, mean, variance",
    [("net_std", 5, 9), ("net_steady", 5, 1), ("net_weekly_thousands", 7200, 1440**2)],
)
def test_the_spread_of_demand(name, mean, variance):
    law = read_network(FILES / f"{name}.csv").demand[0]
    assert (law.mean(), law.var()) == pytest.approx((mean, variance))


@pytest.mark.parametrize(
    "name, message",
    [
        ("net_mixed_units", r"Capacity \(per week\), Demand \(per month\).*% per year.*clash"),
        ("net_holding_percent", "row 6, column B.*money for a unit and a period"),
        ("net_no_demand_row", "'Demand'.*history or a forecast"),
    ],
)
def test_a_network_that_is_refused(name, message):
    with pytest.raises(ValueError, match=message):
        read_network(FILES / f"{name}.csv")


def test_storage_with_no_limit_never_binds():
    with pytest.warns(UserWarning, match="no limit given"):
        problem = read_network(FILES / "net_no_storage_limit.csv")
    larger = replace(problem, storage=problem.storage + 20)
    costs = [flexlib.solve(x).cost_from_empty for x in (problem, larger, NET)]
    assert costs[0] == pytest.approx(costs[1], abs=1e-5) and costs[0] < costs[2] - 0.01


def test_stock_from_a_file_or_from_the_table():
    for name in "stock", "net_stock_row":
        assert read_stock(FILES / f"{name}.csv", NET).stock.tolist() == [3, 1]
    assert load_network(FILES / "net_stock_row.csv").stock()["Stock"].tolist() == [3, 1]
    assert load_network(FILES / "net.csv").stock() == {}
