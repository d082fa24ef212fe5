"""Networks as lists of links, factories and products."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sheets import DATA, NETWORK, upload, workbook

import flexlib
from flexlib import read_network

pytestmark = pytest.mark.filterwarnings("error")

NET = read_network(DATA / "kinds/net.csv")
LINKS = "Plant,Product,Unit cost\nElm,Stool,2\nElm,Bench,3\nOak,Bench,2.5\n"
PLANTS = "Plant,Capacity\nElm,9\nOak,6\n"
PRODUCTS = "Product,Demand,Storage,Holding cost,Penalty\nStool,5,20,0.2,9\nBench,4,20,0.2,9\n"
FLAT = """Factory,SKU,Unit cost,Capacity,Demand,Storage,Holding cost,Penalty
Elm,Stool,2,9,5,20,0.2,9
Elm,Bench,3,9,4,20,0.2,9
Oak,Bench,2.5,6,4,20,0.2,9
"""


def files(links=LINKS, plants=PLANTS, products=PRODUCTS):
    return [upload(x, f"{k}.csv") for k, x in enumerate([links, plants, products])]


def beside(text, *cells):
    return "".join(f"{x},{cell}\n" for x, cell in zip(text.splitlines(), cells, strict=True))


SAME = {
    "a workbook": lambda: DATA / "kinds/network_as_list_of_links.xlsx",
    "files": files,
    "files in another order": lambda: files()[::-1],
    "DataFrames": lambda: [pd.read_csv(file) for file in files()],
    "indexed DataFrames": lambda: [pd.read_csv(file, index_col=0) for file in files()],
    "flat": lambda: upload(FLAT),
    "flat, each figure once": lambda: upload(FLAT.replace("3,9,4,20,0.2,9", "3,,,,,")),
    "flat, spelt two ways": lambda: upload(FLAT.replace("Elm,Bench,3,9", "ELM,Bench,3,9.0")),
    "titles": lambda: files("Routings\nPlant,all\n\n" + LINKS, "As of,2025\n" + PLANTS),
    "keys under any heading": lambda: files(
        LINKS, PLANTS.replace("Plant", "Name"), PRODUCTS.replace("Product", "Name")
    ),
    "headings of a database": lambda: files(
        LINKS.replace("Unit cost", "UnitCost"), products=PRODUCTS.replace("ing cost", "ingCost")
    ),
    "words about a product": lambda: files(beside(LINKS, "Family", "small", "large", "large")),
    "codes and names": lambda: files(
        products="Item code,Item name,Demand,Storage,Holding,Penalty\n"
        "11,Stool,5,20,0.2,9\n12,Bench,4,20,0.2,9"
    ),
}


@pytest.mark.parametrize("form", SAME)
def test_lists_equal_the_matrix(form):
    assert read_network(SAME[form]()) == NET


def test_the_sample_equals_the_matrix():
    folder = DATA.parents[1] / "flexlib/samples"
    assert read_network(folder / "bicycle_lists.xlsx") == read_network(folder / "bicycles.csv")


def test_columns_are_named_in_any_language():
    book = workbook(
        Werke="Standort,Kapazität\nElm,9\nOak,6",
        Artikel="Bedarf,Lager,Lagerkosten,Fehlmenge,Nr\n5,20,0.2,9,Stool\n4,20,0.2,9,Bench",
        Pläne="Artikel,Werk,Kosten\nStool,Elm,2\nBench,Elm,3\nBench,Oak,2.5",
    )
    columns = {"Factory": "Werk", "product": "Artikel", "unit_cost": "Kosten", "Demand": "Bedarf"}
    columns |= {"Storage": "Lager", "Holding cost": "Lagerkosten", "Penalty": "Fehlmenge"}
    with pytest.raises(ValueError, match="columns option"):
        read_network(io.BytesIO(book.getvalue()))
    with pytest.raises(ValueError, match="no column gives 'Capacity'.*columns option"):
        read_network(io.BytesIO(book.getvalue()), columns=columns)
    assert read_network(book, columns=columns | {"Capacity": "Kapazität"}) == NET


def test_a_links_figure_may_be_given_by_link_by_factory_or_by_product():
    lists = files(
        beside(LINKS, "Set-up cost", 7, "", 8),
        beside(PLANTS, "Hours per unit", 2, 0.5),
        beside(PRODUCTS, "Lead time,Discount", "1,0.95", "0,"),
    )
    assert read_network(lists) == replace(
        NET, setup_cost=[[7, 0], [0, 8]], usage=[[2, 2], [1, 0.5]], lead_time=[1, 0], discount=0.95
    )
    pairs = "Plant,Product\nElm,Stool\nElm,Bench\nOak,Bench"
    problem = read_network(files(pairs, products=beside(PRODUCTS, "Unit cost", 2, 3)))
    np.testing.assert_equal(problem.unit_cost, [[2, 3], [np.nan, 3]])


@pytest.mark.parametrize(
    "lists, message",
    [
        (
            [FLAT.replace("Bench,3,9", "Bench,3,8")],
            r"row 3, column D.*capacity of 'Elm' is 8 here, but 9 in row 2, column D",
        ),
        ([FLAT, PLANTS.replace("6", "7")], "capacity of 'Oak' is 6 here, but 7 in 1.csv"),
        ([FLAT + "Elm,Stool,4,9,5,20,0.2,9"], "unit cost of 'Elm' and 'Stool' is 4 here"),
        ([beside(FLAT, "Lead time", 1, 1, 2)], "lead time of 'Bench'.*each product.*not modelled"),
        ([LINKS + "Ash,Stool,1", PLANTS, PRODUCTS], "1.csv: no row gives the capacity of 'Ash'"),
        ([LINKS, "Plant,Capacity", PRODUCTS], "1.csv: no row gives the capacity of 'Elm'"),
        ([LINKS + "Elm,Desk,1", PLANTS, PRODUCTS], "2.csv: no row gives the demand of 'Desk'"),
        ([LINKS + ",Stool,1", PLANTS, PRODUCTS], "row 5, column A.*factory is empty"),
        ([LINKS, PLANTS.replace("9", ""), PRODUCTS], "1.csv, row 2, column B.*empty"),
        ([LINKS.replace("2.5", "x"), PLANTS, PRODUCTS], "0.csv, row 4, column C.*be a number"),
        (["Plant,Product,Unit cost", PLANTS, PRODUCTS], "0.csv: there are no links"),
        ([FLAT.replace("Factory", "Werk")], "'Factory' and 'Product'.*columns option"),
        ([LINKS], "no column gives 'Capacity', 'Storage'"),
        ([PLANTS, PRODUCTS], "no list has the columns 'Factory' and 'Product'"),
        ([beside(FLAT, "Cost", 1, 1, 1)], "'Unit cost' is also in.*columns option"),
        ([FLAT.replace("city", "city (per week)").replace("mand", "mand (per month)")], "clash"),
    ],
)
def test_a_fault_is_located(lists, message):
    with pytest.raises(ValueError, match=message):
        read_network([upload(x, f"{k}.csv") for k, x in enumerate(lists)])


@pytest.mark.parametrize(
    "columns, message", [({"Colour": "SKU"}, "got 'Colour'"), ({"Factory": "Werk"}, "heads no")]
)
def test_columns_that_are_wrongly_named(columns, message):
    with pytest.raises(ValueError, match=message):
        read_network(upload(FLAT), columns=columns)


@pytest.mark.parametrize(
    "lists, message",
    [
        (
            lambda: files(beside(LINKS, "Batch size", 4, 4, 4)),
            "'Batch size' left out.*not modelled",
        ),
        (lambda: files(beside(LINKS, "Active", "Y", "N", "Y")), "'Active' left out"),
        (lambda: files(beside(LINKS, "Currency", "EUR", "EUR", "PLN")), "'Currency' left out"),
        (lambda: files(LINKS + "Oak,Stool,"), "row 5, column C.*no link"),
        (lambda: files(plants=PLANTS + "Total,15"), "row 4.*total"),
        (lambda: workbook(a=FLAT, sales="Week,Product,Qty\n1,Stool,4"), "'sales'.*left out"),
    ],
)
def test_what_is_left_out_is_reported(lists, message):
    with pytest.warns(UserWarning, match=message):
        assert read_network(lists()) == NET


def test_names_that_may_be_misspelt_are_pointed_out():
    with pytest.warns(UserWarning, match="'Ash' in no link"):
        assert read_network(files(plants=PLANTS + "Ash,4")).n_factories == 3
    with pytest.warns(UserWarning, match="'Elm.', 'Elm' differ only in punctuation"):
        read_network(upload(FLAT.replace("Elm", "Elm.", 1)))


def test_a_guess_at_the_code_page_of_any_list_is_reported():
    lists = [x.replace("Oak", "Malmö").encode("cp1252") for x in (PRODUCTS, PLANTS, LINKS)]
    with pytest.warns(UserWarning, match="Windows-1252.*'Malmö'"):
        assert read_network(list(map(upload, lists))).factory_names == ("Elm", "Malmö")


def test_sheets_can_be_picked_and_a_matrix_comes_first():
    sheets = {"links": LINKS, "now": PLANTS, "later": PLANTS.replace("6", "7"), "items": PRODUCTS}
    assert read_network(workbook(**sheets), sheet=["links", "now", "items"]) == NET
    assert read_network(workbook(links=LINKS, table=NETWORK)).n_factories == 3


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.integers(0, 40), min_size=9, max_size=9), st.randoms(use_true_random=False))
def test_a_matrix_lists_and_a_flat_table_give_the_figures_that_were_written(draws, random):
    costs = np.reshape(draws, (3, 3)) / 4 + np.eye(3)
    costs[costs < 1] = np.nan
    factories, products = list("ABC"), list("xyz")
    items = pd.DataFrame({"Demand": draws[:3], "Storage": draws[3:6], "Holding": 1}, products)
    items = items.assign(Penalty=draws[6:]).rename_axis("Product")
    plants = pd.DataFrame({"Capacity": draws[::3]}, factories).rename_axis("Factory")
    grid = pd.DataFrame(costs, plants.index, items.index)
    links = grid.stack().dropna().rename("Unit cost").reset_index()
    links = links.sample(frac=1, random_state=random.randrange(99))
    flat = links.join(plants, on="Factory").join(items, on="Product")
    for source in pd.concat([grid.join(plants), items.T]), [links, plants, items], flat:
        found = read_network(source)
        f, p = np.argsort(found.factory_names), np.argsort(found.product_names)
        np.testing.assert_equal(found.unit_cost[np.ix_(f, p)], costs)
        assert found.capacity[f].tolist() == draws[::3]
        assert [*found.mean_demand[p], *found.storage[p], *found.penalty[p]] == draws


def test_a_catalogue():
    random = np.random.default_rng(0)
    names = [f"P{k}" for k in range(1500)]
    f, p = random.integers(20, size=1500), np.arange(1500)
    f, p = np.r_[f, (f[:500] + 1) % 20], np.r_[p, p[:500]]
    costs = np.full((20, 1500), np.nan)
    costs[f, p] = random.integers(1, 900, 2000) / 4
    links = pd.DataFrame({"Plant": f, "Product": np.take(names, p), "Unit cost": costs[f, p]})
    plants = pd.DataFrame({"Plant": range(20), "Capacity": range(100, 120)})
    products = pd.DataFrame({"Product": names, "Demand": np.arange(1500) % 7, "Storage": 9})
    products = products.assign(Holding=1, Penalty=300)
    problem = read_network([links.sample(frac=1, random_state=0), plants, products])
    np.testing.assert_equal(problem.unit_cost, costs)
    assert (problem.mean_demand == np.arange(1500) % 7).all() and problem.capacity[19] == 119
    with pytest.raises(flexlib.TooLargeError, match="1,001 factory"):
        read_network([links, pd.DataFrame({"Plant": range(1001), "Capacity": 1}), products])
