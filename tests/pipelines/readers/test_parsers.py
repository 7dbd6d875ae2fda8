from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from lossworks.transforms.gate.dates import parse_dates, possible_orders, tidy
from lossworks.transforms.gate.numbers import parse_number


def numbers(texts, mark="."):
    return (
        pl.select(parse_number(pl.lit(pl.Series(texts, dtype=pl.String)), mark))
        .to_series()
        .to_list()
    )


def tidied(texts):
    return pl.select(tidy(pl.lit(pl.Series(texts, dtype=pl.String)))).to_series()


def dates(texts, order="mdy", kind="date", **options):
    return parse_dates(tidied(texts), kind, order, **options).to_list()


DAYS = st.lists(st.dates(date(1950, 1, 1), date(2049, 12, 31)), min_size=1, max_size=20)


@given(
    st.lists(st.integers(-(10**13), 10**13), min_size=1, max_size=20),
    st.sampled_from(
        [(".", ""), (".", ","), (".", " "), (".", "'"), (",", "."), (",", "\u00a0"), (",", "")]
    ),
    st.sampled_from(["-{}", "({})", "{}-", "\u2212{}"]),
    st.sampled_from(["{}", "${}", "{} €", " USD {} "]),
)
def test_a_written_amount_reads_back(cents, marks, negative, currency):
    def write(amount):
        digits = (
            f"{abs(amount) // 100:,}".replace(",", marks[1]) + f"{marks[0]}{abs(amount) % 100:02}"
        )
        return (negative if amount < 0 else "{}").format(currency.format(digits))

    assert numbers([write(amount) for amount in cents], marks[0]) == [
        amount / 100 for amount in cents
    ]


@given(st.lists(st.text("0123456789.,-+e ()%$x", max_size=8), min_size=1, max_size=50))
def test_any_text_is_a_finite_number_or_null_and_plain_text_agrees_with_python(texts):
    for text, value in zip(texts, numbers(texts), strict=True):
        assert value is None or abs(value) < float("inf")
        if text.replace(".", "", 1).isdigit():
            assert value == float(text)


def test_percentages_and_dashes():
    assert numbers(["65%", "(2.5%)", "-", "$ -", "1,23,456"]) == approx(
        [0.65, -0.025, 0, 0, 123_456]
    )


def test_malformed_numbers_are_never_guessed():
    texts = [
        "1,23",
        "12,34.5",
        "1.2.3",
        "1-2",
        "(5",
        "--5",
        "5k",
        "1e999",
        "inf",
        "1 2",
        "0,123",
        "#REF!",
        "(-5)",
    ]
    assert numbers(texts) == [None] * len(texts)


@given(
    DAYS,
    st.sampled_from(
        [
            ("%Y-%m-%d", "dmy"), ("%Y/%m/%d 13:45", "dmy"), ("%Y-%m-%dT23:59:59.5+02:00", "mdy"),
            ("%Y%m%d", "mdy"), ("%m/%d/%Y", "mdy"), ("%m/%d/%y 1:05 PM", "mdy"), ("%d.%m.%Y", "dmy"),
            ("%d/%m/%y", "dmy"), ("%y-%m-%d", "ymd"), ("%d-%b-%y", "mdy"), ("%d%b%Y", "mdy"),
            ("%A, %B %d, %Y", "dmy"),
        ]
    ),
)  # fmt: skip
def test_a_written_date_reads_back(days, form):
    assert dates([day.strftime(form[0]) for day in days], form[1]) == days


@given(DAYS)
def test_excel_serials_read_back(days):
    assert dates([f"{(day - date(2000, 1, 1)).days + 36_526}.5" for day in days]) == days


@given(DAYS, st.sampled_from([("%m/%d/%Y", "mdy"), ("%d/%m/%Y", "dmy")]))
def test_the_true_order_is_never_ruled_out_and_the_other_is_when_it_can_be(days, form):
    cells = pl.DataFrame({"text": [day.strftime(form[0]) for day in days], "count": 1})
    orders = possible_orders(cells, "date")
    assert form[1] in orders
    assert (len(orders) == 1) == any(day.day > 12 for day in days)


def test_impossible_dates_are_null():
    assert (
        dates(["2021-02-29", "13/13/2020", "2020", "Smarch 3 2020", "20219-01-01", "0"])
        == [None] * 6
    )


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("AY 2020", date(2020, 1, 1), date(2020, 12, 31)),
        ("2020Q2", date(2020, 4, 1), date(2020, 6, 30)),
        ("3Q20", date(2020, 7, 1), date(2020, 9, 30)),
        ("2020-H2", date(2020, 7, 1), date(2020, 12, 31)),
        ("202002", date(2020, 2, 1), date(2020, 2, 29)),
        ("Feb-20", date(2020, 2, 1), date(2020, 2, 29)),
    ],
)
def test_a_period_is_its_first_day_as_an_origin_and_its_last_as_a_valuation(text, first, last):
    assert dates([text], kind="origin") + dates([text], kind="valuation") == [first, last]
