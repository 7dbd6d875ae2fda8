"""Drafts, closes, and a book taken through the quarterly cycle."""

from datetime import date

import polars as pl
import pytest
from ordinary_books import Family, simulate
from pytest import approx

from lossworks.transforms.calendar import month_of
from reviewing import Review
from support import TRIANGLE, TRIANGLE_UNPAID

STEPS = "new_exposure + coalesce(experience, 0) + re_estimation + changed_assumptions + overrides"
NEXT_YEAR = "2021,48,1650\n2022,36,2100\n2023,24,2100\n2024,12,1000\n"
CHAIN_LADDER = """
[reserving]
draws = 50
selection = [{ weights = { paid = { chain_ladder = 1 } } }]
"""


def close(project, *arguments):
    result = project.cli("close", "--by", "Reviewer", *arguments)
    assert result.exit_code == 0, result.output
    return " ".join(result.output.split())


def published(project):
    return project.one("select run_id from runs where published")


def draft(project, *arguments):
    said = project.run("--draft", *arguments).output
    return next(word for word in said.replace(",", " ").split() if word.startswith("20"))


@pytest.fixture
def closed(project):
    project.write("data/triangles.csv", TRIANGLE).settings(CHAIN_LADDER).run()
    close(project, "--note", "Year end")
    return project


def test_a_close_books_who_when_and_why(closed):
    rows = closed.sql("select * from booked_reserves order by origin")
    assert rows["ultimate"].to_list() == approx([1650, 1980, 2310])
    assert rows.select("as_of", "closed_by", "note", "superseded").unique().rows() == [
        (date(2023, 12, 31), "Reviewer", "Year end", False)
    ]
    assert rows["closed_at"].count() == 3


def test_a_later_close_of_one_date_supersedes_and_both_are_kept(closed):
    (first,) = (closed.warehouse / "closes").iterdir()
    kept = first.read_bytes()
    closed.settings(CHAIN_LADDER + "tail = 1.1").run()
    assert "supersedes the close by Reviewer" in close(closed)
    query = "select superseded, sum(ultimate) from booked_reserves group by 1 order by 1"
    assert closed.sql(query).rows() == [(False, approx(5940 * 1.1)), (True, approx(5940))]
    assert first.read_bytes() == kept
    closed.write("data/triangles.csv", TRIANGLE + NEXT_YEAR).run()
    assert closed.one("select sum(prior_ultimate) from ultimate_walk") == approx(5940 * 1.1)


def test_prune_and_rollback_leave_closes_alone(closed):
    booked = published(closed)
    closed.write("data/triangles.csv", TRIANGLE + NEXT_YEAR).run()
    closed.run("--force")
    assert closed.cli("prune", "--keep", 1).exit_code == 0
    assert closed.one("select count(*) from runs") == 2
    assert closed.cli("rollback").exit_code == 0 and published(closed) == booked
    assert closed.one("select count(*) from booked_reserves") == 3


def test_a_draft_is_kept_with_its_report_and_seen_by_nothing_else(project):
    project.write("data/triangles.csv", TRIANGLE).run()
    first = published(project)
    trial = draft(project, "--as-of", "2022-12-31")
    assert published(project) == first and project.unpaid() == approx(TRIANGLE_UNPAID)
    assert (project.warehouse / "drafts" / trial / "report.html").exists()
    assert "Nothing has changed" in project.run().output
    project.run("--force")
    assert f"From run {first} " in project.cli("diff").output
    assert project.one("select count(distinct run_id) from history.selected_reserves") == 2
    assert project.cli("rollback").exit_code == 0 and published(project) == first
    assert "draft" in project.refusal("rollback", trial, status=2)
    assert (
        "2" in project.cli("sql", "select count(*) from selected_reserves", "--run", trial).output
    )


