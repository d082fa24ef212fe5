"""Kinds of file that are easily misread, each in several languages and layouts. All invented."""

import re
import warnings
from datetime import date, timedelta
from decimal import Decimal

import pandas as pd
import pytest
from sheets import DATA, patched, upload

import flexlib
from flexlib import read_history, read_network, read_stock

FILES = DATA / "kinds"
NET = read_network(FILES / "net.csv")
WEEK, MONTH = {"per": "week"}, {"per": "month"}
ITALIAN = {"product": "Articolo", "quantity": "Pezzi"}
GERMAN = {"product": "Artikel", "quantity": "Menge"}
FRENCH = {"product": "Produit", "quantity": "Quantité"}
SPANISH = {"product": "Artículo", "quantity": "Cantidad"}
TURKISH = {"product": "Ürün", "quantity": "Adet"}


def source(text):
    """A saved file by its name, or lines with ' / ' between them."""
    return (
        next(FILES.glob(f"{text}.*")) if text.isidentifier() else upload(text.replace(" / ", "\n"))
    )


def noted(reader, *args, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return reader(*args, **options), [str(warning.message) for warning in caught]


def assert_notes(notes, patterns):
    assert len(notes) == len(patterns), notes
    for pattern in patterns:
        assert any(re.search(pattern, note) for note in notes), (pattern, notes)


def fortnight(form):
    days = (date(2025, 3, 3) + timedelta(k) for k in range(14))
    return "Date;Item;Qty / " + " / ".join(f"{form.format(day)};Stool;1" for day in days)


MOVEMENTS = (
    "Tarih;Hareket;Ürün;Adet / 03.03.2025;Satış;Stool;4 / 11.03.2025;Satış;Stool;6"
    " / 18.03.2025;Transfer;Stool;20 / 28.03.2025;Satış;Stool;5"
)
MEASURES = (
    ";janvier 2025;;février 2025;;mars 2025; / Produit;Quantité;CA;Quantité;CA;Quantité;CA"
    " / Stool;4;120;5;150;6;180"
)
ALTERNATE = "Item,Measure,Jan,Feb / Stool,Units,4,6 / Stool,Price,30,30"

# The file, the options, Stool's sales in order of time, and a pattern for each warning.
READ = [
    ("named_time_zone", WEEK, [7, 7], []),
    ("short_offset", WEEK, [7, 7], []),
    *(
        (fortnight(form), WEEK, [7, 7], [])
        for form in (
            "{:%Y-%m-%d} 23:30:00 Europe/Berlin",
            "{:%d.%m.%Y} 00:30 MEZ",
            "{:%a %b %d} 23:30:00 CET 2025",
            "{:%a %b %d %Y} 23:30:00 GMT+0100 (Central European Time)",
            "{:%Y-%m-%d}T23:30:00.000-8",
            "{0.day}. März 2025",
            "lunes, {0.day} de marzo de 2025",
            "{0.day} mars 2025 à 13:30",
            "{0.day} MART 2025",
            "{:%Y-%m-%d} 23:30:00 +0000 UTC",
            "{:%Y-%m-%d}T23:30+01:00[Europe/Paris]",
            "{:%d/%m/%Y} 23:30 (UTC-03:00)",
            "{:%d.%m.%Y} 23:30 МСК",
            "2025年3月{0.day}日",
            "2025년 3월 {0.day}일 13:30",
        )
    ),
    ("month_without_its_year", {**ITALIAN, "period": "Mese", **MONTH}, [5, 6, 4] * 8, []),
    ("two_period_columns_unsorted", {**ITALIAN, "period": ["Anno", "Mese"]}, [1, 1, 9, 9], []),
    (
        "Ay;Yıl;Ürün;Adet / Ocak;2025;Stool;3 / Kasım;2024;Stool;1 / ARALIK;2024;Stool;2",
        TURKISH,
        [1, 2, 3],
        [],
    ),
    ("Mois;Année;Stool / 1;2025;3 / 12;2024;2 / 11;2024;1", {}, [1, 2, 3], []),
    ("KW;Jahr;Artikel;Menge / 1;2025;Stool;3 / 52;2024;Stool;2", GERMAN | WEEK, [2, 3], []),
    ("a;b;Item;Qty / 1;2025;Stool;3 / 12;2024;Stool;2", {"period": ["a", "b"]}, [2, 3], []),
    ("Periodo;Stool / S1 2025;3 / S52 2024;2 / S9 2024;1", {}, [1, 2, 3], []),
    ("Semana;Stool / Semana 11;3 / Semana 9;1 / Semana 10;2", {}, [1, 2, 3], []),
    ("Semaine;Stool / S51;1 / S52;2 / S1;3", {}, [1, 2, 3], []),
    ("Lot;Stool / A1;1 / A2;2 / B1;3", {}, [1, 2, 3], []),
    (
        "Artículo;Precio;ene-25;dic-24;nov-24 / Stool;30;3;2;1",
        {"product": "Artículo"},
        [1, 2, 3],
        ["'Precio' left out"],
    ),
    ("Teil;Okt;Nov;Dez;Jän;Summe / Stool;1;2;3;4;10", {}, [1, 2, 3, 4], ["'Summe' left out"]),
    (
        "Ürün;Fiyat;Kış;Bahar;Yaz;Toplam / Stool;2,5;1;2;4;7",
        {"product": "Ürün"},
        [1, 2, 4],
        ["'Kış', 'Bahar', 'Yaz' are taken"],
    ),
    ("movement_types_added_up", WEEK, [24, 6, 5, 5], ["'Type'.*'Transfer', 'Sale'.*where option"]),
    ("movement_types_added_up", {**WEEK, "where": {"Type": "Sale"}}, [4, 6, 5, 5], []),
    (MOVEMENTS, TURKISH | WEEK, [4, 6, 20, 5], ["'Hareket'.*'Satış', 'Transfer'"]),
    (MOVEMENTS, TURKISH | WEEK | {"where": {"hareket": ["satış", "İade"]}}, [4, 6, 0, 5], []),
    (
        "Week;BWA;Item;Qty / 1;601;Stool;4 / 1;641;Stool;9 / 2;601;Stool;6",
        WEEK,
        [13, 6],
        ["'BWA'.*'601', '641'"],
    ),
    (
        "Week;BWA;Item;Qty / 1;601;Stool;4 / 1;641;Stool;9 / 2;601;Stool;6",
        {"where": {"BWA": 601}},
        [4, 6],
        [],
    ),
    (
        "Week;Customer;Beleg;Item;Qty / 1;A;4711;Stool;4 / 1;Y;4712;Stool;9 / 2;A;4713;Stool;6",
        WEEK,
        [13, 6],
        [],
    ),
    (
        "Week,Type,Stool / 1,Actual,4 / 1,Budget,9 / 2,Actual,6",
        {"where": "Type=Actual"},
        [4, 6],
        [],
    ),
    (ALTERNATE, {"where": {"Measure": "Units"}}, [4, 6], []),
    ("days_out_of_stock", {}, [6, 0, 6, 0], ["'Days out of stock'.*understate demand"]),
    (
        "Mois;Produit;Quantité;Rupture;Prix / 1;Stool;6;0;30 / 2;Stool;1;25;30",
        FRENCH,
        [6, 1],
        ["and 'Rupture' left out"],
    ),
    ("Mes;Artículo;Cantidad;Importe / 1;Stool;6;180 / 2;Stool;1;29", SPANISH, [6, 1], []),
    ("week_53", {}, [7, 7, 2, 5, 7], ["'2024-W53', '2025-W01' are one week.*per option to 'week'"]),
    ("week_53", WEEK, [7, 7, 7, 7], []),
    ("Week,Store,Item,Sales / 1,7,Stool,14 / 2,7,Stool,21", {}, [14, 21], []),
    ("issues_written_negative", WEEK, [4, 6, 5, 5], ["every figure is negative"]),
    ("Monat;Artikel;Menge / 1;Stool;4- / 2;Stool;0 / 3;Stool;6-", GERMAN, [4, 0, 6], ["negative"]),
    ("week_starts_on_another_day", {**WEEK, "week_start": "Sunday"}, [14, 14], []),
    (
        "week_starts_on_another_day",
        WEEK,
        [2, 14, 12],
        ["first week looks partial.*week_start", "last week"],
    ),
    ("measure_row_or_column", {}, [4, 5, 6], ["total"]),
    ("Artikel;Jan 2025;Feb 2025;Mär 2025 / ;Menge;Menge;Menge / Stool;4;5;6", {}, [4, 5, 6], []),
    (MEASURES, FRENCH, [4, 5, 6], []),
    ("grouped_export", MONTH, [9, 7], ["row 2.*subtotal"]),
    (
        "Artículo;Fecha;Cantidad / Stool (3);;12 / Stool;2025-03-01;4"
        " / Stool;2025-03-31;5 / Stool;2025-04-30;3",
        SPANISH | MONTH,
        [9, 3],
        ["subtotal"],
    ),
    (
        "Datum;Artikel;Menge / 01.03.2025;Stool;4 / 31.03.2025;Stool;5 / März;;9"
        " / 30.04.2025;Stool;3 / April;;3 / Ergebnis;;12",
        GERMAN | MONTH,
        [9, 3],
        ["'März', 'April'.*subtotals", "row 7.*subtotal"],
    ),
    ("Woche;Unten;Stool;Oben / 1;2,5;5,5;8,5 / 2;2;6;10", {}, [5.5, 6], ["limits of 'Stool'"]),
    ("Week,Item,Model year,Qty / 1,Stool,2024,4 / 1,Bench,2025,1", {}, [4], []),
    ("Item,Launch,Jan,Feb / Stool,2024,4,6 / Bench,2025,1,1", {}, [4, 6], ["'Launch' left out"]),
    ("Teil;Jahr;Jan;Dez / Stool;2025;3;4 / Stool;2024;1;2", {}, [1, 2, 3, 4], []),
    ("Mois;Année;Stool / 2;2025;3 / 1;2025;2", {}, [2, 3], []),
    ("Item,Launch,Dec,Jan / Stool,2024,4,6", {}, [4, 6], ["'Launch' left out"]),
    ("Monat;Jahr;Item;Qty / 1;25;Stool;3 / 1;24;Stool;2", {"period": "Monat"}, [2, 3], []),
    ("Gj;Per;Item;Qty / 25;1;Stool;3 / 24;12;Stool;2", {"period": ["Gj", "Per"]}, [2, 3], []),
    (
        "Artikel;Preis;Sem 2;Sem 1;Sem 3 / Stool;30;2;1;3",
        {"product": "Artikel"},
        [1, 2, 3],
        ["Sem"],
    ),
    (
        "Teil;Preis;Lenz;Sommer;Herbst;Alle / Stool;30;1;2;4;7",
        {"product": "Teil"},
        [1, 2, 4],
        [": 'Lenz', 'Sommer', 'Herbst' are"],
    ),
    (
        "Item,Key figure,Jan,Feb / Stool,Actual,3,3 / Stool,Plan,4,6",
        MONTH,
        [7, 9],
        ["'Key figure'"],
    ),
    (
        "Week,Item,Qty,Lost / 1,Stool,6,0 / 2,Stool,0,1 / 3,Stool,6,2 / 4,Stool,6,5",
        {},
        [6, 0, 6, 6],
        ["'Lost' left out"],
    ),
    ("Week,Stool,Days out / 1,6,0 / 2,0,7", {"quantity": "Stool"}, [6, 0], ["'Days out' left out"]),
    ("Week,Stool,p10,p90 / 1,5.5,2,9 / 2,6.5,2,9", {}, [5.5, 6.5], ["limits of 'Stool'"]),
    (
        "Item,Type,Jan,,Feb, / ,,Qty,Value,Qty,Value / Stool,Sale,4,40,6,60 / Stool,Plan,9,90,9,90",
        {"where": {"Type": "Sale"}},
        [4, 6],
        [],
    ),
    ("Material;02.2025;01.2025 / Stool;6;4", {}, [4, 6], []),
    ("Week,Stool,UoM / 1,4,EA / 2,6,BOX", {}, [4, 6], ["'UoM' left out", "in 'EA', 'BOX'"]),
    ("blank_as_wide_as_a_euro", {}, [1200, 1400], []),
    (
        "Semaine;Stool / 2024-S52;7 / 2024-S53;2 / 2025-S01;5",
        {"period": "Semaine"} | WEEK,
        [7, 7],
        [],
    ),
    ("Week;Stool / Feb 03 2025;3 / Jan 20 2025;1 / Jan 27 2025;2", WEEK, [1, 2, 3], []),
    ("Date;Stool / 2025年3月4日(火);2 / 2025年3月3号;1", {}, [1, 2], []),
    ("Week,Item,Qty / W1,Stool,4 / W2,Stool,5 / Easter,Stool,9 / W3,Stool,6", {}, [4, 5, 9, 6], []),
    ("Week,Type,Stool / 1,Bán,4 / 1,Bàn,9", {"where": {"Type": "bán"}}, [4], []),
    ("Period;Stool / 2025年1月;2 / 2024年12月;1", {}, [1, 2], []),
    ("Week;Item;Qty / 1;Stool;▲4 / 2;Stool;▲6", {}, [4, 6], ["negative"]),
    (
        MOVEMENTS.replace("Satış", "SATIŞ"),
        TURKISH | WEEK | {"where": "Hareket=satış"},
        [4, 6, 0, 5],
        [],
    ),
    (
        "Date;Item;Qty / 2025-03-01;Stool;4 / 2025-03-31;Stool;5 / 2025-04-30;Stool;3"
        " / Razem;Stool;12",
        MONTH,
        [9, 3],
        ["row 5.*subtotal"],
    ),
    ("Week,Item,Qty,Days out / 1,Stool,6,0 / 2,Stool,1,5.5", {}, [6, 1], ["'Days out' left out"]),
    ("Date,Stool / 01/02/2025,1 / 02/01/2025,2", {}, [2, 1], ["as if the day came first"]),
    (
        "Week,Store,Stool / 1,A,4 / 1,B,2",
        {"quantity": "Stool"} | WEEK,
        [6],
        ["no column names the"],
    ),
    ("Week,Item,Qty (000s) / 1,Stool,4 / 2,Stool,6", {}, [4, 6], ["not multiplied"]),
    ("Week,Item,Stock / 1,Stool,4 / 2,Stool,6", {"quantity": "Stock"}, [4, 6], ["money or stock"]),
    (
        "Teil;Alle;Lenz;Sommer;Herbst / Stool;7;1;2;4",
        {"product": "Teil"},
        [1, 2, 4],
        ["'Lenz', 'S"],
    ),
    (
        "Due date,Ship date,Order date,Item,Qty / 2025-01-01,2025-01-01,2025-03-03,Stool,4",
        WEEK,
        [4],
        [],
    ),
]


@pytest.mark.parametrize("text, options, sales, patterns", READ)
def test_a_history_is_read(text, options, sales, patterns):
    history, notes = noted(read_history, source(text), **options)
    assert history.table["Stool"].tolist() == sales
    assert set(history.table) <= {"Stool", "Bench", "Unten", "Oben", "p10", "p90"}
    assert_notes(notes, patterns)


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("forecast_tool_columns", {}, "'yhat_lower', 'yhat_upper'.*quantity option"),
        ("Ay;Tahmin alt;Tahmin;Tahmin üst / 1;2;5;8 / 2;2;6;10", {}, "limits of 'Tahmin'"),
        (
            ",Point Forecast,Lo 80,Hi 80,Lo 95,Hi 95 / Jan 2025,5.2,3.2,7.2,2.2,8.2"
            " / Feb 2025,6.2,4.1,8.3,3,9.4",
            {},
            "limits of 'Point Forecast'.*quantity option",
        ),
        ("Mes,Pronóstico,Mínimo,Máximo / 1,5.5,2.1,8.9 / 2,6.5,2.8,10.2", {}, "of 'Pronóstico'"),
        ("Item,Jan 2025,2025-01-01,Feb 2025 / A,1,2,3", {}, "this period is also 'Jan 2025'"),
        ("Week,Item,Qty / 1,A,5", {"dayfirst": "yes"}, "dayfirst must"),
        ("Week,Item,Qty / 1,A,5", {"products": "A"}, "products must be a list"),
        ("Week,Item,Qty / 1,A,5 / ,B,5 / 2,A,5 / ,B,5", {}, "period is empty"),
        (",Jan,Feb,Mar / Item,Actual,Actual,Forecast / A,1,2,3", {}, "could be the quantity"),
        ("pieces_and_sales", {}, "'Sales'.*price times 'Cartons sent'"),
        ("Week,Item,Koli,Sales / 1,A,4,120 / 2,A,6,171 / 1,B,2,10 / 2,B,3,15", {}, "times 'Koli'"),
        (
            "other_figures_taken_as_periods",
            {"product": "Articolo", **MONTH},
            "quantity option.*period option",
        ),
        (
            "Ürün;Dönem;Adet;Fiyat / A;1;4;30 / A;2;6;30",
            {"product": "Ürün", **MONTH},
            "period option.*quantity option",
        ),
        (fortnight("{0.day} Maart'25"), WEEK, "cannot be read as a date|not a date"),
        (fortnight("{0.day} Machi 2025"), WEEK, "row 2.*'3 Machi 2025' cannot be read as a date"),
        ("Jahr;Periode;Item;Qty / 2025;1;A;4 / 2025;2;A;6", MONTH, "'2025' cannot be added up"),
        (fortnight("{:%Y%m%dT133000Z}"), WEEK, "cannot be read as a date"),
        (fortnight("{:%d%b%Y}"), WEEK, "cannot be read as a date"),
        ("Teil;Menge;Preis;Umsatz / A;3;30;90", {"product": "Teil", **MONTH}, "period option"),
        (fortnight("{:%d %b}"), WEEK, "cannot be read as a date"),
        (fortnight("{:%d.%m.}"), WEEK, "cannot be read as a date"),
        ("Week,Item,Qty / 1,A,-4 / 2,A,-6 / 3,A,-5 / 3,A,40", WEEK, "most figures are negative"),
        (MEASURES, {"product": "Produit"}, "'CA', 'Quantité' could be the quantity"),
        (ALTERNATE, {}, "where option"),
        (ALTERNATE, {"where": {"Measure": "Unit"}}, "no row has 'Unit', only 'Units', 'Price'"),
        (ALTERNATE, {"where": {"Kind": "Units"}}, "where option must name one heading"),
        (ALTERNATE, {"where": "Units"}, "NAME=VALUE"),
        (ALTERNATE, {"week_start": "Sonntag"}, "week_start must"),
    ],
)
def test_a_history_is_refused(text, options, message):
    with pytest.raises(ValueError, match=message):
        read_history(source(text), **options)


