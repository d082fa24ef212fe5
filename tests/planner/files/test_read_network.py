import csv
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sheets import DATA, NETWORK, joined, patched, rows, upload, workbook

import flexlib
from flexlib import read_network

pytestmark = pytest.mark.filterwarnings("error")

NAN = float("nan")
PLANTS = flexlib.Problem(
    capacity=[5, 5, 5],
    storage=[5, 5, 5],
    demand=[5, 5, 5],
    links=flexlib.designs.chain(3, 2),
    unit_cost=[[1, 1.1, NAN], [NAN, 1, 1.1], [1.1, NAN, 1]],
    factory_names=["North", "Central", "South"],
    product_names=["Sedan", "Wagon", "Pickup"],
)
EUROPEAN = NETWORK.replace(",", ";").replace(".", ",")


def edited(old, new, text=NETWORK):
    assert old in text
    return upload(text.replace(old, new, 1))


@pytest.mark.parametrize("name", ["three_plants.csv", "three_plants.xlsx"])
def test_saved_files_keep_their_meaning(name):
    assert read_network(DATA / name) == read_network(str(DATA / name)) == PLANTS


def test_the_books_sample_has_the_reference_optimum():
    problem = read_network(DATA.parents[1] / "flexlib/samples/three_plants.csv")
    assert flexlib.solve(problem).cost_from_empty == pytest.approx(291.997290, abs=1e-5)


