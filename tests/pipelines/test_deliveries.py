"""Each new valuation is judged against the one before."""

import json
from datetime import date

import polars as pl
import pytest

from deliveries import FAULTS, TABLES, Book, delivery, failed_checks
from support import TRIANGLE

BOOK = Book(claims_a_year=120, years=5, months_apart=12, valuations=4, lists="all", lines=2, seed=1)
IS_NEW = pl.col("valuation_date") == date(2020, 12, 31)
LIGHT = '[reserving]\ndraws = 50\n[severity]\nmodels = ["lognormal"]\n'


def test_at_most_one_in_a_hundred_sound_deliveries_is_stopped():
    stopped = 0
    for seed in range(5000, 5200):
        table = TABLES[(0, 0, 1, 2)[seed % 4]]
        before, now = delivery(Book.random(seed), table)
        stopped += bool(before.height and failed_checks(table, before, now))
    assert stopped <= 2


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_in_a_loss_run_is_caught(fault):
    assert failed_checks("claims", *delivery(BOOK, "claims", fault))


@pytest.mark.parametrize("table", TABLES[1:])
@pytest.mark.parametrize("fault", ["case reserves in cents", "all in cents", "all in thousands"])
def test_units_are_caught_in_the_other_tables_too(table, fault):
    assert failed_checks(table, *delivery(BOOK, table, fault))


@pytest.fixture
def published(project):
    project.write("data/claims/old.csv", delivery(BOOK, "claims")[0]).settings(LIGHT).run()
    return project


def newest(fault=None):
    return delivery(BOOK, "claims", fault)[1].filter(IS_NEW)


def test_a_stop_names_the_file_and_the_cause_and_can_be_accepted(published):
    published.write("data/claims/new.csv", newest("renumbered"))
    said = published.refusal()
    assert "data/claims/new.csv: at 2020-12-31 for L0" in said and "renumbered" in said
    published.run("--accept-changes")
    assert published.one("select min(renumbered) from deliveries") > 0.9
    published.run("--force")


def test_a_file_that_is_written_over_is_judged_too(published):
    published.write("data/claims/new.csv", newest()).run()
    assert (
        published.one("select count(*) from batch_checks where not success and action = 'stop'")
        == 0
    )
    assert (
        "in cents"
        in published.write("data/claims/new.csv", newest("case reserves in cents")).refusal()
    )
    (published.folder / "data/claims/new.csv").unlink()
    published.settings(f"checks.total_fall = 1\n{LIGHT}")
    assert "in cents" in published.write("data/claims/old.csv", newest("all in cents")).refusal()


def test_the_suite_can_be_read_and_changed(published, tmp_path):
    published.write("data/claims/new.csv", newest("case reserves in cents"))
    docs = tmp_path / "$HOME docs"
    published.refusal("validate", "--write-suite", "--data-docs", docs)
    assert any("case_moved_high" in page.read_text() for page in docs.rglob("*.html"))
    path = published.folder / "expectations/deliveries.json"
    suite = json.loads(path.read_text())
    path.write_text(
        json.dumps(
            {"expectations": [own | {"severity": "warning"} for own in suite["expectations"]]}
        )
    )
    published.run()
    assert (
        "in cents" in published.said()
        and "with the new data, unpaid loss for L" in published.said()
    )


def test_a_segment_or_a_table_that_goes_missing(project):
    rows = pl.read_csv(TRIANGLE.encode())
    for line in "ABC":
        project.write(f"data/triangles/{line}.csv", rows.with_columns(line=pl.lit(line)))
    project.write("data/rate_changes.csv", "effective_date,rate_change\n2022-01-01,0.05\n").run()
    for name in ("triangles/B.csv", "rate_changes.csv"):
        (project.folder / "data" / name).unlink()
    said = project.refusal()
    assert "no longer has 'B'" in said and "had it from data/rate_changes.csv" in said
    project.settings('checks.actions.total_fall = "warn"').run()


def test_the_same_rows_under_two_names(project):
    rows = ["A,2025-03-01,2025-12-31,650", "B,2025-04-01,2025-11-30,20"]
    head = "claim_id,accident_date,transaction_date,paid\n"
    project.write("data/claim_transactions/dec.csv", head + "\n".join(rows))
    project.write("data/claim_transactions/again.csv", head + "\r\n".join(rows[::-1]))
    assert "again.csv and data/claim_transactions/dec.csv have the same rows" in project.refusal()
    project.write(
        "data/claim_transactions/again.csv", head + "\n".join(rows).replace("A", "C")
    ).run()