def test_products_that_are_words_for_months_or_in_order_of_size_stay_products():
    text = "Birthday,Pro,Pro small,Pro large / 4,7,1,20 / 6,5,2,30"
    history, notes = noted(read_history, source(text))
    assert history.table.shape == (2, 4) and not notes
    for text in "Saison,Luna,Sol / Lenz,4,7 / Herbst,6,5", "Week,EV,Van / 1,24,2025 / 2,25,2025":
        assert read_history(source(text)).table.shape == (2, 2)


def test_every_column_is_used_or_named():
    text = "Order,Date,Customer,Type,Item,Qty,Price / 1,2025-03-03,Ash,Sale,Stool,4,30"
    history = read_history(source(text), where={"Type": "Sale"})
    assert history.left_out == ("Order", "Customer", "Price")
    assert history.summary()[1].endswith("'Type' = 'Sale'; left out: 'Order', 'Customer', 'Price'")


def test_the_periods_before_a_launch():
    history, notes = noted(read_history, source("zeros_before_launch"), **WEEK)
    assert history.means["Bench"] == pytest.approx(4 / 3)
    assert_notes(notes, ["'Bench' has 30 weeks before its first sale.*before_launch"])
    later, notes = noted(
        read_history, source("zeros_before_launch"), **WEEK, before_launch="missing"
    )
    assert later.means.to_dict() == {"Stool": history.means["Stool"], "Bench": 8} and not notes
    slow = pd.DataFrame({"Stool": [0, 0, 0, 0, 1] * 8})
    assert not noted(read_history, slow)[1]