MESSY = {
    **{codec: NETWORK.encode(codec) for codec in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "old Mac line ends": NETWORK.replace("\n", "\r"),
    "tabs": NETWORK.replace(",", "\t"),
    "semicolons and decimal commas": EUROPEAN,
    "quoted decimal commas": joined([[x.replace(".", ",") for x in r] for r in rows(NETWORK)]),
    "sep line": "sep=;\n" + EUROPEAN,
    "all quoted": joined(rows(NETWORK), quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "labels": NETWORK.replace("Holding cost", "HOLDING_COST (€)").replace("Capacity", "capacity:"),
    "spaces": NETWORK.replace(",", "\xa0 , "),
    "empty rows and columns": "".join(f",,{x},,\n,,,\n\n" for x in NETWORK.splitlines()),
    "titles": "Capacity\nPlants; costs, capacity\nVersion,3\n\n" + NETWORK,
    "title with commas": "Plants, costs, and so on\nDraft, 2024\n" + EUROPEAN,
    "dashes": NETWORK.replace("1.10,,", "1.10,-,").replace("Central,,", "Central,–,"),
    "whole numbers": NETWORK.replace(",5", ",5.0"),
    "percent and currency": NETWORK.replace("0.9", "90%").replace("1.10", "$1.10"),
    "no discount": NETWORK.replace("Discount,0.9,,,\n", ""),
    "trimmed rows": re.sub(r",+\n", "\n", NETWORK),
    "no corner": NETWORK.removeprefix("Factory"),
    "columns moved": joined([[r[4], *r[1:4], r[0]] for r in rows(NETWORK)]),
    "products down": joined(zip(*rows(NETWORK), strict=True)),
    "products down, no corner": joined(zip(*rows(NETWORK), strict=True)).removeprefix("Factory"),
    "rows moved": joined([rows(NETWORK)[k] for k in (0, 8, 7, 1, 4, 2, 6, 5, 3)]),
}


@pytest.mark.parametrize("form", MESSY)
def test_messy_forms_equal_the_clean_one(form):
    assert read_network(upload(MESSY[form])) == PLANTS


NAMES = st.sampled_from(["=A1", "<b>", "$x^$", "NA", "1001", "a,b", "a;b", '12" pie', "Łódź", "東"])


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.data())
def test_any_network_survives_any_dialect(data):
    def some(values, size):
        return data.draw(st.lists(values, min_size=size, max_size=size))

    factories, products = (data.draw(st.lists(NAMES, min_size=1, unique=True)) for _ in "fp")
    m, n = len(factories), len(products)
    cents, counts = st.integers(1, 10**6).map(lambda x: x / 100), st.integers(0, 10**5)
    costs = np.reshape(some(cents | st.just(NAN), m * n), (m, n))
    problem = flexlib.Problem(
        capacity=some(counts, m),
        storage=some(counts, n),
        demand=some(cents, n),
        links=~np.isnan(costs),
        unit_cost=costs,
        holding=some(cents, n),
        penalty=some(cents, n),
        factory_names=factories,
        product_names=products,
    )
    marks = str.maketrans(",.", data.draw(st.sampled_from([",.", ".,", " ,", "'."])))

    def spelt(values, form=",.2f"):
        return ["" if np.isnan(x) else format(x, form).translate(marks) for x in values]

    table = [
        ["", *products, "Capacity"],
        *(
            [f, *spelt(costs[k]), *spelt([problem.capacity[k]], ",")]
            for k, f in enumerate(factories)
        ),
        ["Demand", *spelt(problem.demand)],
        ["Storage", *spelt(problem.storage, ",")],
        ["Holding cost", *spelt(problem.holding)],
        ["Penalty", *spelt(problem.penalty)],
    ]
    text = joined(table, data.draw(st.sampled_from(",;\t")))
    codec = data.draw(st.sampled_from(["utf-8", "utf-16"]))
    assert read_network(upload(text.encode(codec))) == problem


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("1.10,,5", "1.1O,,5", r"t.csv, row 2, column C \('Wagon'\): the unit cost, '1.1O', must"),
        ("1.10,,5", "x,,5", "row 2, column C.*must be a number"),
        ("1.10,,5", "inf,,5", "row 2, column C.*must be a number"),
        ("1.10,,5", "1e999,,5", "row 2, column C.*at most"),
        ("1.10,,5", "-1,,5", "row 2, column C.*not be negative"),
        ("1.00,1.10", "$1.00,€1.10", r"row 2, column C.*must be in \$"),
        ("Storage,5", "Storage,5.5", r"row 6, column B \('Sedan'\).*whole"),
        ("1.10,,5", "1.10,5", "row 2, column E.*'North' has no capacity"),
        ("1.10,,5", "1,10,,5", "row 2, column F: '5' has no heading"),
        ("North", '"North', "row 2: .*quotation mark"),
        ("North", "", "row 2, column A.*no name"),
        ("South", "NORTH", "row 4, column A.*also in row 2"),
        ("Pickup", "sedan", "row 1, column D.*also in row 1, column B"),
        ("Pickup", "Capacity", "row 1, column E.*only one"),
        ("Capacity", "Size", "row 1: no header.*'Capacity'"),
        ("Penalty,7,7,7,\n", "", "no row is labelled 'Penalty'"),
        ("Penalty", "Penalti", "row 8.*'Penalti' has no capacity.*Penalty"),
        ("Penalty", "Storage", "row 8.*also in row 6"),
        ("Penalty,7,7,7,", "Penalty,,7,7,7", "row 8, column E.*must be empty"),
        ("Penalty,7,7", "Penalty,7,", "row 8, column C.*empty"),
        ("Holding cost,1", "Holding cost,20%", "row 7, column B.*must be a number"),
        ("Holding cost", "Holding cost (%)", "is a rate"),
        ("Demand,5", "Demand,5000000", "row 5, column B.*at most"),
        ("0.9,,", "1,,", "row 9, column B.*below 1"),
        ("0.9,,", "0.9,0.8,", "row 9, column C.*one discount"),
        ("Factory", "Discount,0.5\nFactory", "row 1: data must stand below the header"),
        ("Factory", "East,1,1,1,5\nFactory", "row 1: data must stand below the header"),
        ("Demand,5", "Demand variance,4,,,\nDemand,0", "row 5, column B.*cannot vary"),
        ("Demand,5,5,5,\n", "", "'Demand'.*history or a forecast"),
        ("Discount,0.9", "Std dev,3,,,\nVariance,9", "row 9, column B.*not both"),
        ("Discount,0.9", "Set-up (hours),2", "is a time"),
        ("Discount,0.9", "Yield,95", "row 9, column B.*0.95 or 95%"),
        ("Discount,0.9", "Lead time,1.5", "row 9, column B.*whole"),
        ("Discount,0.9", "Hours per unit,0", "row 9, column B.*above 0"),
        ("Discount,0.9", "Set-up cost: Nord,3", "row 9.*no capacity.*Set-up cost"),
        ("Demand,5", "Demand variance,1e12,,,\nDemand,1e6", "row 5, column B.*too large"),
    ],
)
def test_a_fault_is_located(old, new, message):
    with pytest.raises(ValueError, match=message):
        read_network(edited(old, new))


