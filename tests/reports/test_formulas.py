"""LibreOffice, recalculating an edited review workbook, agrees with the next run."""

import numpy as np
import polars as pl
import pytest
from ordinary_books import Family, simulate
from pytest import approx

from reviewing import Review

CLASSICAL = {
    "chain_ladder": "Chain ladder",
    "expected_loss": "Expected loss",
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
    "benktander": "Benktander",
    "cape_cod": "Cape Cod",
}
LIGHT = "[reserving]\ndraws = 50\n"
STORM = pl.when(pl.col("origin").dt.year() == 2022).then(0.2).otherwise(0)


def noisy(**family):
    return simulate(Family(**family), np.random.default_rng(3))[0]


def with_storm(rows):
    return rows.with_columns(
        catastrophe_paid=STORM * pl.col("paid"), catastrophe_reported=STORM * pl.col("reported")
    )


BOOKS = {
    "year ends": (noisy, ""),
    "then March": (lambda: noisy(calendar="then March"), "expected_loss_ratio = 0.6"),
    "then three quarters": (lambda: noisy(calendar="then three quarters"), ""),
    "a missing year": (lambda: noisy(calendar="a missing year"), "periods = 4"),
    "policy years": (lambda: noisy(basis="policy"), 'origin_basis = "policy"'),
    "policy years in March": (
        lambda: noisy(basis="policy", calendar="then March"),
        'origin_basis = "policy"',
    ),
    "catastrophes": (lambda: with_storm(noisy()), 'average = "simple"\ntail = 1.02'),
    "decay and trend": (
        noisy,
        "decay = 0.75\ntrend = 0.04\nbenktander_iterations = 3\nexpected_loss_ratio = 0.7",
    ),
    "whole periods": (lambda: noisy(calendar="then March"), 'partial_origin = "full_period"'),
}


def judge(review):
    """One of each kind. The years to 2018 are left to the blend."""
    review.factor("Paid", "12-24", 2.5).factor("Reported", "24-36", 1.08)
    review.factor("Paid", list(review.block("Paid", "Development factors")["Selected"])[9], 1.01)
    review.exclude("Paid", 2019, "24-36").exclude("Reported", 2020, "12-24")
    review.ultimate(2019, 6_000_000)
    for year in range(2020, 2026):
        review.prior(year, 0.5 + year % 10 / 20)
        review.weigh("paid", year, {"Chain ladder": 0.2, "Benktander": 0.1})
        review.weigh("reported", year, {"Bornhuetter-Ferguson": 0.4, "Cape Cod": 0.3})
    return review


def assert_agrees(project, values):
    for measure in ("paid", "reported"):
        for method, heading in CLASSICAL.items():
            query = f"from reserve_estimates where measure = '{measure}' and method = '{method}'"
            run = project.sql(f"select ultimate {query} order by origin")["ultimate"].to_list()
            shown = values.column(measure.capitalize(), "Classical methods", heading)
            shown = [np.nan if own == "n/a" else own for own in shown]
            assert shown == approx(np.array(run, float), rel=1e-9, nan_ok=True), (measure, method)


@pytest.mark.parametrize("name", BOOKS)
def test_an_edited_workbook_agrees_with_the_next_run(project, tmp_path, name):
    book, settings = BOOKS[name]
    project.write("data/triangles.csv", book()).settings(LIGHT + settings).run()
    before = project.sql("select ultimate from selected_reserves order by origin")["ultimate"]
    values = judge(Review.export(project)).recalculated(tmp_path)
    project.run()
    assert_agrees(project, values)
    after = project.sql("select ultimate from selected_reserves order by origin")["ultimate"]
    assert (after != before)[3:].all()
    selected = values.column("Selection", "Selected reserves", "Selected ultimate")
    assert selected[3:] == approx(after[3:].to_list(), rel=1e-9)
    rests_on = values.column("Selection", "Selected reserves", "Rests on")
    assert rests_on == ["Stale: run again"] * 3 + ["Your ultimate"] + ["Your weights"] * 6


def test_an_untouched_workbook_is_not_stale_and_keeps_its_values(project, tmp_path):
    project.write("data/triangles.csv", noisy(calendar="then March")).settings(LIGHT).run()
    judge(Review.export(project)).save()
    project.run()
    again = Review.export(project, "again.xlsx")
    stored = Review(again.path, values=True)
    values = again.recalculated(tmp_path)
    for sheet in ("Selection", "Paid", "Reported"):
        assert not values.book[sheet]["B3"].value
        for row, worked in zip(stored.book[sheet].values, values.book[sheet].values, strict=False):
            for was, now in zip(row, worked, strict=False):
                is_number = isinstance(was, int | float)
                assert (
                    now == approx(was, rel=1e-9, abs=1e-6)
                    if is_number
                    else (now or "") == (was or "")
                )


def test_a_setting_that_no_formula_follows_makes_everything_stale(project, tmp_path):
    project.write("data/triangles.csv", noisy()).settings(LIGHT + 'tail = "exponential"').run()
    values = judge(Review.export(project)).recalculated(tmp_path)
    assert "Every estimate is stale (the setting tail" in values.book["Paid"]["B3"].value
    assert values.column("Selection", "Selected reserves", "Rests on")[-1] == "Stale: run again"
