"""Layouts in the settings, and files that are put straight into data/."""

import unicodedata
from datetime import date

import openpyxl
import polars as pl
import pytest
from pytest import approx

from lossworks.transforms import DataError, read_table, reserve
from support import TRIANGLE
from workbooks import PAID, REPORTED, as_csv, cells, titled, wide, write_workbook

LONG = [[*at, amount] for at, amount in cells(PAID).items()]
STACKED = {"A": {(1, 1): titled("Paid at 12/31/2025", PAID), (10, 1): titled("Incurred", REPORTED)}}


@pytest.mark.parametrize(
    "setting",
    [
        'block = "Paid at 12/31/2024"',
        "block_number = 1",
        'range = "B3:H9"\nmeasure = "paid"',
        'range = "C4:H9"\nheader_rows = 0\nfirst_origin = 2020\nage_unit = "years"\nmeasure = "paid"',
    ],
)
def test_the_settings_name_one_block(project, setting):
    write_workbook(project.folder / "data/triangles.xlsx", STACKED)
    project.settings(f"[sources.triangles]\n{setting}").run()
    assert project.cells("paid") == cells(PAID)


def test_a_block_that_is_not_there_is_named(project):
    write_workbook(project.folder / "data/triangles.xlsx", STACKED)
    assert (
        "Did you mean 'Incurred'?"
        in project.settings("sources.triangles.block = 'Incured'").refusal()
    )


@pytest.mark.parametrize(
    ("setting", "word"), [("last_row = 6", "last_row"), ('range = "A1:G6"', "range")]
)
def test_rows_below_the_settings_that_continue_the_table_are_warned_of(project, setting, word):
    project.write("data/triangles.csv", as_csv(wide(PAID, corner="Paid")))
    project.settings(f"[sources.triangles]\n{setting}").run()
    assert f"is below {word}" in project.said()


def test_a_total_below_last_row_is_not_warned_of(project):
    project.write("data/triangles.csv", TRIANGLE + "Total,,1\n").settings(
        "sources.triangles.last_row = 7"
    ).run()
    assert "last_row" not in project.said()


def test_all_of_a_files_problems_come_together(project):
    project.write("data/claims.csv", "Claim No;Loss Date;Amount\nA;03/04/2024;1,250\n")
    said = project.refusal()
    assert all(
        word in said
        for word in ("date_order", "decimal", "valuation_date", "for paid", "lossworks add")
    )


@pytest.mark.parametrize(
    ("columns", "values", "reported"),
    [
        ("Paid,Reserve", "40,60", 100),
        ("Paid,O/S", "40,60", 100),
        ("Paid,Reserve,Outstanding", "40,999,60", 100),
        ("Paid,Reserve,Incurred", "40,999,100", 100),
    ],
)
def test_a_new_synonym_applies_only_where_no_released_one_does(project, columns, values, reported):
    project.write(
        "data/claims.csv",
        f"Claim No,DOL,Valuation Date,{columns}\nA,2025-03-01,2025-12-31,{values}\n",
    ).run()
    assert project.one("select sum(reported) from selected_reserves") == reported
    # It is still published under its own header.
    assert columns.split(",")[1] in project.sql("from claims").columns