@pytest.mark.parametrize(
    "text, message",
    [
        ("Lead time,2\n" + NETWORK, "row 1.*above the header"),
        (NETWORK + "Total,,,,15\n", "row 10.*total"),
        (joined([[*r, "15" if k else "Total"] for k, r in enumerate(rows(NETWORK))]), "F.*total"),
        (joined([[*r, "ok" if k else "Status"] for k, r in enumerate(rows(NETWORK))]), "no numb"),
        (NETWORK + "\nSource: accounts\n", "row 11.*note"),
        (NETWORK.replace("North", ",[€],[€],[€],units\nNorth"), "row 2.*part of the header"),
        (NETWORK.replace("Central,,", "Central,n/a,"), "row 3, column B.*no link"),
        (NETWORK.replace("0.9", ""), "row 9.*discount is empty"),
    ],
)
def test_what_is_left_out_is_reported(text, message):
    with pytest.warns(UserWarning, match=message) as caught:
        assert read_network(upload(text)) == PLANTS
    assert caught[0].filename == __file__


def test_zero_is_a_free_link_and_is_pointed_out():
    with pytest.warns(UserWarning, match="row 3, column B.*costs nothing"):
        problem = read_network(edited("Central,,", "Central,0,"))
    assert problem.links[1, 0] == 1 and problem.unit_cost[1, 0] == 0


def test_an_interest_rate_as_the_discount_is_pointed_out():
    with pytest.warns(UserWarning, match="not an interest rate"):
        assert read_network(edited("0.9", "5%")).discount == 0.05


def test_variance_above_the_mean_is_negative_binomial_and_at_the_mean_poisson():
    demand = read_network(upload(NETWORK + "Demand variance,12.5,5,,\n")).demand
    assert demand[0].dist.name == "nbinom" and demand[0].stats() == pytest.approx((5, 12.5))
    assert demand[1:] == (5, 5)


def test_three_digits_after_a_mark():
    text = "F;A;Capacity\nX;1,125;5\nDemand;5\nStorage;5\nHolding cost;1\nPenalty;7\n"
    with pytest.raises(ValueError, match="row 2, column B.*could be 1125 or 1.125.*decimal"):
        read_network(upload(text))
    assert read_network(upload(text), decimal=",").unit_cost == 1.125
    assert read_network(upload(text), decimal=".").unit_cost == 1125
    assert read_network(upload(text + "Discount;0,9")).unit_cost == 1.125
    assert read_network(upload(text + "Discount;0.9")).unit_cost == 1125
    commas = text.replace(",", ".").replace(";", ",")
    assert read_network(upload(commas)).unit_cost == 1.125
    assert read_network(workbook(a=commas)).unit_cost == 1.125
    with pytest.raises(ValueError, match="decimal mark ','"):
        read_network(upload(NETWORK), decimal=",")


def test_code_pages():
    western, russian = (NETWORK.replace("North", name) for name in ("Malmö", "Москва"))
    with pytest.warns(UserWarning, match="row 2, column A.*Windows-1252.*'Malmö'"):
        assert read_network(upload(western.encode("cp1252"))).factory_names[0] == "Malmö"
    with pytest.raises(ValueError, match="row 2.*encoding option"):
        read_network(upload(russian.encode("cp1251")))
    with pytest.raises(ValueError, match="row 2.*encoding option"):
        read_network(upload(NETWORK.replace("North", "東京").encode("cp932")))
    assert read_network(upload(russian.encode("cp1251")), encoding="cp1251") == replace(
        PLANTS, factory_names=["Москва", "Central", "South"]
    )
    with pytest.raises(ValueError, match="encoding must"):
        read_network(upload(NETWORK), encoding="klingon")


def test_several_sheets():
    assert read_network(workbook(notes="Read me", empty="", plants=NETWORK)) == PLANTS
    two = {"now": NETWORK, "later": NETWORK.replace(",,5", ",,9")}
    with pytest.raises(ValueError, match="'now', 'later'.*sheet option"):
        read_network(workbook(**two))
    assert read_network(workbook(**two), sheet="Later").capacity[0] == 9
    assert read_network(workbook(lambda s: setattr(s, "sheet_state", "hidden"), **two)) == PLANTS
    with pytest.raises(ValueError, match="no sheet 'x', only 'now', 'later'"):
        read_network(workbook(**two), sheet="x")