def test_decimals_and_the_end_of_time():
    assert read_history(pd.DataFrame({"Stool": [Decimal("1.000")] * 2})).means["Stool"] == 1
    text = "Date,Item,Qty / 2025-03-01,Stool,1 / 9999-12-31,Stool,1"
    history, notes = noted(read_history, source(text), per="year")
    assert history.labels[-1] == "9999" and "between 2025-03-01 and 9999-12-31" in notes[0]


def test_a_forecast_starts_after_the_history():
    past = FILES / "past_periods_planned_history.csv"
    coming = FILES / "past_periods_planned.csv"
    plan, notes = noted(flexlib.plan, NET, history=past, forecast=coming)
    assert [x.mean_demand[0] for x in plan.problem.problems] == pytest.approx([9, 9, 9])
    assert any(re.search("6 periods from 2025-02-03 skipped.*for 2025-03-17", x) for x in notes)
    for history, forecast in (coming, past), ("Week,Stool,Bench / 1,1,1 / 2,1,1",) * 2:
        if isinstance(history, str):
            history, forecast = source(history), source(forecast + " / 3,2,2")
        notes = noted(flexlib.plan, NET, history=history, forecast=forecast)[1]
        assert any("though the history runs to" in note for note in notes)


def test_numbered_weeks_that_repeat_the_history_are_past():
    past = "Week,Stool,Bench / W11,1,1 / W12,1,1"
    plan, notes = noted(
        flexlib.plan, NET, history=source(past), forecast=source(past + " / W13,9,9")
    )
    assert [x.mean_demand[0] for x in plan.problem.problems] == pytest.approx([9])
    assert any(re.search("2 periods from W11 skipped.*for W13", note) for note in notes)