def schedule_p(bulk_header):
    rows = [
        [y, y + a // 12 - 1, 2000, paid, 2000 - cells(REPORTED)[y, a], 9, 3000]
        for y, a, paid in LONG
    ]
    header = ["AccidentYear", "DevelopmentYear", "IncurLoss_C", "CumPaidLoss_C", bulk_header]
    return as_csv([[*header, "EarnedPremDIR_C", "EarnedPremNet_C"], *rows])


def test_bulk_reserves_come_off_incurred(project):
    project.write("data/triangles.csv", schedule_p("BulkLoss_C")).run()
    assert project.cells("reported") == cells(REPORTED)
    assert project.one("select min(earned_premium) from triangles") == 3000


def test_incurred_beside_ibnr_stops_until_it_is_said_which(project):
    assert "includes_bulk" in project.write("data/triangles.csv", schedule_p("IBNR")).refusal()
    project.settings("sources.triangles.includes_bulk = false").run()
    assert set(project.cells("reported").values()) == {2000}


@pytest.mark.parametrize(("count", "months"), [(2, 6), (4, 3)])
def test_numbered_halves_and_quarters_are_not_months(project, count, months):
    labels = [f"{year}-0{n + 1}" for year in (2023, 2024) for n in range(count)]
    rows = [[origin, valued, 100] for i, origin in enumerate(labels) for valued in labels[i:]]
    project.write("data/triangles.csv", as_csv([["origin", "valuation", "paid"], *rows])).run()
    assert project.sql("select min(age), max(age) from triangles").row(0) == (months, 24)


def test_quarters_named_by_their_first_month_stop_the_run(project):
    rows = [[2024, f"2024-{month:02}", 10 * month] for month in (1, 4, 7, 10)]
    project.write("data/triangles.csv", as_csv([["origin", "development", "paid"], *rows]))
    assert 'valuation_grain to "quarter"' in project.refusal()


def test_split_years_are_fiscal_years(project):
    rows = [[f"{y - 15}-{y - 2014:02}", *row] for y, *row in wide(PAID)[1:]]
    project.write("data/triangles.csv", as_csv([wide(PAID, corner="Paid")[0], *rows]))
    assert "fiscal_year_start" in project.refusal()
    project.settings("fiscal_year_start = 7").run()
    assert project.one("select max(origin) from triangles") == date(2010, 7, 1)


def test_a_title_of_another_date_is_warned_of(project):
    project.write("data/triangles.csv", as_csv(titled("Paid as of June 30, 2025", PAID))).run()
    assert "Its title says 2025-06-30" in project.said()


def test_each_segments_header_sets_its_basis_and_a_typed_one_wins(project):
    for line, header in (("a", "Policy Year"), ("b", "Accident Year")):
        rows = [[header, "age", "paid", "line"], *([*row, line] for row in LONG)]
        project.write(f"data/triangles/{line}.csv", as_csv(rows))
    query = "select ultimate from selected_reserves where year(origin) = 2025 order by line"
    project.run()
    # At 12 months, half of a policy year has been earned.
    assert project.sql(query)["ultimate"].to_list() == approx([750, 1500], rel=0.1)
    project.settings("reserving.origin_basis = 'accident'").run()
    assert project.sql(query)["ultimate"].to_list() == approx([1500, 1500], rel=0.01)


def test_a_file_that_no_entry_reads_is_warned_of(project):
    for name in ("a.csv", "b.csv"):
        project.write(f"data/exports/{name}", TRIANGLE)
    project.settings("sources.triangles.files = 'data/exports/a.csv'").run()
    assert (
        project.one("select step from run_notes where message like 'Not read%'")
        == "data/exports/b.csv"
    )


def by_line(*names):
    return as_csv(
        [["origin", "age", "paid", "line"], *([*row, names[row[0] % len(names)]] for row in LONG)]
    )


def test_accents_written_two_ways_are_one_name(project):
    project.write("data/triangles.csv", by_line("Café", unicodedata.normalize("NFD", "Café"))).run()
    assert project.one("select count(distinct line) from selected_reserves") == 1


@pytest.mark.parametrize(
    ("names", "is_warned"),
    [
        (("Auto-Liab", "Auto Liab"), True),
        (("GL", "ＧＬ"), True),
        (("A+", "A-"), False),
        (("1.5", "15"), False),
    ],
)
def test_names_that_differ_in_punctuation_or_width_are_warned_of(project, names, is_warned):
    project.write("data/triangles.csv", by_line(*names)).run()
    assert ("separate values" in project.said()) == is_warned


@pytest.mark.parametrize("column", [0, 2])
def test_an_error_cell_is_never_a_blank(project, column):
    book = openpyxl.Workbook()
    for row in (["origin", "age", "paid"], *LONG):
        book.active.append(row)
    book.active.cell(len(LONG) + 1, column + 1).value = "#REF!"
    book.save(project.folder / "data/triangles.xlsx")
    project.run()
    assert "#REF!" in project.one("select q::varchar from quarantine q")


def test_one_stray_cell_far_away_is_refused_and_not_loaded(project):
    write_workbook(
        project.folder / "data/triangles.xlsx",
        {"A": {(0, 0): wide(PAID), (1_000_000, 1500): [[1]]}},
    )
    assert "spans over" in project.refusal()


PREMIUM = pl.DataFrame({"origin": range(2020, 2026), "earned_premium": 2000})
TRIANGLES = pl.DataFrame(LONG, ["origin", "age", "paid"], orient="row")


def test_monthly_premium_adds_up_to_each_origins():
    months = pl.date_range(date(2020, 7, 1), date(2025, 12, 1), "1mo", eager=True)
    premium = pl.DataFrame({"origin": months, "earned_premium": 100})
    found = reserve(TRIANGLES, origin_premiums=premium)
    assert found.selected_reserves["earned_premium"].to_list() == [None, *[1200] * 5]
    assert "nothing for 1 origins" in " ".join(found.findings["message"])


def test_premium_of_the_whole_book_is_not_given_to_each_line():
    lines = TRIANGLES.join(pl.DataFrame({"line": ["a", "b"]}), how="cross")
    found = reserve(lines, origin_premiums=PREMIUM)
    assert found.selected_reserves["earned_premium"].count() == 0
    assert "it has no line" in " ".join(found.findings["message"])


def frame_of(rows):
    return pl.DataFrame(
        [[*row, *[None] * (7 - len(row))] for row in rows[1:]],
        list(map(str, rows[0])),
        orient="row",
    )


def cells_of(triangles):
    return {
        (origin.year, age): paid
        for origin, age, paid in triangles.select("origin", "age", "paid").rows()
    }


def test_a_wide_frame_is_reserved_as_it_is():
    paid = reserve(frame_of(wide(PAID, corner="paid"))).selected_reserves["paid"]
    assert paid.to_list() == [1000, 1100, 1080, 910, 560, 150]


def test_read_table_takes_a_pivot_with_its_origins_in_the_index():
    pivot = frame_of(wide(PAID)).to_pandas().set_index("Accident Year").rename_axis(None)
    with pytest.raises(DataError, match="read_table"):
        reserve(pivot)
    assert cells_of(read_table(pivot, measure="paid")) == cells(PAID)
    assert cells_of(read_table(pivot.T, measure="paid")) == cells(PAID)


def test_read_table_finds_a_block_in_a_sheet_that_pandas_read(tmp_path):
    import pandas as pd

    sheet = pd.read_excel(write_workbook(tmp_path / "a.xlsx", STACKED), header=None)
    assert cells_of(read_table(sheet, block="Paid at 12/31/2025")) == cells(PAID)