def test_formulas_count_only_with_a_saved_result():
    def book(saved, calculated=True):
        file = workbook(a=NETWORK.replace("North,1.00", "North,=2-1"))
        file = patched(file, b"><f>2-1</f><v />", saved)
        return patched(file, b'fullCalcOnLoad="1"', b"") if calculated else file

    assert read_network(book(b"><f>2-1</f><v>1</v>")) == PLANTS
    assert read_network(book(b' t="str"><f>""</f><v></v>')).links[0, 0] == 0
    for file in book(b"><f>2-1</f>"), book(b"><f>2-1</f><v>0</v>", calculated=False):
        with pytest.raises(ValueError, match="t.xlsx, sheet 'a', row 2, column B.*no saved result"):
            read_network(file)
    with pytest.raises(ValueError, match="row 2, column B.*#N/A"):
        read_network(workbook(a=NETWORK.replace("North,1.00", "North,#N/A")))


def test_merged_cells():
    assert read_network(workbook(lambda s: s.merge_cells("A1:E1"), a="Title\n" + NETWORK)) == PLANTS
    with pytest.raises(ValueError, match="row 2, column C.*merged"):
        read_network(workbook(lambda s: s.merge_cells("C2:D2"), a=NETWORK))


@pytest.mark.parametrize(
    "content, message",
    [
        (b"", "is empty"),
        (b"\xd0\xcf\x11\xe0 old Excel", "save it as a plain .xlsx"),
        (bytes(range(256)), "not CSV, TSV or xlsx"),
        (NETWORK.replace("South", "So\0uth"), "row 4 holds a zero byte"),
        (b"PK\x03\x04 cut short", "cannot be read as an xlsx"),
    ],
)
def test_other_files(content, message):
    with pytest.raises(ValueError, match=f"t.csv.*{message}"):
        read_network(upload(content))


def test_open_text_files_and_wrong_arguments():
    assert read_network(io.StringIO(NETWORK)) == PLANTS
    with pytest.raises(ValueError, match="path must be"):
        read_network(3)
    with pytest.raises(ValueError, match="no sheet"):
        read_network(upload(NETWORK), sheet="a")


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: upload(NETWORK + "1,1\n" * 2_000_000), "2,000,009 rows"),
        (lambda: upload(NETWORK + "".join(f"F{k},1,1,1,1\n" for k in range(998))), "1,001 factory"),
        (lambda: patched(workbook(a=NETWORK), b'<row r="9"', b'<row r="9999999999"'), "rows"),
    ],
)
def test_size_limits(make, message):
    with pytest.raises(flexlib.TooLargeError, match=message):
        read_network(make())


def test_limits_on_bytes_and_cells(tmp_path, monkeypatch):
    with open(tmp_path / "big.csv", "wb") as file:
        file.truncate(500_000_001)
    with pytest.raises(flexlib.TooLargeError, match="500 MB"):
        read_network(tmp_path / "big.csv")
    monkeypatch.setattr("flexlib.planner._files.workbook.MAX_UNPACKED", 10**6)
    with pytest.raises(flexlib.TooLargeError, match="unpacked"):
        read_network(patched(workbook(a=NETWORK), b"</sheetData>", b" " * 10**6))
    monkeypatch.setattr("flexlib.planner._files.table.MAX_CELLS", 30)
    with pytest.raises(flexlib.TooLargeError, match="cells"):
        read_network(upload(NETWORK))


def test_twenty_thousand_products_down_the_rows():
    def catalogue(size):
        body = "".join(f"P{k},1,2,{k % 7},9,1,7\n" for k in range(size))
        return upload(f"SKU,East,West,Demand,Storage,Holding,Penalty\n{body}Capacity,8,9,,,,\n")

    problem = read_network(catalogue(20_000))
    assert (problem.mean_demand == np.arange(20_000) % 7).all()
    assert problem.capacity.tolist() == [8, 9]
    with pytest.raises(flexlib.TooLargeError, match="20,001 product"):
        read_network(catalogue(20_001))


def test_faults_and_attributes_where_products_run_down():
    table = [list(row) for row in zip(*rows(NETWORK), strict=True)]
    described = [
        [*row, x] for row, x in zip(table, ["Body", "low", "long", "open", "all"], strict=True)
    ]
    with pytest.warns(UserWarning, match=r"column J \('Body'\).*no numbers"):
        assert read_network(upload(joined(described))) == PLANTS
    table[2][5] = "five"
    with pytest.raises(ValueError, match=r"row 3, column F \('Storage'\).*must be a number"):
        read_network(upload(joined(table)))


@pytest.mark.parametrize("index", [None, 0])
def test_a_dataframe(index):
    assert read_network(pd.read_csv(DATA / "three_plants.csv", index_col=index)) == PLANTS