SITES = "Artikel;Status;Bestand / Stool;frei;7 / Stool;gesperrt;5 / Bench;frei;2"


@pytest.mark.parametrize(
    "text, options, stock, patterns",
    [
        ("on_order_becomes_on_hand", {}, [15, 5], ["no lead time.*arrive now.*11, 2"]),
        ("reserved_stock_ignored", {}, [10, 3], ["'Reserved Quantity' left out"]),
        (
            "stock_headings_no_option",
            {"product": "productName", "quantity": "unitsInStock"},
            [7, 2],
            [],
        ),
        ("Item,On hand,Available / Stool,9,1 / Bench,2,2", {}, [9, 2], ["'Available' left out"]),
        (
            "Item,On hand,Available / Stool,9,1 / Bench,2,2",
            {"quantity": "available"},
            [1, 2],
            ["'On hand' left out"],
        ),
        (
            "Stok;Rezerve;Ürün;Fiyat / 7;3;Stool;2,5 / 2;0;Bench;3",
            {"quantity": "Stok"},
            [7, 2],
            [": 'Rezerve' left out"],
        ),
        (";Stool;Bench / Stock;7;2 / Réservé;3;0", {}, [7, 2], ["'Réservé' left out"]),
        (SITES, {"quantity": "Bestand"}, [12, 2], ["'Status'.*'frei', 'gesperrt'", "added up"]),
        (SITES, {"quantity": "Bestand", "where": {"Status": "frei"}}, [7, 2], []),
        ("Item;Werk;Qty / Stool;1;7 / Stool;2;5 / Bench;1;2", {"where": {"Werk": 1}}, [7, 2], []),
        ("Item,Stock,Held / Stool,7,2.5 / Bench,2,0", {}, [7, 2], ["'Held' left out"]),
        ("Unit,Kind,Stool,Bench / units,Stock,7,2 / units,Backorders,3,0", {}, [4, 2], []),
        ("Item,On hand,On order / Stool,0,7 / Bench,0,2", {"quantity": "On order"}, [7, 2], []),
        ("Stock,Stool,Bench / On hand,7,2 / Backorders,0,0", {}, [7, 2], []),
        ("Item,Qty / Stool,3 / ,4 / Bench,2", {}, [3, 2], ["row 3.*with no product"]),
        (
            "Item,Site,Qty / Stool,A,3 / Stool,B,4 / Stool,Total,7 / Bench,Average,2",
            {},
            [7, 2],
            ["row 4.*a total", "added up"],
        ),
        (
            "Item,Stool,Desk,Bench / Qty,7,1,2 / Lot,A,B,C",
            {},
            [7, 2],
            ["'Desk' not in the network"],
        ),
    ],
)
def test_stock(text, options, stock, patterns):
    start, notes = noted(read_stock, source(text), NET, **options)
    assert start.stock.tolist() == stock
    assert_notes(notes, patterns)