def test_a_backfill_is_a_draft_that_is_closed(project):
    project.write("data/triangles.csv", TRIANGLE + NEXT_YEAR).settings(CHAIN_LADDER).run()
    close(project, draft(project, "--as-of", "2023-12-31"))
    assert project.cli("prune", "--keep", 1).exit_code == 0
    assert "Nothing has changed" not in project.run().output
    assert project.sql("select distinct start, prior_valuation from ultimate_walk").rows() == [
        ("close", date(2023, 12, 31))
    ]
    assert project.one("select sum(prior_ultimate) from ultimate_walk") == approx(5940)


def test_the_walk_tells_data_from_assumptions_and_overrides(closed):
    override = 'overrides = [{ origin = 2024, ultimate = 2000, reason = "Verdict" }]'
    closed.write("data/triangles.csv", TRIANGLE + NEXT_YEAR)
    closed.settings(f"{CHAIN_LADDER}tail = 1.05\n{override}").run()
    walk = closed.sql("select * from ultimate_walk order by origin")
    # By hand: 2022 paid 300 where 180 was due, and the factor from 24 months is now 3750 / 3300.
    on_old_basis = [1650, 2100, 2100 * 3750 / 3300]
    new_year = 1000 * 1.5 * 3750 / 3300 * 1.05
    assert walk["experience"].to_list() == approx([0, 120, 0, 0])
    assert walk["re_estimation"].to_list() == approx([0, 0, on_old_basis[2] - 2310, 0])
    assert walk["changed_assumptions"].to_list() == approx([own / 20 for own in on_old_basis] + [0])
    assert walk["new_exposure"].to_list() == approx([0, 0, 0, new_year])
    assert walk["overrides"].to_list() == approx([0, 0, 0, 2000 - new_year])
    runoff = "select ultimate from ultimate_runoff where year(origin) = 2022 order by as_of"
    assert closed.sql(runoff)["ultimate"].to_list() == approx([1980, 2205])
    said = " ".join(closed.cli("diff").output.split())
    assert "The setting reserving.tail " in said and "1.05" in said
    assert "An entry of reserving.overrides for origin 2024 was added" in said


def test_past_bookings_start_the_table(project):
    past = (
        "as_of,origin,ultimate\n2023-12-31,2021,1650\n2023-12-31,2022,2000\n2023-12-31,2023,2500\n"
    )
    project.write("data/triangles.csv", TRIANGLE + NEXT_YEAR).settings(CHAIN_LADDER)
    project.write("data/booked_reserves.csv", past).run()
    walk = project.sql("select * from ultimate_walk order by origin")
    assert walk["prior_ultimate"].to_list() == [1650, 2000, 2500, 0]
    assert walk["changed_assumptions"].to_list() == approx([0, -20, -190, 0])
    close(project)
    assert project.one("select count(distinct as_of) from booked_reserves") == 2


def test_a_close_says_when_the_run_is_behind_the_files(closed):
    closed.settings(CHAIN_LADDER + "tail = 1.1")
    assert "changed since that run" in close(closed)


def test_there_must_be_reserves_to_book(project):
    project.write("data/claim_sizes.csv", pl.DataFrame({"loss": range(100, 9000, 50)})).run()
    assert "nothing to book" in project.refusal("close", "--by", "Reviewer")


def five_quarters(**family):
    """Year ends to 2023, and then every quarter end to March 2025."""
    rows, _ = simulate(Family(calendar="quarter ends", **family))
    month = month_of(pl.col("origin")) + pl.col("age") - 2016 * 12
    month = month - rows.select(month.min()).item() + 3
    for last in range(99, 112, 3):
        yield rows.filter((month % 12 == 0) | (month > 96), month <= last)