@pytest.mark.parametrize(
    "label", ["Set-up cost: South", "south setup cost (€)", "Setup cost (South)", "Set-up at South"]
)
def test_a_factorys_own_row_comes_before_the_row_for_all(label):
    problem = read_network(upload(f"{NETWORK}{label},,,9,\nSet-up cost,2,,4,\n"))
    assert problem.setup_cost.tolist() == [[2, 0, 4], [2, 0, 4], [2, 0, 9]]


def test_figures_that_are_adjusted_or_have_no_effect():
    rates = read_network(upload(NETWORK + "Yield (%),95,90%,,\n")).yield_rate
    assert rates.tolist() == [0.95, 0.9, 1]
    with pytest.warns(UserWarning, match="row 10, column C.*no 'Backlog limit'"):
        read_network(upload(NETWORK + "Backlog cost,,2,,\n"))
    with pytest.warns(UserWarning, match="row 5, column B.*at least 0.25"):
        law = read_network(edited("Demand,5", "Variance,0,,,\nDemand,4.5")).demand[0]
    assert (law.mean(), law.var()) == pytest.approx((4.5, 0.25))


def test_no_limit_on_storage_in_words():
    with pytest.warns(UserWarning, match="row 6, column B.*no limit"):
        worded, empty = (
            read_network(edited("Storage,5", f"Storage,{x}")) for x in ("No limit", "")
        )
    assert worded == empty


def test_a_factory_may_have_the_name_of_an_optional_row():
    assert read_network(edited("North", "Stock")).factory_names[0] == "Stock"


def test_demand_given_beside_the_table():
    law = stats.binom(8, 0.5)
    file = upload(NETWORK.replace("Demand,5,5,5", "Std dev,3,3,"))
    demand = read_network(file, demand={"sedan": 2, "WAGON": law, "Pickup": 1, "Van": 0}).demand
    assert demand[0].stats() == pytest.approx((2, 9)) and demand[1:] == (law, 1)
    with pytest.raises(ValueError, match="demand lacks 'Wagon', 'Pickup'"):
        read_network(upload(NETWORK), demand={"Sedan": 2})


def with_units(**units):
    text = NETWORK + "Lead time,0,0,0,\n" + "Hours per unit,1,1,1,\n" * ("Hours" in units)
    for label, unit in units.items():
        text = re.sub(rf"({label}[a-z ]*)", rf"\1 ({unit})" if unit else r"\1", text)
    return upload(text)


@pytest.mark.parametrize(
    "units",
    [
        {"Capacity": "units/week", "Demand": "pcs per week", "Lead": "weeks", "Storage": "units"},
        {"Holding": "€ per unit per period", "Penalty": "EUR/unit"},
        {"Capacity": "t", "Demand": "t", "Penalty": "$/t"},
        {"Capacity": "pallets", "Demand": "pallets", "Penalty": "BRL/pallet"},
        {"Capacity": "szt.", "Demand": "szt.", "Holding": "zł/szt.", "Penalty": "zł per szt."},
        {"Capacity": "t", "Demand": "t", "Holding": "t", "Penalty": "R$ per t"},
        {"Holding": "US$", "Penalty": "$ USD"},
        {"Capacity": "machine hours", "Hours": ""},
        {"Capacity": "minutes", "Hours": "minutes"},
    ],
)
def test_units_that_agree(units):
    assert read_network(with_units(**units)) == PLANTS


@pytest.mark.parametrize(
    "units",
    [
        {"Capacity": "weekly", "Lead": "days"},
        {"Demand": "per month", "Holding": "€/unit/year"},
        {"Demand": "units", "Storage": "pallets"},
        {"Capacity": "000s", "Demand": "pcs"},
        {"Holding": "€", "Penalty": "$"},
        {"Holding": "TRY", "Penalty": "PLN"},
        {"Capacity": "minutes", "Hours": ""},
    ],
)
def test_units_that_clash_are_named(units):
    with pytest.raises(ValueError, match="clash") as caught:
        read_network(with_units(**units))
    assert all(f"({unit})" in str(caught.value) for unit in units.values() if unit)


@pytest.mark.parametrize(
    "label, unit",
    [
        ("Storage", "pallets"),
        ("Holding", "per year"),
        ("Penalty", "k€"),
        ("Penalty", "kEUR"),
        ("Penalty", "lost margin €"),
    ],
)
def test_a_unit_that_cannot_be_checked_is_pointed_out(label, unit):
    with pytest.warns(UserWarning, match=f"{unit}.*nothing is converted"):
        read_network(with_units(**{label: unit}))