def test_stock_under_an_unknown_heading_asks_for_it():
    for text in "stock_headings_no_option", SITES:
        with pytest.raises(ValueError, match="quantity option"):
            read_stock(source(text), NET)
    start = read_stock(source("stock_headings_no_option"), NET, quantity="unitsInStock")
    assert start.left_out == ("unitPrice",)


@pytest.mark.parametrize("label", ["Batch size", "Safety stock", "Lead time: Oak", "Losgröße"])
def test_what_is_not_modelled_is_refused_as_such(label):
    text = (FILES / "unsupported_row_called_a_factory.csv").read_text()
    with pytest.raises(ValueError, match=f"'{label}' has no capacity.*Batch sizes.*not modelled"):
        read_network(upload(text.replace("Batch size", label)))


@pytest.mark.parametrize("suffix", ["xls", "ods", "xlsx"])  # the xlsx is a strict one
def test_other_workbooks(suffix):
    path = FILES / f"all_in_one.{suffix}"
    assert read_network(path, sheet="Matrix") == NET
    assert read_network(path, sheet=["Links", "Plants", "Products"]) == NET
    history, notes = noted(read_history, path, sheet="Sales", **WEEK)
    assert history.table["Stool"].tolist() == [24, 6, 5, 5]
    assert_notes(notes, ["sheet 'Sales', row 3, column D"])
    assert read_stock(path, NET, quantity="unitsInStock").stock.tolist() == [7, 2]


def test_an_error_in_an_xls_workbook_is_pointed_out():
    with pytest.warns(UserWarning, match="error, such as #N/A.*empty"):
        assert not read_network(FILES / "cost_not_available.xls").links[0, 0]


def test_an_error_in_a_strict_workbook_is_pointed_out():
    file = patched(FILES / "all_in_one.xlsx", b't="n"><v>2.5</v>', b't="e"><v>#N/A</v>')
    with pytest.warns(UserWarning, match="error, such as #N/A.*empty"):
        read_network(file, sheet="Matrix")