def expect(column, **bounds):
    kwargs = {"column": column, **bounds}
    return json.dumps(
        {"expectations": [{"type": "expect_column_values_to_be_between", "kwargs": kwargs}]}
    )


def test_suites_on_results_and_on_dates_and_their_true_errors(project):
    project.write("data/triangles.csv", TRIANGLE)
    project.write("expectations/triangles.json", expect("origin", min_value="2021-01-01"))
    project.write("expectations/selected_reserves.json", expect("ultimate", max_value=3000))
    project.write("expectations/table_m.json", expect("charge", max_value=1)).run()
    assert "expectations/table_m.json was not run" in project.said()
    project.write("expectations/selected_reserves.json", expect("ultimate", max_value=2000))
    assert (
        "selected_reserves.json: expect_column_values_to_be_between ultimate" in project.refusal()
    )
    project.write("expectations/triangles.json", expect("origin", min_value="2022-01-01"))
    assert "found ['2021-01-01'" in project.refusal()
    project.write("expectations/triangles.json", expect("payd", min_value=0))
    assert '"payd"' in project.refusal()


MONTHLY = Book(
    claims_a_year=1500, years=4, months_apart=1, valuations=8, lists="all", lines=2, seed=3
)
IS_LAST = pl.col("transaction_date").dt.month() == 12


@pytest.mark.parametrize(
    ("spoil", "check"),
    [
        (lambda rows: rows, None),
        (
            lambda rows: rows.with_columns(
                paid=pl.when(IS_LAST).then(10 * pl.col("paid")).otherwise("paid")
            ),
            "payments_moved",
        ),
        (
            lambda rows: rows.with_columns(
                paid=pl.when(IS_LAST).then(-pl.col("paid")).otherwise("paid")
            ),
            "payments_moved",
        ),
        (lambda rows: rows.filter(~IS_LAST | (pl.col("line") == "L0")), "activity"),
    ],
)
def test_one_months_transactions_are_judged_by_themselves(spoil, check):
    before, now = delivery(MONTHLY, "claim_transactions")
    assert failed_checks("claim_transactions", before, spoil(now)) == [check] * bool(check)


def test_a_month_of_transactions_that_never_came():
    before, now = delivery(MONTHLY, "claim_transactions")
    is_lost = pl.col("transaction_date").dt.month() == 11
    assert "activity" in failed_checks(
        "claim_transactions", before.filter(~is_lost), now.filter(~is_lost)
    )


def test_an_old_loss_run_with_a_new_date():
    before, _ = delivery(MONTHLY, "claims")
    again = before.filter(valuation_date=date(2019, 11, 30)).with_columns(
        valuation_date=date(2019, 12, 31)
    )
    assert failed_checks("claims", before, pl.concat([before, again])) == ["activity"]


def test_transactions_that_are_sent_again_less_a_row(project):
    rows = delivery(BOOK, "claim_transactions")[0]
    project.write("data/claim_transactions/a.csv", rows).write(
        "data/claim_transactions/a-v2.csv", rows[1:]
    )
    assert "have the same rows" in project.refusal()


def test_the_rest_of_a_month_is_judged_too():
    _, now = delivery(MONTHLY, "claim_transactions")
    day = pl.col("transaction_date")
    now = now.with_columns(
        day.dt.month_start() + pl.duration(days=pl.col("accident_date").dt.day() - 1)
    )
    is_new = day > date(2019, 12, 7)
    in_thousands = now.with_columns(
        paid=pl.when(is_new).then(pl.col("paid") / 1000).otherwise("paid")
    )
    assert failed_checks("claim_transactions", now.filter(~is_new), now) == []
    assert failed_checks("claim_transactions", now.filter(~is_new), in_thousands) == [
        "payments_moved"
    ]


def test_history_that_is_rounded_is_no_part_of_the_period():
    before, now = delivery(MONTHLY, "claim_transactions")
    assert (
        failed_checks("claim_transactions", before, now.with_columns(pl.col("paid").round())) == []
    )