def test_five_quarters_with_no_noise_move_by_little_but_new_accidents(project):
    project.settings("[reserving]\ndraws = 50\n")
    for number, rows in enumerate(five_quarters(growth=0.05)):
        project.write("data/triangles.csv", rows).run()
        review = Review.export(project, f"review {number}.xlsx")
        if number == 0:
            review.factor("Reported", "36-48", 1.02).exclude("Paid", 2018, "12-24")
            review.weigh("reported", 2022, {"Chain ladder": 1}).ultimate(2019, 5_900_000)
        if number == 2:
            review.ultimate(2019, 6_000_000, "Settled")
        review.save()
        project.run()
        close(project)
        assert project.one("select count(*) from judgments where status = 'in force'") == 4
        if not number:
            continue
        walk = project.sql(f"select *, prior_ultimate + {STEPS} as added from ultimate_walk")
        assert walk["added"].to_list() == approx(walk["ultimate"].to_list(), rel=1e-12)
        booked = "select sum(ultimate) from booked_reserves group by as_of order by as_of"
        assert project.sql(booked)[-2:, 0].to_list() == approx(
            [walk["prior_ultimate"].sum(), walk["ultimate"].sum()]
        )
        assert walk["overrides"].sum() == approx(100_000 * (number == 2))
        assert walk["changed_assumptions"].abs().sum() == approx(0, abs=1e-6)
        rest = (walk["experience"].abs() + walk["re_estimation"].abs()).sum()
        assert rest < 0.01 * walk["ultimate"].sum()
        # A quarter's accidents, at 500 claims of 10,000 a year and 5% growth from 2016.
        assert walk["new_exposure"].sum() == approx(1.25e6 * 1.05 ** (8 + number // 4), rel=0.1)


def test_claims_and_segments_are_ranked_by_their_moves(project):
    def run_of(day, large):
        return pl.DataFrame(
            {
                "claim_id": [
                    f"{line}{year}-{n}" for line in "AB" for year in (1, 2) for n in (1, 2)
                ],
                "line": list("AAAABBBB"),
                "accident_date": [
                    date(year, 6, 1) for _ in "AB" for year in (2021, 2022) for _ in "12"
                ],
                "valuation_date": day,
                "paid": [100.0] * 7 + [large],
                "case_reserve": 0.0,
            }
        ).filter(pl.col("accident_date") <= day)

    runs = [run_of(date(year, 12, 31), 100.0) for year in (2021, 2022)]
    project.write("data/claims/early.csv", pl.concat(runs)).settings(CHAIN_LADDER).run()
    close(project)
    project.write("data/claims/2023.csv", run_of(date(2023, 12, 31), 900.0)).run()
    assert project.sql("select line, experience from reserve_changes order by rank").rows() == [
        ("B", approx(800)),
        ("A", approx(0)),
    ]
    listed = "select claim_id, prior_reported, reported, paid_since from claim_changes"
    assert project.sql(listed).rows() == [("B2-2", 100, 900, 800)]
    recoded = run_of(date(2023, 12, 31), 900.0).with_columns(line=pl.Series(list("AAAABBBA")))
    project.write("data/claims/2023.csv", recoded).run("--accept-changes")
    assert project.sql("select line, what, change from claim_changes order by 1").rows() == [
        ("A", "moved in", 900),
        ("B", "moved out", -100),
    ]


def test_bookings_may_give_only_the_reserves_that_were_held(project):
    past = "as_of,origin,unpaid\n2023-12-31,2022,200\n2023-12-31,2023,900\n"
    project.write("data/triangles.csv", TRIANGLE + NEXT_YEAR).settings(CHAIN_LADDER)
    project.write("data/booked_reserves.csv", past).run()
    walk = project.sql("select * from ultimate_walk order by origin")
    assert walk["prior_ultimate"].to_list() == [1650, 2000, 2300, 0]
    assert "From 1,100 at 2023-12-31" in (project.warehouse / "report.html").read_text()


@pytest.mark.parametrize("is_kept", [True, False])
def test_an_override_of_the_year_under_way_leaves_new_accidents_alone(project, is_kept):
    """A quarter has 1,250,000 of accidents. March's are booked at 1,500,000."""
    march, june, *_ = five_quarters()
    override = '[[reserving.overrides]]\norigin = 2024\nultimate = 1.5e6\nreason = "Storm"\n'
    project.write("data/triangles.csv", march).settings(override).run()
    close(project)
    project.write("data/triangles.csv", june).settings(override * is_kept).run()
    steps = "select new_exposure, overrides from ultimate_walk where year(origin) = 2024"
    assert project.sql(steps).row(0) == approx((1.25e6, -1.25e6 if is_kept else -2.5e5), abs=6e4)
