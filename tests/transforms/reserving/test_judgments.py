"""The selections table, on a triangle whose factors are 1.5 and 1.1."""

from datetime import date

import polars as pl
import pytest
from ordinary_books import Family, simulate
from pytest import approx

from lossworks.data_contracts.errors import DataError
from lossworks.transforms import reserve
from support import flags_of, long, ultimates

PAID = [[1000, 1500, 1650], [1200, 1800], [1400]]
BOOK = long(2021, paid=PAID, earned_premium=[3000] * 3)
LINES = pl.DataFrame({"line": ["A", "B"]}).join(BOOK, how="cross")
FACTOR = {"judgment": "factor", "measure": "paid", "age": 12, "value": 2.0}


def judged(*rows, book=BOOK, **settings):
    selections = pl.DataFrame([{"reason": "Why"} | row for row in rows])
    return reserve(book, selections=selections, draws=50, **settings)


def warned(results):
    return " ".join(note.message for note in results.notes if note.kind == "warning")


def weight(method, value, **place):
    return {"judgment": "weight", "measure": "paid", "method": method, "value": value} | place


def test_a_factor_and_a_tail():
    results = judged(FACTOR, {"judgment": "tail", "value": 1.05})
    assert ultimates(results) == approx([1650 * 1.05, 1980 * 1.05, 1400 * 2.2 * 1.05])
    assert not warned(results)


def test_an_exclusion_joins_those_of_the_settings():
    book = long(2020, paid=[[100, 400, 400], [100, 300, 300], [100, 150], [100]])
    link = {"judgment": "exclude", "origin": 2021, "age": 12}
    results = judged(link, book=book, exclude=[{"origin": 2020, "age": 12}])
    assert ultimates(results)[-1] == approx(150)


def test_a_prior_and_weights():
    results = judged(
        {"judgment": "prior", "origin": 2023, "value": 0.9},
        weight("chain_ladder", 1.0),
        weight("expected_loss", 0.5, origin=2023),
        weight("bornhuetter_ferguson", 0.5, origin=2023),
    )
    last = (2700 + 1400 + 2700 * (1 - 1 / 1.65)) / 2
    assert results.selected_reserves["ultimate"].to_list() == approx([1650, 1980, last])


def test_a_named_segment_beats_a_blank_one():
    results = judged(FACTOR | {"line": None}, FACTOR | {"line": "B", "value": 3.0}, book=LINES)
    assert ultimates(results)[2::3] == approx([1400 * 2.2, 1400 * 3.3])


@pytest.mark.parametrize(
    ("row", "settings", "last"),
    [
        (FACTOR, {"factors": {12: 1.2}}, 1400 * 2.2),
        ({"judgment": "tail", "value": 1.1}, {"tail": 1.3}, 2310 * 1.1),
        (
            {"judgment": "ultimate", "origin": 2023, "value": 2600.0},
            {"overrides": [{"origin": 2023, "ultimate": 2000, "reason": "Old"}]},
            2600,
        ),
    ],
)
def test_a_selection_beats_a_setting_and_says_so(row, settings, last):
    results = judged(row, selection=[{"weights": {"paid": {"chain_ladder": 1}}}], **settings)
    assert results.selected_reserves["ultimate"][-1] == approx(last)
    assert "wins over what [reserving] gives" in warned(results)


@pytest.mark.parametrize(
    "row",
    [
        FACTOR | {"age": 18},
        FACTOR | {"measure": "reported"},
        FACTOR | {"line": "Renamed"},
        FACTOR | {"to_age": 15},
        {"judgment": "exclude", "origin": 2023, "age": 12},
        {"judgment": "ultimate", "origin": 2019, "value": 5.0},
        {"judgment": "ultimate", "origin": 2023, "value": 5.0, "line": None},
    ],
)
def test_one_that_fits_nothing_is_not_used_and_says_so(row):
    results = judged(row, book=LINES)
    assert "fits nothing" in warned(results)
    assert results.selected_reserves.equals(reserve(LINES, draws=50).selected_reserves)


def test_an_ultimate_below_reported_is_a_warning():
    book = BOOK.with_columns(reported=pl.col("paid") + 500)
    results = judged({"judgment": "ultimate", "origin": 2023, "value": 1800.0}, book=book)
    assert "override_below_reported" in flags_of(results.selected_reserves)


def test_an_ultimate_for_part_of_a_year_is_doubted_once_more_has_run():
    june = pl.DataFrame({"origin": [date(2024, 1, 1)], "age": 6, "paid": 300.0})
    book = pl.concat([long(2021, paid=PAID), june], how="vertical_relaxed")
    row = {"judgment": "ultimate", "origin": 2024, "value": 600.0}
    assert "more has run since" in warned(judged(row | {"as_of": date(2024, 3, 31)}, book=book))
    assert "more has run" not in warned(judged(row | {"as_of": date(2024, 6, 30)}, book=book))


@pytest.mark.parametrize(
    ("row", "said"),
    [
        (FACTOR | {"reason": None}, "has no reason"),
        (weight("chain_ladder", 0.6), "do not add up to 1"),
        (weight("closure", 1.0), "cannot run"),
        (FACTOR | {"value": 15.0}, "far from the 1.50"),
        ({"judgment": "ultimate", "origin": 2021, "value": 16500.0}, "far from the 1,650.00"),
    ],
)
def test_other_doubts(row, said):
    assert said in warned(judged(row))


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ([FACTOR, FACTOR | {"value": 1.9}], "two values"),
        ([FACTOR | {"judgment": "guess"}], "is none of"),
        ([FACTOR | {"age": None}], "is needed"),
        ([{"judgment": "prior", "value": 65.0}], "Write 65% as 0.65"),
    ],
)
def test_refusals(rows, said):
    with pytest.raises(DataError, match=said):
        judged(*rows)


def test_a_plain_csv_is_read(project):
    text = "Line,Judgement,Measure,Accident Year,From Age,Value,Why\nB,LDF,Paid,,12,2,Slow\n"
    project.write("data/triangles.csv", LINES).write("data/selections.csv", text).run()
    assert project.unpaid() == approx(1090 + 180 + 1400 * 1.2)
    assert project.one("select source from judgments") == "data/selections.csv, row 2"


def test_a_paid_tail_beyond_the_case_reserves_asks_for_a_reported_one():
    book = BOOK.with_columns(reported=pl.col("paid") * 1.05)
    tail = {"judgment": "tail", "measure": "paid"}
    assert "tail of 1.100 would agree" in warned(judged(tail | {"value": 1.155}, book=book))
    assert "would agree" not in warned(judged(tail | {"value": 1.05}, book=book))


def test_premium_in_other_units_than_the_losses():
    book = BOOK.with_columns(pl.col("earned_premium") * 1000)
    assert "different units" in warned(reserve(book, draws=50))


@pytest.mark.parametrize("calendar", ["then March", "then three quarters"])
def test_frequency_severity_counts_the_accidents_to_come_once(calendar):
    rows, _ = simulate(Family(calendar=calendar, measures="all", speed="quick"))
    results = reserve(rows, draws=50)
    last = [
        ultimates(results, method, "reported")[-1]
        for method in ("frequency_severity", "chain_ladder")
    ]
    assert last[0] == approx(last[1], rel=0.02)


def test_bookings_in_thousands():
    booked = pl.DataFrame(
        {"as_of": date(2022, 12, 31), "origin": [2021, 2022], "ultimate": [1.65, 1.98]}
    )
    assert "other units" in warned(reserve(BOOK, booked_reserves=booked, draws=50))
